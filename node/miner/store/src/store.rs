//! The store's main API.

use crate::{
    DiskConfig, DiskLimit, DiskState,
    disk::Disk,
    disk_set::{DiskSet, IndexMode},
    error::{SpaceShortage, StoreError},
    incoming::IncomingPiece,
    stored::StoredPiece,
    writer::PieceWriter,
};
use holdfast_primitives::{Node, PieceId};
use std::{fmt, path::Path, sync::Arc};

/// The pieces on one or more disks.
pub struct Store {
    pub(crate) disks: Arc<DiskSet>,
    keep_free: u64,
}

impl Store {
    /// Opens or creates the store in `dir`, and repairs what a crash left.
    ///
    /// `owner` is recorded on the first open. A store that is open elsewhere, has another owner or
    /// has a newer schema is refused untouched. `limit_bytes` bounds the raw bytes of all pieces;
    /// a store that is over it keeps what it has.
    pub fn open(dir: &Path, owner: &str, limit_bytes: u64) -> Result<Store, StoreError> {
        Self::open_disks(
            &[DiskConfig { dir: dir.into(), limit: DiskLimit::Raw(limit_bytes), is_draining: false }],
            owner,
        )
    }

    /// As [`Store::open`], on several disks. It leaves out any that is absent or fails, as long as one works.
    pub fn open_disks(configs: &[DiskConfig], owner: &str) -> Result<Store, StoreError> {
        Ok(Store { disks: Arc::new(DiskSet::open(configs, owner, IndexMode::Keep)?), keep_free: 0 })
    }

    /// As [`Store::open_disks`], with new indexes. Every file is hashed, and one that does not match its name
    /// is deleted.
    pub fn open_and_reindex(configs: &[DiskConfig], owner: &str) -> Result<Store, StoreError> {
        Ok(Store { disks: Arc::new(DiskSet::open(configs, owner, IndexMode::Rebuild)?), keep_free: 0 })
    }

    /// Checks the health of each disk. One that fails gets new pieces only if no other can take them.
    pub fn probe(&self) -> Vec<DiskState> {
        self.disks.probe()
    }

    /// Whether a disk was absent when the store was opened, and has not appeared since. It does not block.
    pub fn awaits_disk(&self) -> bool {
        self.disks.awaits_disk()
    }

    /// Opens the disks that were absent and have been mounted since, and returns how many it opened. Their pieces
    /// may now [have duplicates](Store::has_duplicates).
    pub fn open_late_disks(&self) -> usize {
        self.disks.open_late_disks()
    }

    /// Makes the store leave this many bytes of its filesystem to others.
    pub fn with_min_free(self, bytes: u64) -> Store {
        Store { keep_free: bytes, ..self }
    }

    /// Reserves space for `piece`, even if it is stored already, or fails with `Full`.
    pub fn begin(&self, piece: PieceId) -> Result<IncomingPiece, StoreError> {
        self.disks.on_each_disk(|disk| disk.unindex_if_missing(&piece))?;
        Ok(IncomingPiece::new(piece, self.writer(piece.raw_size)?))
    }

    /// Starts writing a piece whose CID is not known yet. Space is reserved for `expected` bytes at once, and
    /// for any more as they arrive.
    pub fn writer(&self, expected: u64) -> Result<PieceWriter, StoreError> {
        let mut first_error = None;
        for disk in self.disks.writable_disks(self.keep_free) {
            match PieceWriter::new(disk.clone(), self.disks.clone(), expected, self.keep_free) {
                Ok(writer) => return Ok(writer),
                Err(error) => _ = first_error.get_or_insert(error),
            }
        }
        let shortage = SpaceShortage::Limit { needed: expected, available: 0 };
        Err(first_error
            .unwrap_or_else(|| StoreError::Full { path: self.disks.first().config.dir.clone(), shortage }))
    }

    /// Whether the piece is indexed and its file is there with the right length.
    pub fn contains(&self, piece: &PieceId) -> Result<bool, StoreError> {
        Ok(self.with_disk_of(piece, |disk| Ok(disk.contains(piece)?.then_some(())))?.is_some())
    }

    /// Opens a piece, if the store [contains](Store::contains) it.
    ///
    /// Tags that are absent or damaged are rebuilt from the whole piece, which fails with `Damaged`
    /// if its bytes do not match its name. It is then for the caller to replace or remove it.
    pub fn read(&self, piece: &PieceId) -> Result<Option<StoredPiece>, StoreError> {
        self.with_disk_of(piece, |disk| disk.read(piece))
    }

    /// Runs `action` on the disk that has the piece, and once more if the piece may have moved meanwhile.
    pub(crate) fn with_disk_of<T>(
        &self,
        piece: &PieceId,
        action: impl Fn(&Arc<Disk>) -> Result<Option<T>, StoreError>,
    ) -> Result<Option<T>, StoreError> {
        match action(self.disks.disk_of(piece)?)? {
            None if self.disks.has_several() => action(self.disks.disk_of(piece)?),
            found => Ok(found),
        }
    }

    /// Removes a piece, if it is there. A power cut soon after may bring it back, whole.
    pub fn remove(&self, piece: &PieceId) -> Result<(), StoreError> {
        let _guard = self.disks.lock_shard(piece);
        self.disks.on_each_disk(|disk| disk.erase(piece)).map(drop)
    }

    /// Up to `limit` of the indexed pieces that come after `after`, in the order of [`PieceId`].
    pub fn list(&self, after: Option<&PieceId>, limit: usize) -> Result<Vec<PieceId>, StoreError> {
        let mut pieces = self.disks.on_each_disk(|disk| disk.index.list(after, limit))?.concat();
        pieces.sort();
        pieces.dedup();
        pieces.truncate(limit);
        Ok(pieces)
    }

    /// The piece that a v1 CID stands for: the longest with this root, of at most `max_size` bytes. Any other
    /// is that one without some of its last zeros, or a lower tree that was made of its nodes.
    pub fn longest_with_root(&self, root: &Node, max_size: u64) -> Result<Option<PieceId>, StoreError> {
        Ok(self
            .disks
            .on_each_disk(|disk| disk.index.longest_with_root(root, max_size))?
            .into_iter()
            .flatten()
            .max())
    }

    /// The raw bytes of the indexed pieces, without those still coming in.
    pub fn used_bytes(&self) -> u64 {
        self.disks.iter().map(|disk| disk.space.usage().bytes).sum()
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store")
            .field("dirs", &self.disks.iter().map(|disk| &disk.config.dir).collect::<Vec<_>>())
            .finish_non_exhaustive()
    }
}
