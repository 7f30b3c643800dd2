//! Which pieces should be indexed: the sub-pieces, as of a finalized block, of the sets that ask for it.

use super::{LedgerTx, PieceColumn, Queries, SqlResult, piece_at};
use crate::extra_data::requests_ipfs_indexing;
use holdfast_primitives::PieceId;

const WANTED: &str =
    "parts CROSS JOIN entries ON entries.id = entry CROSS JOIN sets ON sets.id = set_id AND is_for_ipfs";

impl LedgerTx<'_> {
    pub fn has_unparsed_ipfs_flags(&self) -> SqlResult<bool> {
        self.value("SELECT EXISTS (SELECT 1 FROM sets WHERE is_for_ipfs IS NULL)", ())
    }

    /// Parses the flag of a few sets. That includes sets from schema version 1, whose `extra_data` was kept.
    pub fn parse_ipfs_flags(&self) -> SqlResult<()> {
        let sql = "SELECT sets.id, coalesce(extra_data, x'') FROM sets LEFT JOIN transactions ON transactions.id = created_by
                   WHERE is_for_ipfs IS NULL LIMIT 16";
        for (set, extra_data) in self.all(sql, (), |row| <(u64, Vec<u8>)>::try_from(row))? {
            self.run(
                "UPDATE sets SET is_for_ipfs = ?2 WHERE id = ?1",
                (set, requests_ipfs_indexing(&extra_data)),
            )?;
        }
        Ok(())
    }

    /// The pieces that may have joined or left such sets, oldest first, each with its row id.
    pub fn indexing_changes(&self, limit: u32) -> SqlResult<Vec<(i64, PieceId)>> {
        self.all("SELECT id, piece FROM ipfs_news ORDER BY id LIMIT ?1", [limit], |row| {
            Ok((row.get(0)?, piece_at(row, 1)?))
        })
    }

    pub fn drop_indexing_changes(&self, up_to: i64) -> SqlResult<()> {
        self.run("DELETE FROM ipfs_news WHERE id <= ?1", [up_to]).map(drop)
    }

    /// Each piece with whether it should be indexed.
    pub fn wanted_for_indexing(
        &self,
        pieces: impl IntoIterator<Item = PieceId>,
    ) -> SqlResult<Vec<(PieceId, bool)>> {
        let sql = format!("SELECT EXISTS (SELECT 1 FROM {WANTED} WHERE parts.piece = ?1)");
        pieces.into_iter().map(|piece| Ok((piece, self.value(&sql, [PieceColumn(piece)])?))).collect()
    }

    /// A page of the pieces that should be indexed.
    pub fn pieces_to_index(&self, after: Option<PieceId>, limit: u32) -> SqlResult<Vec<PieceId>> {
        let sql = format!(
            "SELECT DISTINCT parts.piece FROM {WANTED} WHERE parts.piece > ?1 ORDER BY parts.piece LIMIT ?2"
        );
        // No piece is empty, so the default sorts before all of them.
        self.all(&sql, (PieceColumn(after.unwrap_or(PieceId { root: [0; 32], raw_size: 0 })), limit), |row| {
            piece_at(row, 0)
        })
    }
}
