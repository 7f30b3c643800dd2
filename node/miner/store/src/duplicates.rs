//! Pieces that are on two disks: one was absent for a while, and its pieces were rebuilt on the other.

use crate::{Store, StoreError, disk::Disk, stored::hash_file};
use holdfast_primitives::PieceId;
use std::sync::Arc;

impl Store {
    pub fn has_duplicates(&self, piece: &PieceId) -> bool {
        self.disks.has_several() && self.disks_with(piece).nth(1).is_some()
    }

    /// Keeps the first intact copy, and removes the others. If none is intact, it removes nothing.
    pub fn remove_duplicates(&self, piece: &PieceId) -> Result<(), StoreError> {
        let is_intact = |disk: &&Arc<Disk>| matches!(disk.open_file(piece), Ok(Some((file, path))) if hash_file(&file, &path, piece).is_ok());
        if let Some(kept) = self.disks_with(piece).filter(|disk| !disk.config.is_draining).find(is_intact) {
            let _guard = kept.lock_shard(piece);
            if kept.contains(piece)? {
                self.disks.erase_other_copies(piece, kept);
            }
        }
        Ok(())
    }

    fn disks_with(&self, piece: &PieceId) -> impl Iterator<Item = &Arc<Disk>> {
        self.disks.iter().filter(|disk| disk.index.contains(piece).unwrap_or(false))
    }
}
