//! Room that a disk keeps for its own next start.
//!
//! SQLite cannot even read an index without a little free space, and a miner that cannot start proves nothing.

use crate::{layout::Layout, space::free_bytes};
use std::{fs, path::PathBuf};

const BALLAST: u64 = 512 << 10;
/// It is made only where it will not be given up again at once.
const PLENTY: u64 = 8 * BALLAST;

fn path(layout: &Layout) -> PathBuf {
    layout.dir.join("ballast")
}

pub(crate) fn give_up_if_full(layout: &Layout) {
    if free_bytes(&layout.dir).is_ok_and(|free| free < BALLAST) && fs::remove_file(path(layout)).is_ok() {
        tracing::warn!(dir = %layout.dir.display(), "the filesystem is full; using the room that was kept for this");
    }
}

/// Failing is no error: the store works without it.
pub(crate) fn renew(layout: &Layout) {
    let is_there = fs::metadata(path(layout)).is_ok_and(|file| file.len() == BALLAST);
    if !is_there && free_bytes(&layout.dir).is_ok_and(|free| free > PLENTY) {
        let _ = fs::File::create(path(layout)).and_then(allocate);
    }
}

/// Zeros that were written would take no room on a filesystem that compresses.
#[cfg(target_os = "linux")]
fn allocate(file: fs::File) -> std::io::Result<()> {
    Ok(rustix::fs::fallocate(file, rustix::fs::FallocateFlags::empty(), 0, BALLAST)?)
}

#[cfg(not(target_os = "linux"))]
fn allocate(mut file: fs::File) -> std::io::Result<()> {
    std::io::Write::write_all(&mut file, &vec![0; BALLAST as usize])
}
