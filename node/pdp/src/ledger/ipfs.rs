//! Which pieces should be indexed: the sub-pieces, as of a final block, of the sets that asked for it.

use super::{Books, Key, Queries, Sql, piece_at};
use crate::extra_data::asks_for_ipfs;
use holdfast_primitives::PieceId;

const WANTED: &str =
    "parts CROSS JOIN entries ON entries.id = entry CROSS JOIN sets ON sets.id = set_id AND is_for_ipfs";

impl Books<'_> {
    pub fn has_unread_sets(&self) -> Sql<bool> {
        self.value("SELECT EXISTS (SELECT 1 FROM sets WHERE is_for_ipfs IS NULL)", ())
    }

    /// Reads the flag of a few sets. That includes those of an older release, which kept their `extra_data`.
    pub fn read_flags(&self) -> Sql<()> {
        let sql = "SELECT sets.id, coalesce(extra_data, x'') FROM sets LEFT JOIN transactions ON transactions.id = created_by
                   WHERE is_for_ipfs IS NULL LIMIT 16";
        for (set, extra_data) in self.all(sql, (), |row| <(u64, Vec<u8>)>::try_from(row))? {
            self.run("UPDATE sets SET is_for_ipfs = ?2 WHERE id = ?1", (set, asks_for_ipfs(&extra_data)))?;
        }
        Ok(())
    }

    /// Each with its number, oldest first.
    pub fn ipfs_news(&self, most: u32) -> Sql<Vec<(i64, PieceId)>> {
        self.all("SELECT id, piece FROM ipfs_news ORDER BY id LIMIT ?1", [most], |row| {
            Ok((row.get(0)?, piece_at(row, 1)?))
        })
    }

    pub fn drop_ipfs_news(&self, up_to: i64) -> Sql<()> {
        self.run("DELETE FROM ipfs_news WHERE id <= ?1", [up_to]).map(drop)
    }

    /// Each piece with whether it should be indexed.
    pub fn ipfs_wishes(&self, pieces: impl IntoIterator<Item = PieceId>) -> Sql<Vec<(PieceId, bool)>> {
        let sql = format!("SELECT EXISTS (SELECT 1 FROM {WANTED} WHERE parts.piece = ?1)");
        pieces.into_iter().map(|piece| Ok((piece, self.value(&sql, [Key(piece)])?))).collect()
    }

    /// A page of those that should.
    pub fn ipfs_pieces(&self, after: Option<PieceId>, most: u32) -> Sql<Vec<PieceId>> {
        let sql = format!(
            "SELECT DISTINCT parts.piece FROM {WANTED} WHERE parts.piece > ?1 ORDER BY parts.piece LIMIT ?2"
        );
        // No piece is empty.
        self.all(&sql, (Key(after.unwrap_or(PieceId { root: [0; 32], raw_size: 0 })), most), |row| {
            piece_at(row, 0)
        })
    }
}
