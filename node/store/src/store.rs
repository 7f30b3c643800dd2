//! The store's public face.

use crate::{
    draft::Draft,
    error::{At, StoreError},
    incoming::Incoming,
    index::Index,
    layout::{Layout, if_present, remove_file, shard_of},
    recovery::recover,
    space::Space,
    stored::{StoredPiece, scan},
    tag_file,
};
use holdfast_encoding::Tags;
use holdfast_primitives::{Node, PieceId};
use std::{
    fmt,
    fs::File,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

/// The pieces in one directory.
pub struct Store {
    pub(crate) shared: Arc<Shared>,
    keep_free: u64,
}

/// What a store shares with its incoming pieces.
pub(crate) struct Shared {
    pub(crate) layout: Layout,
    pub(crate) index: Index,
    pub(crate) space: Arc<Space>,
    shards: [Mutex<()>; 256],
    /// Last, so that the index is closed before the directory is unlocked.
    _lock: File,
}

impl Store {
    /// Opens or creates the store in `dir`, and repairs what a crash left.
    ///
    /// `owner` is recorded on the first open. A store that is open elsewhere, has another owner or
    /// has a newer schema is refused untouched. `limit_bytes` bounds the raw bytes of all pieces;
    /// a store that is over it keeps what it has.
    pub fn open(dir: &Path, owner: &str, limit_bytes: u64) -> Result<Store, StoreError> {
        let layout = Layout::new(dir);
        let lock = layout.lock()?;
        let index = Index::open(&layout, owner)?;
        recover(&layout, &index)?;
        let space = Space::new(limit_bytes, index.total_bytes()?);
        let shards = [const { Mutex::new(()) }; 256];
        Ok(Store { shared: Arc::new(Shared { layout, index, space, shards, _lock: lock }), keep_free: 0 })
    }

    /// Makes the store leave this many bytes of its filesystem to others.
    pub fn keeping_free(self, bytes: u64) -> Store {
        Store { keep_free: bytes, ..self }
    }

    /// Sets room aside for `piece`, even if it is held already, or fails with `Full`.
    pub fn begin(&self, piece: PieceId) -> Result<Incoming, StoreError> {
        self.shared.forget_if_lost(&piece)?;
        Ok(Incoming::new(piece, self.draft(piece.raw_size)?))
    }

    /// Begins a piece whose name is not known yet. Room is set aside for `expected` bytes at once, and
    /// for any more as they come.
    pub fn draft(&self, expected: u64) -> Result<Draft, StoreError> {
        Draft::new(self.shared.clone(), expected, self.keep_free)
    }

    /// Whether the piece is indexed and its file is there with the right length.
    pub fn contains(&self, piece: &PieceId) -> Result<bool, StoreError> {
        Ok(self.shared.index.contains(piece)? && self.shared.layout.has_file(piece)?)
    }

    /// Opens a piece, if the store [contains](Store::contains) it.
    ///
    /// Tags that are absent or damaged are rebuilt from the whole piece, which fails with `Damaged`
    /// if its bytes do not match its name. It is then for the caller to replace or remove it.
    pub fn read(&self, piece: &PieceId) -> Result<Option<StoredPiece>, StoreError> {
        let Some((file, path)) = self.open_file(piece)? else { return Ok(None) };
        let tags = self.shared.tags(&file, &path, piece)?;
        Ok(Some(StoredPiece { file, path, tags }))
    }

    pub(crate) fn open_file(&self, piece: &PieceId) -> Result<Option<(File, PathBuf)>, StoreError> {
        if !self.contains(piece)? {
            return Ok(None);
        }
        let path = self.shared.layout.piece_file(piece);
        Ok(if_present(File::open(&path)).at(&path)?.map(|file| (file, path)))
    }

    /// Removes a piece, if it is there. A power cut soon after may bring it back, whole.
    pub fn remove(&self, piece: &PieceId) -> Result<(), StoreError> {
        let _guard = self.shared.lock_shard(piece);
        self.shared.erase(piece)
    }

    /// Up to `limit` of the indexed pieces that come after `after`, in the order of [`PieceId`].
    pub fn list(&self, after: Option<&PieceId>, limit: usize) -> Result<Vec<PieceId>, StoreError> {
        self.shared.index.list(after, limit)
    }

    /// The piece that a v1 CID stands for: the longest with this root, of at most `most` bytes. Any other
    /// is that one without some of its last zeros, or a lower tree that was made of its nodes.
    pub fn longest_with_root(&self, root: &Node, most: u64) -> Result<Option<PieceId>, StoreError> {
        self.shared.index.longest_with_root(root, most)
    }

    /// The raw bytes of the indexed pieces, without those still coming in.
    pub fn used_bytes(&self) -> u64 {
        self.shared.space.used()
    }
}

impl Shared {
    /// Held while a piece's file, row and tags change together. Other shards carry on meanwhile.
    pub(crate) fn lock_shard(&self, piece: &PieceId) -> MutexGuard<'_, ()> {
        self.shards[usize::from(shard_of(piece))].lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The caller holds the shard's lock.
    fn erase(&self, piece: &PieceId) -> Result<(), StoreError> {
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
    fn forget_if_lost(&self, piece: &PieceId) -> Result<(), StoreError> {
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

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").field("dir", &self.shared.layout.dir).finish_non_exhaustive()
    }
}
