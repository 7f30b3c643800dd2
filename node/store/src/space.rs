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

pub(crate) struct Space {
    limit: u64,
    tally: Mutex<Tally>,
}

struct Tally {
    used: u64,
    reserved: u64,
    /// The part of `reserved` that the filesystem still counts as free.
    unwritten: u64,
}

/// Room for one incoming piece, given back when dropped.
pub(crate) struct Reservation {
    space: Arc<Space>,
    size: u64,
    unwritten: u64,
}

impl Space {
    pub(crate) fn new(limit: u64, used: u64) -> Arc<Self> {
        Arc::new(Self { limit, tally: Mutex::new(Tally { used, reserved: 0, unwritten: 0 }) })
    }

    pub(crate) fn used(&self) -> u64 {
        self.tally().used
    }

    pub(crate) fn vacate(&self, size: u64) {
        let mut tally = self.tally();
        tally.used = tally.used.saturating_sub(size);
    }

    /// An empty reservation, to be grown.
    pub(crate) fn reserve(self: &Arc<Self>) -> Reservation {
        Reservation { space: self.clone(), size: 0, unwritten: 0 }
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
        let available = self.space.limit.saturating_sub(tally.used).saturating_sub(tally.reserved);
        if more > available {
            return full(Shortage::Limit { needed: more, available });
        }
        let needed = more.saturating_add(total.div_ceil(SPAN as u64) * CACHED_FOR_A_SPAN);
        let available = free.saturating_sub(HEADROOM).saturating_sub(tally.unwritten);
        if needed > available {
            return full(Shortage::Filesystem { needed, available });
        }
        tally.reserved += more;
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
        tally.reserved -= size;
        tally.used += size;
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        let mut tally = self.space.tally();
        tally.reserved -= self.size;
        tally.unwritten -= self.unwritten;
    }
}

fn free_bytes(dir: &Path) -> io::Result<u64> {
    let filesystem = rustix::fs::statvfs(dir)?;
    Ok(filesystem.f_bavail.saturating_mul(filesystem.f_frsize))
}
