//! The ballast: a file that reserves space, and is deleted when the filesystem is too full to open the store.
//!
//! SQLite cannot even read an index without a little free space, and a miner that cannot start proves nothing.

use crate::{layout::Layout, space::free_bytes};
use std::{fs, path::PathBuf};

const BALLAST_BYTES: u64 = 512 << 10;
/// The ballast is created only with this much free, so that it is not released again at once.
const MIN_FREE_TO_CREATE: u64 = 8 * BALLAST_BYTES;

fn path(layout: &Layout) -> PathBuf {
    layout.dir.join("ballast")
}

pub(crate) fn release_if_full(layout: &Layout) {
    if free_bytes(&layout.dir).is_ok_and(|free| free < BALLAST_BYTES) && fs::remove_file(path(layout)).is_ok()
    {
        tracing::warn!(dir = %layout.dir.display(), "the filesystem is full; using the room that was kept for this");
    }
}

/// Creates the ballast if it is missing. A failure is ignored, since the store works without it.
pub(crate) fn ensure(layout: &Layout) {
    let is_there = fs::metadata(path(layout)).is_ok_and(|file| file.len() == BALLAST_BYTES);
    if !is_there && free_bytes(&layout.dir).is_ok_and(|free| free > MIN_FREE_TO_CREATE) {
        let _ = fs::File::create(path(layout)).and_then(allocate);
    }
}

/// Allocates instead of writing zeros, which would take no space on a filesystem that compresses.
#[cfg(target_os = "linux")]
fn allocate(file: fs::File) -> std::io::Result<()> {
    Ok(rustix::fs::fallocate(file, rustix::fs::FallocateFlags::empty(), 0, BALLAST_BYTES)?)
}

#[cfg(not(target_os = "linux"))]
fn allocate(mut file: fs::File) -> std::io::Result<()> {
    std::io::Write::write_all(&mut file, &vec![0; BALLAST_BYTES as usize])
}
