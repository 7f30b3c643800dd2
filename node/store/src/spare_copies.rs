//! Pieces that are on two disks: one was absent for a while, and its pieces were rebuilt on the other.

use crate::{Store, StoreError, disk::Disk, stored::scan};
use holdfast_primitives::PieceId;
use std::sync::Arc;

impl Store {
    pub fn has_spare_copies(&self, piece: &PieceId) -> bool {
        self.disks.open.len() > 1 && self.holders(piece).nth(1).is_some()
    }

    /// Keeps the first copy that proves sound, and removes the others. With none, it removes nothing.
    pub fn drop_spare_copies(&self, piece: &PieceId) -> Result<(), StoreError> {
        let is_sound = |disk: &&Arc<Disk>| matches!(disk.open_file(piece), Ok(Some((file, path))) if scan(&file, &path, piece).is_ok());
        if let Some(kept) = self.holders(piece).filter(|disk| !disk.plan.is_draining).find(is_sound) {
            let _guard = kept.lock_shard(piece);
            if kept.contains(piece)? {
                self.disks.erase_other_copies(piece, kept);
            }
        }
        Ok(())
    }

    fn holders(&self, piece: &PieceId) -> impl Iterator<Item = &Arc<Disk>> {
        self.disks.open.iter().filter(|disk| disk.index.contains(piece).unwrap_or(false))
    }
}
