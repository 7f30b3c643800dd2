//! The locations of blocks, and the chunks that list their multihashes.

use super::{IndexJob, IndexTx, Queries, SqlResult, piece_at};
use crate::{
    IpfsError,
    block::{BlockKey, key_of},
    ipni::{self, EncodedBlock},
};
use cid::Cid;
use holdfast_primitives::PieceId;
use std::ops::Range;

/// Verified blocks, which are inserted in one transaction together with the offset to resume at.
#[derive(Default)]
pub(crate) struct BlockBatch {
    pub blocks: Vec<(BlockKey, Range<u64>)>,
    pub chunks: Vec<EncodedBlock>,
    /// The piece's newest chunk, of this batch or an earlier one.
    pub entries: Option<Cid>,
    /// `None` at the CAR's end.
    pub resume_at: Option<u64>,
}

pub(crate) struct BlockLocation {
    pub piece: PieceId,
    pub bytes: Range<u64>,
    /// The row id of its piece. The search for another location continues after it.
    pub row: i64,
}

impl IndexTx<'_> {
    pub fn add_batch(&self, job: &IndexJob, mut batch: BlockBatch) -> SqlResult<()> {
        // In order, so that each page of the table is visited once.
        batch.blocks.sort_unstable_by_key(|(key, _)| u128::from_be_bytes(*key));
        let mut insert = self.0.prepare_cached("INSERT OR IGNORE INTO blocks VALUES (?1, ?2, ?3, ?4)")?;
        for (key, bytes) in &batch.blocks {
            insert.execute((key, job.id, bytes.start, bytes.end - bytes.start))?;
        }
        for EncodedBlock { cid, body } in &batch.chunks {
            self.run(
                "INSERT INTO chunks (piece, cid, body) VALUES (?1, ?2, ?3)",
                (job.id, cid.to_bytes(), body),
            )?;
        }
        let sql = "UPDATE pieces SET resume_at = ?2, entries = ?3, reason = NULL,
                   state = iif(?2 IS NULL, 'indexed', state), indexed_at = iif(?2 IS NULL, unixepoch(), NULL) WHERE id = ?1";
        self.run(sql, (job.id, batch.resume_at, batch.entries.map(|cid| cid.to_bytes()))).map(drop)
    }

    /// Finds the block in a fully indexed piece.
    pub fn locate(&self, key: &BlockKey, after_row: i64) -> SqlResult<Option<BlockLocation>> {
        let sql = "SELECT cid, start, size, id FROM blocks CROSS JOIN pieces ON id = piece
                   WHERE key = ?1 AND piece > ?2 AND cid IS NOT NULL AND state != 'indexing' ORDER BY piece LIMIT 1";
        self.first(sql, (key, after_row), |row| {
            let (start, size): (u64, u64) = (row.get(1)?, row.get(2)?);
            Ok(BlockLocation { piece: piece_at(row, 0)?, bytes: start..start + size, row: row.get(3)? })
        })
    }

    pub fn chunk(&self, cid: &Cid) -> SqlResult<Option<Vec<u8>>> {
        let sql = "SELECT body FROM chunks CROSS JOIN pieces ON pieces.id = piece
                   WHERE chunks.cid = ?1 AND pieces.cid IS NOT NULL AND state = 'announced'";
        self.first(sql, [cid.to_bytes()], |row| row.get(0))
    }

    /// The row id of a withdrawn piece that is yet to be cleared.
    pub fn next_withdrawn(&self) -> SqlResult<Option<i64>> {
        self.first("SELECT id FROM pieces WHERE cid IS NULL", (), |row| row.get(0))
    }

    /// Deletes up to `limit` of its chunks with their blocks, and the piece once it has none.
    pub fn clear(&self, piece: i64, limit: usize) -> Result<(), IpfsError> {
        let sql =
            "DELETE FROM chunks WHERE id IN (SELECT id FROM chunks WHERE piece = ?1 LIMIT ?2) RETURNING body";
        let (chunks, mut keys) = (self.all(sql, (piece, limit), |row| row.get::<_, Vec<u8>>(0))?, Vec::new());
        for chunk in &chunks {
            keys.extend(ipni::multihashes_in(chunk)?.iter().map(|multihash| key_of(multihash)));
        }
        keys.sort_unstable();
        let mut delete = self.0.prepare_cached("DELETE FROM blocks WHERE key = ?1 AND piece = ?2")?;
        keys.iter().try_for_each(|key| delete.execute((key, piece)).map(drop))?;
        if chunks.len() < limit {
            self.run("DELETE FROM pieces WHERE id = ?1", [piece])?;
        }
        Ok(())
    }
}
