//! Indexed pieces that are not advertised because they are on the denylist.

use super::{IndexTx, Queries, SqlResult, piece_at};
use holdfast_primitives::PieceId;

/// The `retry_at` of a piece whose advertisement is withheld.
const NEVER: i64 = i64::MAX;

impl IndexTx<'_> {
    /// A page of the pieces that are advertised or withheld: each one's id, and whether it is advertised.
    pub fn advertised_or_withheld(&self, after: i64, limit: u32) -> SqlResult<Vec<(i64, PieceId, bool)>> {
        let sql = "SELECT id, cid, state = 'announced' FROM pieces NOT INDEXED
                   WHERE id > ?1 AND cid IS NOT NULL AND (state = 'announced' OR retry_at = ?2) ORDER BY id LIMIT ?3";
        self.all(sql, (after, NEVER, limit), |row| Ok((row.get(0)?, piece_at(row, 1)?, row.get(2)?)))
    }

    /// Its blocks stay indexed, so that a request for one gets the denylist's status and reason.
    pub fn withhold_advert(&self, id: i64) -> SqlResult<()> {
        let sql = "UPDATE pieces SET state = 'indexed', advert = NULL, retry_at = ?2,
                   reason = 'the denylist keeps it from being advertised' WHERE id = ?1";
        self.run(sql, [id, NEVER]).map(drop)
    }

    pub fn allow_advert(&self, id: i64) -> SqlResult<()> {
        self.run("UPDATE pieces SET retry_at = 0, reason = NULL WHERE id = ?1", [id]).map(drop)
    }
}
