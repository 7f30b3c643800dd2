//! The pieces that should be indexed, and the progress of each.

use super::{IndexTx, Queries, SqlResult, cid_at, piece_at};
use cid::Cid;
use holdfast_encoding::cid_v2;
use holdfast_primitives::PieceId;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IndexStage {
    /// It is not wanted, or is refused.
    #[default]
    Pending,
    Indexing,
    CreatingAd,
    /// Its advertisement exists.
    Announced,
    /// Its advertisement has been fetched.
    Retrieved,
}

/// Times are Unix seconds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct IndexStatus {
    pub stage: IndexStage,
    /// Why it is refused, or why its indexing waits.
    pub reason: Option<String>,
    pub indexed_at: Option<u64>,
    pub ad_created_at: Option<u64>,
    /// When an indexer took an announcement, or the advertisement was fetched without one.
    pub advertised_at: Option<u64>,
    pub retrieved_at: Option<u64>,
}

/// A piece with work left.
pub(crate) struct IndexJob {
    pub id: i64,
    pub piece: PieceId,
    pub is_indexed: bool,
    pub resume_at: Option<u64>,
    pub entries: Option<Cid>,
}

fn name(piece: &PieceId) -> String {
    cid_v2(piece).to_string()
}

impl IndexTx<'_> {
    pub fn add_piece(&self, piece: &PieceId) -> SqlResult<()> {
        // `OR IGNORE` would count the id up, and so write even when nothing changes.
        let sql = "INSERT INTO pieces (cid) SELECT ?1 WHERE NOT EXISTS (SELECT 1 FROM pieces WHERE cid = ?1)";
        self.run(sql, [name(piece)]).map(drop)
    }

    /// Stops serving the piece's blocks. Returns whether it had been advertised.
    pub fn withdraw(&self, piece: &PieceId) -> SqlResult<bool> {
        let sql = "UPDATE pieces SET cid = NULL WHERE cid = ?1 RETURNING state = 'announced'";
        Ok(self.first(sql, [name(piece)], |row| row.get(0))? == Some(true))
    }

    /// Records why the piece cannot be indexed. Its rows so far are left to be cleared, like those of a
    /// withdrawn piece.
    pub fn refuse(&self, job: &IndexJob, reason: &str) -> SqlResult<()> {
        if self.run("UPDATE pieces SET cid = NULL WHERE id = ?1 AND cid IS NOT NULL", [job.id])? > 0 {
            let sql = "INSERT INTO pieces (cid, state, reason) VALUES (?1, 'refused', ?2)";
            self.run(sql, (name(&job.piece), reason))?;
        }
        Ok(())
    }

    pub fn postpone(&self, job: &IndexJob, reason: &str, seconds: u32) -> SqlResult<()> {
        let sql = "UPDATE pieces SET reason = ?2, retry_at = unixepoch() + ?3 WHERE id = ?1";
        self.run(sql, (job.id, reason, seconds)).map(drop)
    }

    /// A piece that lacks only its advertisement, or else the oldest unindexed one.
    pub fn next_job(&self) -> SqlResult<Option<IndexJob>> {
        let sql =
            "SELECT id, cid, state = 'indexed', resume_at, entries FROM pieces INDEXED BY pieces_unfinished
                   WHERE state IN ('indexing', 'indexed') AND cid IS NOT NULL AND retry_at <= unixepoch()
                   ORDER BY state, id LIMIT 1";
        self.first(sql, (), |row| {
            Ok(IndexJob {
                id: row.get(0)?,
                piece: piece_at(row, 1)?,
                is_indexed: row.get(2)?,
                resume_at: row.get(3)?,
                entries: cid_at(row, 4)?,
            })
        })
    }

    pub fn is_wanted(&self, job: &IndexJob) -> SqlResult<bool> {
        self.value("SELECT EXISTS (SELECT 1 FROM pieces WHERE id = ?1 AND cid IS NOT NULL)", [job.id])
    }

    pub fn mark_advertised(&self, job: &IndexJob, advert: i64) -> SqlResult<()> {
        self.run("UPDATE pieces SET state = 'announced', advert = ?2 WHERE id = ?1", [job.id, advert])
            .map(drop)
    }

    pub fn pieces(&self, after: Option<&PieceId>, limit: u32) -> SqlResult<Vec<PieceId>> {
        let sql = "SELECT cid FROM pieces WHERE cid > ?1 ORDER BY cid LIMIT ?2";
        self.all(sql, (after.map(name).unwrap_or_default(), limit), |row| piece_at(row, 0))
    }

    pub fn status(&self, piece: &PieceId) -> SqlResult<IndexStatus> {
        let sql = "SELECT state, reason, indexed_at, created_at, announced_at, fetched_at
                   FROM pieces LEFT JOIN adverts ON adverts.id = advert WHERE pieces.cid = ?1";
        let found = self.first(sql, [name(piece)], |row| {
            let (state, reason, indexed_at, ad_created_at, announced_at, retrieved_at) = row.try_into()?;
            let stage = match (String::as_str(&state), retrieved_at) {
                ("indexing", _) => IndexStage::Indexing,
                ("indexed", _) => IndexStage::CreatingAd,
                ("announced", None) => IndexStage::Announced,
                ("announced", Some(_)) => IndexStage::Retrieved,
                _ => IndexStage::Pending,
            };
            let advertised_at = [announced_at, retrieved_at].into_iter().flatten().min();
            Ok(IndexStatus { stage, reason, indexed_at, ad_created_at, advertised_at, retrieved_at })
        });
        Ok(found?.unwrap_or_default())
    }
}
