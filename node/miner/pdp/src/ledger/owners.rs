//! Which services may use which stored pieces, and so which pieces must stay.

use super::{LedgerTx, PieceColumn, Queries, SqlResult, piece_at};
use crate::ServiceName;
use holdfast_encoding::PieceName;
use holdfast_primitives::PieceId;

impl LedgerTx<'_> {
    /// The piece must be in the store. Repeating this restarts the time for which an unused piece is kept.
    pub fn add_owner(&self, service: &ServiceName, piece: PieceId) -> SqlResult<()> {
        let sql = "INSERT INTO owners (piece, service, size) VALUES (?1, ?2, ?3)
                   ON CONFLICT DO UPDATE SET touched = unixepoch()";
        self.run(sql, (PieceColumn(piece), service, piece.raw_size)).map(drop)
    }

    /// The service's piece with this CID. If several share a v1 CID, the longest.
    pub fn owned_piece(&self, service: &ServiceName, name: PieceName) -> SqlResult<Option<PieceId>> {
        let [first, last] = match name {
            PieceName::V2(piece) => [piece; 2],
            PieceName::V1(root) => [0, u64::MAX].map(|raw_size| PieceId { root, raw_size }),
        };
        let sql =
            "SELECT piece FROM owners WHERE piece BETWEEN ?1 AND ?2 AND service = ?3 ORDER BY piece DESC";
        self.first(sql, (PieceColumn(first), PieceColumn(last), service), |row| piece_at(row, 0))
    }

    pub fn save_digest(&self, sha256: &[u8; 32], piece: PieceId) -> SqlResult<()> {
        self.run(
            "INSERT OR REPLACE INTO digests (sha256, piece) VALUES (?1, ?2)",
            (sha256, PieceColumn(piece)),
        )
        .map(drop)
    }

    pub fn piece_with_digest(&self, sha256: &[u8; 32]) -> SqlResult<Option<PieceId>> {
        self.first("SELECT piece FROM digests WHERE sha256 = ?1", [sha256], |row| piece_at(row, 0))
    }

    /// Whether a service or an open upload has the piece.
    pub fn is_referenced(&self, piece: PieceId) -> SqlResult<bool> {
        let sql = "SELECT EXISTS (SELECT 1 FROM owners WHERE piece = ?1)
                   OR EXISTS (SELECT 1 FROM uploads WHERE received = ?1 AND NOT is_done)";
        self.value(sql, [PieceColumn(piece)])
    }

    /// Whether it is in the store only for an upload that is not finalized.
    pub fn is_provisional(&self, piece: PieceId) -> SqlResult<bool> {
        let sql = "SELECT EXISTS (SELECT 1 FROM uploads WHERE received = ?1 AND NOT is_done AND is_new)
                   AND NOT EXISTS (SELECT 1 FROM owners WHERE piece = ?1)";
        self.value(sql, [PieceColumn(piece)])
    }

    /// Drops the ownership of up to `limit` pieces that have been in no set since `time`.
    pub fn drop_unused(&self, time: u64, limit: u32) -> SqlResult<Vec<PieceId>> {
        let sql = "DELETE FROM owners WHERE (piece, service) IN
                   (SELECT piece, service FROM owners WHERE uses = 0 AND touched < ?1 LIMIT ?2) RETURNING piece";
        self.all(sql, (time, limit), |row| piece_at(row, 0))
    }
}
