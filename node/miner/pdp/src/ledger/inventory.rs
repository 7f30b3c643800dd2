//! The stored pieces that the miner holds for PDP services, for its scrubber.

use super::{Ledger, LedgerError, PieceColumn, Queries, piece_at};
use holdfast_primitives::PieceId;

impl Ledger {
    /// Up to `limit` of the pieces that services have, in order, from the one after `after`.
    pub fn held_pieces(&self, after: Option<PieceId>, limit: usize) -> Result<Vec<PieceId>, LedgerError> {
        let sql = "SELECT DISTINCT piece FROM owners WHERE piece > ?1 ORDER BY piece LIMIT ?2";
        // No piece is empty, so the default sorts before all of them.
        let after = PieceColumn(after.unwrap_or(PieceId { root: [0; 32], raw_size: 0 }));
        let limit = u32::try_from(limit).unwrap_or(u32::MAX);
        Ok(self.read(|tx| tx.all(sql, (after, limit), |row| piece_at(row, 0)))?)
    }

    /// Whether any service has the piece.
    pub fn holds(&self, piece: PieceId) -> Result<bool, LedgerError> {
        let sql = "SELECT EXISTS (SELECT 1 FROM owners WHERE piece = ?1)";
        Ok(self.read(|tx| tx.value::<bool>(sql, [PieceColumn(piece)]))?)
    }
}
