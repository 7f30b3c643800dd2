//! The count of bytes that are held or promised, against the limit and the filesystem.

use crate::error::{At, Shortage, StoreError};
use holdfast_encoding::{Checksum, SPAN};
use holdfast_primitives::Node;
use std::{
    io,
    path::Path,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

/// Left free for the index's log, so that a full store can still record a removal.
const HEADROOM: u64 = 8 << 20;
const CACHED_FOR_A_SPAN: u64 = (size_of::<Node>() + size_of::<Checksum>()) as u64;
/// The directories, the ballast, and the index's log at its longest.
const FIXED_OVERHEAD: u64 = 16 << 20;
/// The last blocks of a piece's three files, their entries and its row.
const OVERHEAD_OF_A_PIECE: u64 = 13 << 10;
/// Its tags and checksums are less than this part of a piece.
const CACHED_PART: u64 = 256;

/// The pieces on a disk, and their raw bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Held {
    pub pieces: u64,
    pub bytes: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    /// On the raw bytes of the pieces.
    Raw(u64),
    /// On all that the disk's directory takes, where the filesystem has blocks of up to 4 KiB.
    Total(u64),
}

impl Limit {
    /// The raw bytes that one more piece may have.
    pub fn room(self, held: Held) -> u64 {
        self.most_bytes(held.pieces.saturating_add(1)).saturating_sub(held.bytes)
    }

    pub fn bytes(self) -> u64 {
        let (Self::Raw(bytes) | Self::Total(bytes)) = self;
        bytes
    }

    fn most_bytes(self, pieces: u64) -> u64 {
        match self {
            Self::Raw(bytes) => bytes,
            Self::Total(bytes) => {
                let left = bytes
                    .saturating_sub(FIXED_OVERHEAD)
                    .saturating_sub(pieces.saturating_mul(OVERHEAD_OF_A_PIECE));
                left - left / CACHED_PART
            }
        }
    }
}

pub(crate) struct Space {
    limit: Limit,
    tally: Mutex<Tally>,
}

struct Tally {
    held: Held,
    /// For the pieces that are coming in.
    reserved: Held,
    /// The part of those bytes that the filesystem still counts as free.
    unwritten: u64,
}

/// Room for one incoming piece, given back when dropped.
pub(crate) struct Reservation {
    space: Arc<Space>,
    size: u64,
    unwritten: u64,
}

impl Space {
    pub(crate) fn new(limit: Limit, held: Held) -> Arc<Self> {
        Arc::new(Self { limit, tally: Mutex::new(Tally { held, reserved: Held::default(), unwritten: 0 }) })
    }

    pub(crate) fn held(&self) -> Held {
        self.tally().held
    }

    /// What the limit leaves.
    pub(crate) fn room(&self) -> u64 {
        self.left_of(&self.tally())
    }

    pub(crate) fn vacate(&self, size: u64) {
        let held = &mut self.tally().held;
        *held = Held { pieces: held.pieces.saturating_sub(1), bytes: held.bytes.saturating_sub(size) };
    }

    /// An empty reservation, to be grown.
    pub(crate) fn reserve(self: &Arc<Self>) -> Reservation {
        self.tally().reserved.pieces += 1;
        Reservation { space: self.clone(), size: 0, unwritten: 0 }
    }

    fn left_of(&self, Tally { held, reserved, .. }: &Tally) -> u64 {
        self.limit
            .most_bytes(held.pieces + reserved.pieces)
            .saturating_sub(held.bytes)
            .saturating_sub(reserved.bytes)
    }

    fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Reservation {
    /// Makes it room for a piece of `total` bytes, unless it is that already.
    pub(crate) fn grow_to(&mut self, total: u64, dir: &Path, keep_free: u64) -> Result<(), StoreError> {
        let Some(more) = total.checked_sub(self.size).filter(|more| *more > 0) else { return Ok(()) };
        let free = free_bytes(dir).at(dir)?.saturating_sub(keep_free);
        let full = |shortage| Err(StoreError::Full { path: dir.into(), shortage });

        let mut tally = self.space.tally();
        let available = self.space.left_of(&tally);
        if more > available {
            return full(Shortage::Limit { needed: more, available });
        }
        let needed = more.saturating_add(total.div_ceil(SPAN as u64) * CACHED_FOR_A_SPAN);
        let available = free.saturating_sub(HEADROOM).saturating_sub(tally.unwritten);
        if needed > available {
            return full(Shortage::Filesystem { needed, available });
        }
        tally.reserved.bytes += more;
        tally.unwritten += more;
        self.size += more;
        self.unwritten += more;
        Ok(())
    }

    pub(crate) fn note_written(&mut self, bytes: u64) {
        self.unwritten -= bytes;
        self.space.tally().unwritten -= bytes;
    }

    /// Turns this many reserved bytes into used ones in one step, so that they never count twice.
    pub(crate) fn settle(mut self, size: u64) {
        self.size -= size;
        let mut tally = self.space.tally();
        tally.reserved.bytes -= size;
        tally.held.bytes += size;
        tally.held.pieces += 1;
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        let mut tally = self.space.tally();
        tally.reserved.pieces -= 1;
        tally.reserved.bytes -= self.size;
        tally.unwritten -= self.unwritten;
    }
}

pub(crate) fn free_bytes(dir: &Path) -> io::Result<u64> {
    let filesystem = rustix::fs::statvfs(dir)?;
    Ok(filesystem.f_bavail.saturating_mul(filesystem.f_frsize))
}
