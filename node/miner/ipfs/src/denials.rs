//! Keeps the advertisements in step with the denylist.

use crate::{Ipfs, IpfsError, ipni::AdvertKind};
use holdfast_encoding::PieceName;
use holdfast_primitives::PieceId;

const PIECES_PER_BATCH: u32 = 1_000;

impl Ipfs {
    /// Withdraws the advertisements of denied pieces, and renews those of pieces that are denied no longer.
    /// Pass what the last call returned, and it does nothing unless the list has changed since. Blocks.
    pub fn apply_denylist(&self, applied: Option<u64>) -> Result<Option<u64>, IpfsError> {
        let revision = self.denylist.revision();
        if revision == applied {
            return Ok(applied);
        }
        let mut after = 0;
        while let Some(last) = self.apply_denylist_after(after)? {
            after = last;
        }
        // This wakes the indexer and the announcers.
        self.set_wanted(&[])?;
        Ok(revision)
    }

    /// Returns the id of the batch's last piece. It reads in a write transaction, so that it cannot miss a piece
    /// that is being advertised.
    fn apply_denylist_after(&self, after: i64) -> Result<Option<i64>, IpfsError> {
        self.db.write(|tx| {
            let batch = tx.advertised_or_withheld(after, PIECES_PER_BATCH)?;
            for &(id, piece, is_advertised) in &batch {
                match (is_advertised, self.is_denied(&piece)) {
                    (true, true) => {
                        tx.publish(&self.publisher, &AdvertKind::Removed(piece))?;
                        tx.withhold_advert(id)?;
                    }
                    (false, false) => tx.allow_advert(id)?,
                    _ => {}
                }
            }
            Ok(batch.last().map(|(id, ..)| *id))
        })
    }

    /// Every piece is, until the list has been read.
    pub(crate) fn is_denied(&self, piece: &PieceId) -> bool {
        self.denylist.check_now(PieceName::V2(*piece), &piece.root).is_err()
    }
}
