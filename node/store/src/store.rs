//! The store's public face.

use crate::{
    DiskPlan, DiskState, Limit,
    disk::Disk,
    disks::{Disks, Indexes},
    draft::Draft,
    error::{Shortage, StoreError},
    incoming::Incoming,
    stored::StoredPiece,
};
use holdfast_primitives::{Node, PieceId};
use std::{fmt, path::Path, sync::Arc};

/// The pieces on one or more disks.
pub struct Store {
    pub(crate) disks: Arc<Disks>,
    keep_free: u64,
}

impl Store {
    /// Opens or creates the store in `dir`, and repairs what a crash left.
    ///
    /// `owner` is recorded on the first open. A store that is open elsewhere, has another owner or
    /// has a newer schema is refused untouched. `limit_bytes` bounds the raw bytes of all pieces;
    /// a store that is over it keeps what it has.
    pub fn open(dir: &Path, owner: &str, limit_bytes: u64) -> Result<Store, StoreError> {
        Self::on_disks(
            &[DiskPlan { dir: dir.into(), limit: Limit::Raw(limit_bytes), is_draining: false }],
            owner,
        )
    }

    /// As [`Store::open`]. It does without a disk that is absent or fails, as long as one works.
    pub fn on_disks(plans: &[DiskPlan], owner: &str) -> Result<Store, StoreError> {
        Ok(Store { disks: Arc::new(Disks::open(plans, owner, Indexes::Keep)?), keep_free: 0 })
    }

    /// As [`Store::on_disks`], with new indexes. Every file is hashed, and one that does not match its name
    /// is deleted.
    pub fn reindexed(plans: &[DiskPlan], owner: &str) -> Result<Store, StoreError> {
        Ok(Store { disks: Arc::new(Disks::open(plans, owner, Indexes::Rebuild)?), keep_free: 0 })
    }

    /// Tries each disk. One that fails gets new pieces only if no other can take them.
    pub fn probe(&self) -> Vec<DiskState> {
        self.disks.open.iter().map(|disk| disk.probe()).chain(self.disks.lost.iter().cloned()).collect()
    }

    /// Makes the store leave this many bytes of its filesystem to others.
    pub fn keeping_free(self, bytes: u64) -> Store {
        Store { keep_free: bytes, ..self }
    }

    /// Sets room aside for `piece`, even if it is held already, or fails with `Full`.
    pub fn begin(&self, piece: PieceId) -> Result<Incoming, StoreError> {
        self.disks.ask_all(|disk| disk.forget_if_lost(&piece))?;
        Ok(Incoming::new(piece, self.draft(piece.raw_size)?))
    }

    /// Begins a piece whose name is not known yet. Room is set aside for `expected` bytes at once, and
    /// for any more as they come.
    pub fn draft(&self, expected: u64) -> Result<Draft, StoreError> {
        let mut refusal = None;
        for disk in self.disks.takers(self.keep_free) {
            match Draft::new(disk.clone(), self.disks.clone(), expected, self.keep_free) {
                Ok(draft) => return Ok(draft),
                Err(error) => _ = refusal.get_or_insert(error),
            }
        }
        let shortage = Shortage::Limit { needed: expected, available: 0 };
        Err(refusal
            .unwrap_or_else(|| StoreError::Full { path: self.disks.open[0].plan.dir.clone(), shortage }))
    }

    /// Whether the piece is indexed and its file is there with the right length.
    pub fn contains(&self, piece: &PieceId) -> Result<bool, StoreError> {
        Ok(self.look_for(piece, |disk| Ok(disk.contains(piece)?.then_some(())))?.is_some())
    }

    /// Opens a piece, if the store [contains](Store::contains) it.
    ///
    /// Tags that are absent or damaged are rebuilt from the whole piece, which fails with `Damaged`
    /// if its bytes do not match its name. It is then for the caller to replace or remove it.
    pub fn read(&self, piece: &PieceId) -> Result<Option<StoredPiece>, StoreError> {
        self.look_for(piece, |disk| disk.read(piece))
    }

    /// Asks the disk that has the piece, and asks again if it has moved meanwhile.
    pub(crate) fn look_for<T>(
        &self,
        piece: &PieceId,
        ask: impl Fn(&Arc<Disk>) -> Result<Option<T>, StoreError>,
    ) -> Result<Option<T>, StoreError> {
        match ask(self.disks.holder(piece))? {
            None if self.disks.open.len() > 1 => ask(self.disks.holder(piece)),
            found => Ok(found),
        }
    }

    /// Removes a piece, if it is there. A power cut soon after may bring it back, whole.
    pub fn remove(&self, piece: &PieceId) -> Result<(), StoreError> {
        let _guard = self.disks.open[0].lock_shard(piece);
        self.disks.ask_all(|disk| disk.erase(piece)).map(drop)
    }

    /// Up to `limit` of the indexed pieces that come after `after`, in the order of [`PieceId`].
    pub fn list(&self, after: Option<&PieceId>, limit: usize) -> Result<Vec<PieceId>, StoreError> {
        let mut pieces = self.disks.ask_all(|disk| disk.index.list(after, limit))?.concat();
        pieces.sort();
        pieces.dedup();
        pieces.truncate(limit);
        Ok(pieces)
    }

    /// The piece that a v1 CID stands for: the longest with this root, of at most `most` bytes. Any other
    /// is that one without some of its last zeros, or a lower tree that was made of its nodes.
    pub fn longest_with_root(&self, root: &Node, most: u64) -> Result<Option<PieceId>, StoreError> {
        Ok(self.disks.ask_all(|disk| disk.index.longest_with_root(root, most))?.into_iter().flatten().max())
    }

    /// The raw bytes of the indexed pieces, without those still coming in.
    pub fn used_bytes(&self) -> u64 {
        self.disks.open.iter().map(|disk| disk.space.held().bytes).sum()
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store")
            .field("dirs", &self.disks.open.iter().map(|disk| &disk.plan.dir).collect::<Vec<_>>())
            .finish_non_exhaustive()
    }
}
