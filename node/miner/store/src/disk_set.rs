//! A store's disks together: opening them, and choosing among them.

use crate::{
    DiskConfig, DiskState, StoreError,
    disk::Disk,
    index::Index,
    layout::{Layout, remove_file},
    space::free_bytes,
};
use holdfast_primitives::PieceId;
use parking_lot::Mutex;
use std::{cmp::Reverse, fs::File, sync::Arc};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum IndexMode {
    Keep,
    Rebuild,
}

pub(crate) struct DiskSet {
    /// Never empty.
    pub(crate) open: Vec<Arc<Disk>>,
    /// The disks that could not be opened.
    pub(crate) lost: Vec<DiskState>,
}

impl DiskSet {
    /// Every disk is checked before any is changed. One that fails is left out, unless all do.
    pub(crate) fn open(
        configs: &[DiskConfig],
        owner: &str,
        index_mode: IndexMode,
    ) -> Result<Self, StoreError> {
        let mut locks = Vec::new();
        for config in configs {
            locks.push(match lock_and_check(config, owner, index_mode) {
                Err(
                    fatal @ (StoreError::Locked { .. }
                    | StoreError::WrongOwner { .. }
                    | StoreError::NewerSchema { .. }),
                ) => {
                    return Err(fatal);
                }
                Err(transient) if transient.is_transient() => return Err(transient),
                outcome => outcome,
            });
        }
        let shards = Arc::new([const { Mutex::new(()) }; 256]);
        let (mut disks, mut last_fault) = (Self { open: Vec::new(), lost: Vec::new() }, None);
        for (config, lock) in configs.iter().zip(locks) {
            let opened = lock.and_then(|lock| {
                if index_mode == IndexMode::Rebuild {
                    delete_index(config)?;
                }
                Disk::open(config, lock, owner, shards.clone())
            });
            match opened {
                Ok(disk) => disks.open.push(Arc::new(disk)),
                Err(transient) if transient.is_transient() => return Err(transient),
                Err(fault) => disks.lost.push(config.state(Err(last_fault.insert(fault)))),
            }
        }
        if disks.open.is_empty() {
            let no_disk =
                || StoreError::Io { path: ".".into(), cause: std::io::Error::other("a store needs a disk") };
            return Err(last_fault.unwrap_or_else(no_disk));
        }
        Ok(disks)
    }

    /// The disk that has this piece, or any disk if none has it. It fails if a transient error may hide the piece.
    pub(crate) fn disk_of(&self, piece: &PieceId) -> Result<&Arc<Disk>, StoreError> {
        if self.open.len() == 1 {
            return Ok(&self.open[0]);
        }
        // A piece moves between disks under this lock, so the search cannot miss it in transit.
        let _guard = self.open[0].lock_shard(piece);
        let mut disks: Vec<_> = self.open.iter().collect();
        disks.sort_by_cached_key(|disk| disk.is_failing());
        let mut otherwise = Ok(disks[0]);
        for disk in disks {
            match disk.contains(piece) {
                Ok(true) => return Ok(disk),
                Err(error) if error.is_transient() => otherwise = Err(error),
                _ => {}
            }
        }
        otherwise
    }

    /// The disks that accept new pieces: working disks first, then by available space.
    pub(crate) fn writable_disks(&self, keep_free: u64) -> Vec<&Arc<Disk>> {
        let free = |disk: &Disk| free_bytes(&disk.layout.dir).unwrap_or(0).saturating_sub(keep_free);
        let mut disks: Vec<_> = self.open.iter().filter(|disk| !disk.config.is_draining).collect();
        disks.sort_by_cached_key(|disk| {
            (disk.is_failing(), Reverse(disk.space.available_bytes().min(free(disk))))
        });
        disks
    }

    /// Runs `action` on every disk and returns the successful results. It fails only if every disk fails.
    pub(crate) fn on_each_disk<T>(
        &self,
        action: impl Fn(&Disk) -> Result<T, StoreError>,
    ) -> Result<Vec<T>, StoreError> {
        let (mut results, mut fault) = (Vec::new(), None);
        for disk in &self.open {
            match action(disk) {
                Ok(result) => results.push(result),
                Err(error) => fault = Some(error),
            }
        }
        fault.filter(|_| results.is_empty()).map_or(Ok(results), Err)
    }

    /// The caller holds the shard's lock, and has just made the piece durable on `kept`.
    pub(crate) fn erase_other_copies(&self, piece: &PieceId, kept: &Arc<Disk>) {
        for disk in self.open.iter().filter(|disk| !Arc::ptr_eq(disk, kept)) {
            if disk.index.contains(piece).unwrap_or(false)
                && let Err(error) = disk.erase(piece)
            {
                tracing::warn!(%error, "cannot remove the old copy of a piece");
            }
        }
    }
}

fn lock_and_check(config: &DiskConfig, owner: &str, index_mode: IndexMode) -> Result<File, StoreError> {
    config.check_presence()?;
    let layout = Layout::new(&config.dir);
    let lock = layout.lock()?;
    match Index::check(&layout, owner) {
        Err(StoreError::Index { .. }) if index_mode == IndexMode::Rebuild => Ok(lock),
        outcome => outcome.map(|()| lock),
    }
}

/// The write-ahead log is deleted first, so that a new index never replays the old one's log.
fn delete_index(config: &DiskConfig) -> Result<(), StoreError> {
    let index = Layout::new(&config.dir).index;
    ["sqlite-wal", "sqlite-shm", "sqlite"]
        .into_iter()
        .try_for_each(|kind| remove_file(&index.with_extension(kind)))
}
