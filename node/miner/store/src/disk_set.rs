//! A store's disks together: opening them, and choosing among them.

use crate::{
    DiskConfig, DiskState, StoreError,
    disk::{Disk, ShardLocks},
    index::Index,
    layout::{Layout, remove_file},
    lost_disk::LostDisk,
    space::free_bytes,
};
use holdfast_primitives::PieceId;
use parking_lot::{Mutex, MutexGuard};
use std::{cmp::Reverse, fs::File, sync::Arc};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum IndexMode {
    Keep,
    Rebuild,
}

pub(crate) struct DiskSet {
    /// The disks that were opened with the store. Never empty.
    open: Vec<Arc<Disk>>,
    /// The others.
    lost: Vec<LostDisk>,
    owner: String,
}

impl DiskSet {
    /// Every disk is checked before any is changed. One that fails is left out, unless all do.
    pub(crate) fn open(
        configs: &[DiskConfig],
        owner: &str,
        index_mode: IndexMode,
    ) -> Result<Self, StoreError> {
        let mut locks = Vec::new();
        // Read first, so that a disk that is mounted meanwhile is still awaited.
        let absent: Vec<bool> = configs.iter().map(|config| config.check_presence().is_err()).collect();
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
        let shards: Arc<ShardLocks> = Arc::new([const { Mutex::new(()) }; 256]);
        let (mut disks, mut last_fault) =
            (Self { open: Vec::new(), lost: Vec::new(), owner: owner.into() }, None);
        for ((config, lock), is_absent) in configs.iter().zip(locks).zip(absent) {
            let opened = lock.and_then(|lock| {
                if index_mode == IndexMode::Rebuild {
                    delete_index(config)?;
                }
                Disk::open(config, lock, owner, shards.clone())
            });
            match opened {
                Ok(disk) => disks.open.push(Arc::new(disk)),
                Err(transient) if transient.is_transient() => return Err(transient),
                Err(fault) => disks.lost.push(LostDisk::new(config, last_fault.insert(fault), is_absent)),
            }
        }
        if disks.open.is_empty() {
            let no_disk =
                || StoreError::Io { path: ".".into(), cause: std::io::Error::other("a store needs a disk") };
            return Err(last_fault.unwrap_or_else(no_disk));
        }
        Ok(disks)
    }

    /// The disks that are open.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Arc<Disk>> {
        self.open.iter().chain(self.lost.iter().filter_map(LostDisk::opened))
    }

    pub(crate) fn first(&self) -> &Arc<Disk> {
        &self.open[0]
    }

    pub(crate) fn has_several(&self) -> bool {
        self.iter().nth(1).is_some()
    }

    pub(crate) fn lock_shard(&self, piece: &PieceId) -> MutexGuard<'_, ()> {
        self.first().lock_shard(piece)
    }

    pub(crate) fn probe(&self) -> Vec<DiskState> {
        self.open.iter().map(|disk| disk.probe()).chain(self.lost.iter().map(LostDisk::probe)).collect()
    }

    pub(crate) fn awaits_disk(&self) -> bool {
        self.lost.iter().any(LostDisk::is_awaited)
    }

    /// Returns how many it opened.
    pub(crate) fn open_late_disks(&self) -> usize {
        let open = |config: &DiskConfig| {
            let lock = lock_and_check(config, &self.owner, IndexMode::Keep)?;
            Disk::open(config, lock, &self.owner, self.first().shards.clone())
        };
        self.lost.iter().filter(|disk| disk.open_if_mounted(open)).count()
    }

    /// The disk that has this piece, or any disk if none has it. It fails if a transient error may hide the piece.
    pub(crate) fn disk_of(&self, piece: &PieceId) -> Result<&Arc<Disk>, StoreError> {
        if !self.has_several() {
            return Ok(self.first());
        }
        // A piece moves between disks under this lock, so the search cannot miss it in transit.
        let _guard = self.lock_shard(piece);
        let mut disks: Vec<_> = self.iter().collect();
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
        let mut disks: Vec<_> = self.iter().filter(|disk| !disk.config.is_draining).collect();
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
        for disk in self.iter() {
            match action(disk) {
                Ok(result) => results.push(result),
                Err(error) => fault = Some(error),
            }
        }
        fault.filter(|_| results.is_empty()).map_or(Ok(results), Err)
    }

    /// The caller holds the shard's lock, and has just made the piece durable on `kept`.
    pub(crate) fn erase_other_copies(&self, piece: &PieceId, kept: &Arc<Disk>) {
        for disk in self.iter().filter(|disk| !Arc::ptr_eq(disk, kept)) {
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
