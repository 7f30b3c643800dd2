//! Space accounting: the bytes that are stored or reserved, against the disk's limit and the filesystem.

use crate::error::{SpaceShortage, StoreError, WithPath};
use holdfast_encoding::{Checksum, SPAN};
use holdfast_primitives::Node;
use parking_lot::Mutex;
use std::{io, path::Path, sync::Arc};

/// Left free for the index's log, so that a full store can still record a removal.
const HEADROOM: u64 = 8 << 20;
const CACHE_BYTES_PER_SPAN: u64 = (2 * size_of::<Node>() + size_of::<Checksum>()) as u64;
/// The directories, the ballast, and the index's log at its longest.
const FIXED_OVERHEAD: u64 = 16 << 20;
/// The last blocks of a piece's files, their entries and its row.
const OVERHEAD_PER_PIECE: u64 = 14 << 10;
/// A piece's tags, checksums and tag backup take less than its size divided by this.
const CACHE_RATIO: u64 = 200;

/// The pieces on a disk, and their raw bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DiskUsage {
    pub pieces: u64,
    pub bytes: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DiskLimit {
    /// On the raw bytes of the pieces.
    Raw(u64),
    /// On all that the disk's directory takes, where the filesystem has blocks of up to 4 KiB.
    Total(u64),
}

impl DiskLimit {
    /// The raw bytes that one more piece may have.
    pub fn available_bytes(self, usage: DiskUsage) -> u64 {
        self.max_bytes(usage.pieces.saturating_add(1)).saturating_sub(usage.bytes)
    }

    pub fn bytes(self) -> u64 {
        let (Self::Raw(bytes) | Self::Total(bytes)) = self;
        bytes
    }

    fn max_bytes(self, pieces: u64) -> u64 {
        match self {
            Self::Raw(bytes) => bytes,
            Self::Total(bytes) => {
                let left = bytes
                    .saturating_sub(FIXED_OVERHEAD)
                    .saturating_sub(pieces.saturating_mul(OVERHEAD_PER_PIECE));
                left - left / CACHE_RATIO
            }
        }
    }
}

pub(crate) struct DiskSpace {
    limit: DiskLimit,
    counters: Mutex<SpaceCounters>,
}

struct SpaceCounters {
    usage: DiskUsage,
    /// Reserved for the pieces that are being written.
    reserved: DiskUsage,
    /// The reserved bytes that are not written yet, which the filesystem still counts as free.
    unwritten: u64,
}

/// Space for one incoming piece, released when dropped.
pub(crate) struct Reservation {
    space: Arc<DiskSpace>,
    size: u64,
    unwritten: u64,
}

impl DiskSpace {
    pub(crate) fn new(limit: DiskLimit, usage: DiskUsage) -> Arc<Self> {
        Arc::new(Self {
            limit,
            counters: Mutex::new(SpaceCounters { usage, reserved: DiskUsage::default(), unwritten: 0 }),
        })
    }

    pub(crate) fn usage(&self) -> DiskUsage {
        self.counters.lock().usage
    }

    /// The bytes that the limit still allows.
    pub(crate) fn available_bytes(&self) -> u64 {
        self.available_given(&self.counters.lock())
    }

    pub(crate) fn release(&self, size: u64) {
        let usage = &mut self.counters.lock().usage;
        *usage =
            DiskUsage { pieces: usage.pieces.saturating_sub(1), bytes: usage.bytes.saturating_sub(size) };
    }

    /// An empty reservation, to be grown.
    pub(crate) fn reserve(self: &Arc<Self>) -> Reservation {
        self.counters.lock().reserved.pieces += 1;
        Reservation { space: self.clone(), size: 0, unwritten: 0 }
    }

    fn available_given(&self, SpaceCounters { usage, reserved, .. }: &SpaceCounters) -> u64 {
        self.limit
            .max_bytes(usage.pieces + reserved.pieces)
            .saturating_sub(usage.bytes)
            .saturating_sub(reserved.bytes)
    }
}

impl Reservation {
    /// Grows the reservation to `total` bytes, unless it is that large already.
    pub(crate) fn grow_to(&mut self, total: u64, dir: &Path, keep_free: u64) -> Result<(), StoreError> {
        let Some(more) = total.checked_sub(self.size).filter(|more| *more > 0) else { return Ok(()) };
        let free = free_bytes(dir).at(dir)?.saturating_sub(keep_free);
        let full = |shortage| Err(StoreError::Full { path: dir.into(), shortage });

        let mut counters = self.space.counters.lock();
        let available = self.space.available_given(&counters);
        if more > available {
            return full(SpaceShortage::Limit { needed: more, available });
        }
        let needed = more.saturating_add(total.div_ceil(SPAN as u64) * CACHE_BYTES_PER_SPAN);
        let available = free.saturating_sub(HEADROOM).saturating_sub(counters.unwritten);
        if needed > available {
            return full(SpaceShortage::Filesystem { needed, available });
        }
        counters.reserved.bytes += more;
        counters.unwritten += more;
        self.size += more;
        self.unwritten += more;
        Ok(())
    }

    pub(crate) fn record_written(&mut self, bytes: u64) {
        self.unwritten -= bytes;
        self.space.counters.lock().unwritten -= bytes;
    }

    /// Turns this many reserved bytes into used ones in one step, so that they never count twice.
    pub(crate) fn commit(mut self, size: u64) {
        self.size -= size;
        let mut counters = self.space.counters.lock();
        counters.reserved.bytes -= size;
        counters.usage.bytes += size;
        counters.usage.pieces += 1;
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        let mut counters = self.space.counters.lock();
        counters.reserved.pieces -= 1;
        counters.reserved.bytes -= self.size;
        counters.unwritten -= self.unwritten;
    }
}

pub(crate) fn free_bytes(dir: &Path) -> io::Result<u64> {
    let filesystem = rustix::fs::statvfs(dir)?;
    Ok(filesystem.f_bavail.saturating_mul(filesystem.f_frsize))
}
