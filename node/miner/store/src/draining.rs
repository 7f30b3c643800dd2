//! Moving pieces off the disks that are draining.

use crate::{Store, StoreError, stored::read_exact_at};
use holdfast_primitives::PieceId;

const BLOCK: u64 = 1 << 20;

impl Store {
    /// As [`Store::list`], for the pieces on draining disks.
    pub fn list_to_drain(&self, after: Option<&PieceId>, limit: usize) -> Result<Vec<PieceId>, StoreError> {
        let listed = self
            .disks
            .on_each_disk(|disk| disk.index.list(after, if disk.config.is_draining { limit } else { 0 }));
        let mut pieces = listed?.concat();
        pieces.sort();
        pieces.truncate(limit);
        Ok(pieces)
    }

    /// Moves a piece from a draining disk to another. The old file is deleted only when the new one is
    /// verified and durable. Wrong bytes fail with `Mismatch`.
    pub fn drain(&self, piece: PieceId) -> Result<(), StoreError> {
        for disk in self.disks.iter().filter(|disk| disk.config.is_draining) {
            disk.unindex_if_missing(&piece)?;
            let Some((file, path)) = disk.open_file(&piece)? else { continue };
            let (mut incoming, mut block) = (self.begin(piece)?, Vec::new());
            for offset in (0..piece.raw_size).step_by(BLOCK as usize) {
                block.resize((piece.raw_size - offset).min(BLOCK) as usize, 0);
                read_exact_at(&file, &path, offset, &mut block)?;
                incoming.write(&block)?;
            }
            incoming.commit()?;
        }
        Ok(())
    }
}
