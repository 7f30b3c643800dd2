//! Where the blocks lie, and the chunks that list them.

use super::{Job, Queries, Sql, Tables, piece_at};
use crate::{
    IpfsError,
    block::{Key, key_of},
    ipni::{self, Object},
};
use cid::Cid;
use holdfast_primitives::PieceId;
use std::ops::Range;

/// Blocks that have been checked. They go in at once, with the offset that follows them.
#[derive(Default)]
pub(crate) struct Batch {
    pub blocks: Vec<(Key, Range<u64>)>,
    pub chunks: Vec<Object>,
    /// The piece's newest chunk, of this batch or an earlier one.
    pub entries: Option<Cid>,
    /// `None` at the CAR's end.
    pub resume_at: Option<u64>,
}

pub(crate) struct Place {
    pub piece: PieceId,
    pub bytes: Range<u64>,
    /// Its piece's row, after which the next place is looked for.
    pub row: i64,
}

impl Tables<'_> {
    pub fn add_batch(&self, job: &Job, mut batch: Batch) -> Sql<()> {
        // In order, so that each page of the table is visited once.
        batch.blocks.sort_unstable_by_key(|(key, _)| u128::from_be_bytes(*key));
        let mut insert = self.0.prepare_cached("INSERT OR IGNORE INTO blocks VALUES (?1, ?2, ?3, ?4)")?;
        for (key, bytes) in &batch.blocks {
            insert.execute((key, job.id, bytes.start, bytes.end - bytes.start))?;
        }
        for Object { cid, body } in &batch.chunks {
            self.run(
                "INSERT INTO chunks (piece, cid, body) VALUES (?1, ?2, ?3)",
                (job.id, cid.to_bytes(), body),
            )?;
        }
        let sql = "UPDATE pieces SET resume_at = ?2, entries = ?3, reason = NULL,
                   state = iif(?2 IS NULL, 'indexed', state), indexed_at = iif(?2 IS NULL, unixepoch(), NULL) WHERE id = ?1";
        self.run(sql, (job.id, batch.resume_at, batch.entries.map(|cid| cid.to_bytes()))).map(drop)
    }

    /// In a piece that is indexed to its end.
    pub fn place(&self, key: &Key, after_row: i64) -> Sql<Option<Place>> {
        let sql = "SELECT cid, start, size, id FROM blocks CROSS JOIN pieces ON id = piece
                   WHERE key = ?1 AND piece > ?2 AND cid IS NOT NULL AND state != 'indexing' ORDER BY piece LIMIT 1";
        self.first(sql, (key, after_row), |row| {
            let (start, size): (u64, u64) = (row.get(1)?, row.get(2)?);
            Ok(Place { piece: piece_at(row, 0)?, bytes: start..start + size, row: row.get(3)? })
        })
    }

    pub fn chunk(&self, cid: &Cid) -> Sql<Option<Vec<u8>>> {
        let sql = "SELECT body FROM chunks CROSS JOIN pieces ON pieces.id = piece
                   WHERE chunks.cid = ?1 AND pieces.cid IS NOT NULL AND state = 'announced'";
        self.first(sql, [cid.to_bytes()], |row| row.get(0))
    }

    /// The row of a piece that was given up.
    pub fn given_up(&self) -> Sql<Option<i64>> {
        self.first("SELECT id FROM pieces WHERE cid IS NULL", (), |row| row.get(0))
    }

    /// Deletes up to `most` of its chunks with their blocks, and the piece once it has none.
    pub fn clear(&self, piece: i64, most: usize) -> Result<(), IpfsError> {
        let sql =
            "DELETE FROM chunks WHERE id IN (SELECT id FROM chunks WHERE piece = ?1 LIMIT ?2) RETURNING body";
        let (chunks, mut keys) = (self.all(sql, (piece, most), |row| row.get::<_, Vec<u8>>(0))?, Vec::new());
        for chunk in &chunks {
            keys.extend(ipni::multihashes_in(chunk)?.iter().map(|multihash| key_of(multihash)));
        }
        keys.sort_unstable();
        let mut delete = self.0.prepare_cached("DELETE FROM blocks WHERE key = ?1 AND piece = ?2")?;
        keys.iter().try_for_each(|key| delete.execute((key, piece)).map(drop))?;
        if chunks.len() < most {
            self.run("DELETE FROM pieces WHERE id = ?1", [piece])?;
        }
        Ok(())
    }
}
