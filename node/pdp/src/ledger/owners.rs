//! Which services may use which stored pieces, and so which pieces must stay.

use super::{Books, Key, Queries, Sql, piece_at};
use crate::ServiceName;
use holdfast_encoding::PieceName;
use holdfast_primitives::PieceId;

impl Books<'_> {
    /// The piece is in the store. Doing this again starts its time without a set anew.
    pub fn add_owner(&self, service: &ServiceName, piece: PieceId) -> Sql<()> {
        let sql = "INSERT INTO owners (piece, service, size) VALUES (?1, ?2, ?3)
                   ON CONFLICT DO UPDATE SET touched = unixepoch()";
        self.run(sql, (Key(piece), service, piece.raw_size)).map(drop)
    }

    /// The service's piece of this name. Of several with one v1 CID, the longest.
    pub fn owned(&self, service: &ServiceName, name: PieceName) -> Sql<Option<PieceId>> {
        let [least, most] = match name {
            PieceName::V2(piece) => [piece; 2],
            PieceName::V1(root) => [0, u64::MAX].map(|raw_size| PieceId { root, raw_size }),
        };
        let sql =
            "SELECT piece FROM owners WHERE piece BETWEEN ?1 AND ?2 AND service = ?3 ORDER BY piece DESC";
        self.first(sql, (Key(least), Key(most), service), |row| piece_at(row, 0))
    }

    pub fn note_digest(&self, sha256: &[u8; 32], piece: PieceId) -> Sql<()> {
        self.run("INSERT OR REPLACE INTO digests (sha256, piece) VALUES (?1, ?2)", (sha256, Key(piece)))
            .map(drop)
    }

    pub fn piece_with_digest(&self, sha256: &[u8; 32]) -> Sql<Option<PieceId>> {
        self.first("SELECT piece FROM digests WHERE sha256 = ?1", [sha256], |row| piece_at(row, 0))
    }

    /// Whether a service or an open upload has the piece.
    pub fn needs(&self, piece: PieceId) -> Sql<bool> {
        let sql = "SELECT EXISTS (SELECT 1 FROM owners WHERE piece = ?1)
                   OR EXISTS (SELECT 1 FROM uploads WHERE received = ?1 AND NOT is_done)";
        self.value(sql, [Key(piece)])
    }

    /// Whether it is in the store only for an upload that is not finalized.
    pub fn is_provisional(&self, piece: PieceId) -> Sql<bool> {
        let sql = "SELECT EXISTS (SELECT 1 FROM uploads WHERE received = ?1 AND NOT is_done AND is_new)
                   AND NOT EXISTS (SELECT 1 FROM owners WHERE piece = ?1)";
        self.value(sql, [Key(piece)])
    }

    /// Takes from their owners up to `most` of the pieces that have been in no set since `time`.
    pub fn drop_unused(&self, time: u64, most: u32) -> Sql<Vec<PieceId>> {
        let sql = "DELETE FROM owners WHERE (piece, service) IN
                   (SELECT piece, service FROM owners WHERE uses = 0 AND touched < ?1 LIMIT ?2) RETURNING piece";
        self.all(sql, (time, most), |row| piece_at(row, 0))
    }
}
