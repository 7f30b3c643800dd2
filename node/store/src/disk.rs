//! One open directory of a store. It has its own index, so that it can be moved or lost alone.

use crate::{
    DiskPlan, DiskState, ballast,
    error::{At, StoreError},
    index::Index,
    layout::{Layout, if_present, remove_file, shard_of},
    recovery::recover,
    space::Space,
    stored::{StoredPiece, scan},
    tag_file,
};
use holdfast_encoding::Tags;
use holdfast_primitives::PieceId;
use std::{
    fs::{self, File},
    io,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

/// The disks of a store share them, since a piece may go from one to another.
pub(crate) type ShardLocks = [Mutex<()>; 256];

pub(crate) struct Disk {
    pub(crate) plan: DiskPlan,
    pub(crate) layout: Layout,
    pub(crate) index: Index,
    pub(crate) space: Arc<Space>,
    is_failing: AtomicBool,
    /// The device and inode of the index that is open.
    identity: (u64, u64),
    shards: Arc<ShardLocks>,
    /// Last, so that the index is closed before the directory is unlocked.
    _lock: File,
}

impl Disk {
    /// Repairs what a crash left. The index has passed its check under `lock`.
    pub(crate) fn open(
        plan: &DiskPlan,
        lock: File,
        owner: &str,
        shards: Arc<ShardLocks>,
    ) -> Result<Self, StoreError> {
        let layout = Layout::new(&plan.dir);
        let index = Index::open(&layout, owner)?;
        recover(&layout, &index)?;
        ballast::renew(&layout);
        let (space, identity) = (Space::new(plan.limit, index.held()?), identity(&layout.index)?);
        Ok(Self {
            plan: plan.clone(),
            layout,
            index,
            space,
            is_failing: false.into(),
            identity,
            shards,
            _lock: lock,
        })
    }

    /// Whether its last probe failed.
    pub(crate) fn is_failing(&self) -> bool {
        self.is_failing.load(Relaxed)
    }

    /// Sees that the disk is still there, and takes writes.
    pub(crate) fn probe(&self) -> DiskState {
        let check = || {
            if identity(&self.layout.index)? != self.identity {
                return Err(io::Error::other("it was replaced under the running miner"))
                    .at(&self.layout.index);
            }
            match tempfile::tempfile_in(&self.layout.tmp).at(&self.layout.tmp) {
                Err(StoreError::Full { .. }) => Ok(()),
                outcome => outcome.map(drop),
            }
        };
        let outcome = check();
        self.is_failing.store(outcome.is_err(), Relaxed);
        self.plan.state(outcome.map(|()| self.space.held()))
    }

    pub(crate) fn contains(&self, piece: &PieceId) -> Result<bool, StoreError> {
        Ok(self.index.contains(piece)? && self.layout.has_file(piece)?)
    }

    pub(crate) fn open_file(&self, piece: &PieceId) -> Result<Option<(File, PathBuf)>, StoreError> {
        if !self.contains(piece)? {
            return Ok(None);
        }
        let path = self.layout.piece_file(piece);
        Ok(if_present(File::open(&path)).at(&path)?.map(|file| (file, path)))
    }

    pub(crate) fn read(&self, piece: &PieceId) -> Result<Option<StoredPiece>, StoreError> {
        let Some((file, path)) = self.open_file(piece)? else { return Ok(None) };
        let tags = self.tags(&file, &path, piece)?;
        Ok(Some(StoredPiece { file, path, tags }))
    }

    /// Held while a piece's file, row and tags change together. Other shards carry on meanwhile.
    pub(crate) fn lock_shard(&self, piece: &PieceId) -> MutexGuard<'_, ()> {
        self.shards[usize::from(shard_of(piece))].lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The caller holds the shard's lock.
    pub(crate) fn erase(&self, piece: &PieceId) -> Result<(), StoreError> {
        // The files go first: on a full disk, the index needs their room to record the change.
        remove_file(&self.layout.tag_file(piece))?;
        remove_file(&self.layout.sum_file(piece))?;
        remove_file(&self.layout.piece_file(piece))?;
        if self.index.contains(piece)? {
            self.index.delete(&[*piece])?;
            self.space.vacate(piece.raw_size);
        }
        Ok(())
    }

    /// Otherwise a lost piece's row would take up the room that its replacement needs.
    pub(crate) fn forget_if_lost(&self, piece: &PieceId) -> Result<(), StoreError> {
        let _guard = self.lock_shard(piece);
        if self.index.contains(piece)? && !self.layout.has_file(piece)? {
            self.erase(piece)?;
        }
        Ok(())
    }

    /// From the cache, or else from all of the piece's bytes.
    pub(crate) fn tags(&self, file: &File, path: &Path, piece: &PieceId) -> Result<Tags, StoreError> {
        if let Some(tags) = tag_file::load(&self.layout, piece) {
            return Ok(tags);
        }
        let tags = scan(file, path, piece)?;
        let _guard = self.lock_shard(piece);
        // The piece may have been removed during the scan.
        if self.index.contains(piece)? {
            tag_file::save(&self.layout, &tags);
        }
        Ok(tags)
    }
}

fn identity(path: &Path) -> Result<(u64, u64), StoreError> {
    fs::metadata(path).map(|file| (file.dev(), file.ino())).at(path)
}
