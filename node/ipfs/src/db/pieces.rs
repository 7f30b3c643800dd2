//! The pieces that are wanted, and how far each has come.

use super::{Queries, Sql, Tables, cid_at, piece_at};
use cid::Cid;
use holdfast_encoding::cid_v2;
use holdfast_primitives::PieceId;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Stage {
    /// It is not wanted, or is refused.
    #[default]
    Pending,
    Indexing,
    CreatingAd,
    /// Its advertisement exists.
    Announced,
    /// That has been fetched.
    Retrieved,
}

/// Times are Unix seconds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    pub stage: Stage,
    /// Why it is refused, or why its indexing waits.
    pub reason: Option<String>,
    pub indexed_at: Option<u64>,
    pub ad_created_at: Option<u64>,
    /// When an indexer took an announcement, or the advertisement was fetched without one.
    pub advertised_at: Option<u64>,
    pub retrieved_at: Option<u64>,
}

/// A piece with work left.
pub(crate) struct Job {
    pub id: i64,
    pub piece: PieceId,
    pub is_indexed: bool,
    pub resume_at: Option<u64>,
    pub entries: Option<Cid>,
}

fn name(piece: &PieceId) -> String {
    cid_v2(piece).to_string()
}

impl Tables<'_> {
    pub fn add_piece(&self, piece: &PieceId) -> Sql<()> {
        // `OR IGNORE` would count the id up, and so write even when nothing changes.
        let sql = "INSERT INTO pieces (cid) SELECT ?1 WHERE NOT EXISTS (SELECT 1 FROM pieces WHERE cid = ?1)";
        self.run(sql, [name(piece)]).map(drop)
    }

    /// Its blocks are no longer served. Returns whether it had been advertised.
    pub fn give_up(&self, piece: &PieceId) -> Sql<bool> {
        let sql = "UPDATE pieces SET cid = NULL WHERE cid = ?1 RETURNING state = 'announced'";
        Ok(self.first(sql, [name(piece)], |row| row.get(0))? == Some(true))
    }

    /// What was indexed of it is left to be cleared.
    pub fn refuse(&self, job: &Job, reason: &str) -> Sql<()> {
        if self.run("UPDATE pieces SET cid = NULL WHERE id = ?1 AND cid IS NOT NULL", [job.id])? > 0 {
            let sql = "INSERT INTO pieces (cid, state, reason) VALUES (?1, 'refused', ?2)";
            self.run(sql, (name(&job.piece), reason))?;
        }
        Ok(())
    }

    pub fn postpone(&self, job: &Job, reason: &str, seconds: u32) -> Sql<()> {
        let sql = "UPDATE pieces SET reason = ?2, retry_at = unixepoch() + ?3 WHERE id = ?1";
        self.run(sql, (job.id, reason, seconds)).map(drop)
    }

    /// One that lacks only its advertisement, or else the oldest.
    pub fn next_job(&self) -> Sql<Option<Job>> {
        let sql =
            "SELECT id, cid, state = 'indexed', resume_at, entries FROM pieces INDEXED BY pieces_unfinished
                   WHERE state IN ('indexing', 'indexed') AND cid IS NOT NULL AND retry_at <= unixepoch()
                   ORDER BY state, id LIMIT 1";
        self.first(sql, (), |row| {
            Ok(Job {
                id: row.get(0)?,
                piece: piece_at(row, 1)?,
                is_indexed: row.get(2)?,
                resume_at: row.get(3)?,
                entries: cid_at(row, 4)?,
            })
        })
    }

    pub fn is_wanted(&self, job: &Job) -> Sql<bool> {
        self.value("SELECT EXISTS (SELECT 1 FROM pieces WHERE id = ?1 AND cid IS NOT NULL)", [job.id])
    }

    pub fn note_advert(&self, job: &Job, advert: i64) -> Sql<()> {
        self.run("UPDATE pieces SET state = 'announced', advert = ?2 WHERE id = ?1", [job.id, advert])
            .map(drop)
    }

    pub fn pieces(&self, after: Option<&PieceId>, most: u32) -> Sql<Vec<PieceId>> {
        let sql = "SELECT cid FROM pieces WHERE cid > ?1 ORDER BY cid LIMIT ?2";
        self.all(sql, (after.map(name).unwrap_or_default(), most), |row| piece_at(row, 0))
    }

    pub fn status(&self, piece: &PieceId) -> Sql<Status> {
        let sql = "SELECT state, reason, indexed_at, created_at, announced_at, fetched_at
                   FROM pieces LEFT JOIN adverts ON adverts.id = advert WHERE pieces.cid = ?1";
        let found = self.first(sql, [name(piece)], |row| {
            let (state, reason, indexed_at, ad_created_at, announced_at, retrieved_at) = row.try_into()?;
            let stage = match (String::as_str(&state), retrieved_at) {
                ("indexing", _) => Stage::Indexing,
                ("indexed", _) => Stage::CreatingAd,
                ("announced", None) => Stage::Announced,
                ("announced", Some(_)) => Stage::Retrieved,
                _ => Stage::Pending,
            };
            let advertised_at = [announced_at, retrieved_at].into_iter().flatten().min();
            Ok(Status { stage, reason, indexed_at, ad_created_at, advertised_at, retrieved_at })
        });
        Ok(found?.unwrap_or_default())
    }
}
