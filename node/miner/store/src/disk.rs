//! One open directory of a store. It has its own index, so that it can be moved or lost alone.

use crate::{
    DiskConfig, DiskState, ballast,
    error::{StoreError, WithPath},
    index::Index,
    layout::{Layout, if_present, remove_file, shard_of},
    recovery::recover,
    space::DiskSpace,
    stored::{StoredPiece, hash_file},
    tag_file,
};
use holdfast_encoding::Tags;
use holdfast_primitives::PieceId;
use parking_lot::{Mutex, MutexGuard};
use std::{
    fs::{self, File},
    io,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

/// One lock for each shard. All disks of a store share them, since a piece may move between disks.
pub(crate) type ShardLocks = [Mutex<()>; 256];

pub(crate) struct Disk {
    pub(crate) config: DiskConfig,
    pub(crate) layout: Layout,
    pub(crate) index: Index,
    pub(crate) space: Arc<DiskSpace>,
    is_failing: AtomicBool,
    /// The device and inode of the index that is open.
    index_id: (u64, u64),
    pub(crate) shards: Arc<ShardLocks>,
    /// Last, so that the index is closed before the directory is unlocked.
    _lock: File,
}

impl Disk {
    /// Opens the disk and repairs what a crash left. The caller has checked the index while holding `lock`.
    pub(crate) fn open(
        config: &DiskConfig,
        lock: File,
        owner: &str,
        shards: Arc<ShardLocks>,
    ) -> Result<Self, StoreError> {
        let layout = Layout::new(&config.dir);
        let index = Index::open(&layout, owner)?;
        recover(&layout, &index)?;
        ballast::ensure(&layout);
        let (space, index_id) = (DiskSpace::new(config.limit, index.usage()?), file_id(&layout.index)?);
        Ok(Self {
            config: config.clone(),
            layout,
            index,
            space,
            is_failing: false.into(),
            index_id,
            shards,
            _lock: lock,
        })
    }

    /// Whether its last probe failed.
    pub(crate) fn is_failing(&self) -> bool {
        self.is_failing.load(Relaxed)
    }

    /// Checks that the disk is still mounted and writable.
    pub(crate) fn probe(&self) -> DiskState {
        let check = || {
            if file_id(&self.layout.index)? != self.index_id {
                return Err(io::Error::other("it was replaced under the running miner"))
                    .at(&self.layout.index);
            }
            match tempfile::tempfile_in(&self.layout.tmp).at(&self.layout.tmp) {
                Err(StoreError::Full { .. }) => Ok(()),
                outcome => outcome.map(drop),
            }
        };
        let outcome = match check() {
            // The last verdict stands.
            Err(error) if error.is_transient() && !self.is_failing() => Ok(()),
            outcome => outcome,
        };
        self.is_failing.store(outcome.is_err(), Relaxed);
        self.config.state(outcome.map(|()| self.space.usage()))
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
        self.shards[usize::from(shard_of(piece))].lock()
    }

    /// The caller holds the shard's lock.
    pub(crate) fn erase(&self, piece: &PieceId) -> Result<(), StoreError> {
        // The files go first: on a full disk, the index needs their space to record the change.
        remove_file(&self.layout.tag_file(piece))?;
        remove_file(&self.layout.tag_backup_file(piece))?;
        remove_file(&self.layout.checksum_file(piece))?;
        remove_file(&self.layout.piece_file(piece))?;
        if self.index.contains(piece)? {
            self.index.delete(&[*piece])?;
            self.space.release(piece.raw_size);
        }
        Ok(())
    }

    /// Deletes the row of a piece whose file is gone. That row would use up the space that the replacement
    /// needs.
    pub(crate) fn unindex_if_missing(&self, piece: &PieceId) -> Result<(), StoreError> {
        let _guard = self.lock_shard(piece);
        if self.index.contains(piece)? && !self.layout.has_file(piece)? {
            self.erase(piece)?;
        }
        Ok(())
    }

    /// The piece's tags: from the tag file, or else rebuilt by hashing the whole piece.
    pub(crate) fn tags(&self, file: &File, path: &Path, piece: &PieceId) -> Result<Tags, StoreError> {
        if let Some(tags) = tag_file::load(&self.layout, piece) {
            return Ok(tags);
        }
        let tags = hash_file(file, path, piece)?;
        let _guard = self.lock_shard(piece);
        // The piece may have been removed during the scan.
        if self.index.contains(piece)? {
            tag_file::save(&self.layout, &tags);
        }
        Ok(tags)
    }
}

fn file_id(path: &Path) -> Result<(u64, u64), StoreError> {
    fs::metadata(path).map(|file| (file.dev(), file.ino())).at(path)
}
