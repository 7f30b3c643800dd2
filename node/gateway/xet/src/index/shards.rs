//! Which files and xorbs each shard names, and what is released when a shard goes.

use super::{
    IndexTx,
    objects::{Cid, cid},
};
use crate::error::XetResult;
use holdfast_primitives::PieceId;
use holdfast_schema::Queries;
use holdfast_xet_format::{Hash, Shard};
use rusqlite::Row;

/// What keeps a shard's files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Keeper {
    /// They stay until their tenant deletes them.
    Tenant,
    /// They stay while a repository has them.
    Repositories,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct ShardRow {
    pub object: PieceId,
    pub hash: Hash,
    pub keeper: Keeper,
}

fn shard_row(row: &Row) -> rusqlite::Result<ShardRow> {
    let keeper = if row.get(2)? { Keeper::Repositories } else { Keeper::Tenant };
    Ok(ShardRow { object: row.get::<_, Cid>(0)?.0, hash: Hash(row.get(1)?), keeper })
}

impl IndexTx<'_> {
    /// Notes what the shard names, and exempts its xorbs from sweeping.
    pub fn add_shard(&self, ShardRow { object, hash, keeper }: ShardRow, shard: &Shard) -> XetResult<()> {
        let cid = cid(object);
        self.run(
            "INSERT OR IGNORE INTO shards VALUES (?, ?, ?)",
            (&cid, hash.0, keeper == Keeper::Repositories),
        )?;
        for file in &shard.files {
            self.run("INSERT OR IGNORE INTO shard_files VALUES (?, ?)", (&cid, file.hash.0))?;
        }
        shard.named_xorbs().into_iter().try_for_each(|xorb| {
            self.run("INSERT OR IGNORE INTO shard_xorbs VALUES (?, ?)", (&cid, xorb.0))?;
            self.pin(xorb)
        })
    }

    pub fn has_shard(&self, object: PieceId) -> XetResult<bool> {
        Ok(self.first("SELECT 1 FROM shards WHERE cid = ?", [cid(object)], |_| Ok(()))?.is_some())
    }

    /// The objects that have this shard, for the tenant itself and with all its xorbs.
    pub fn tenant_shards(&self, shard: Hash) -> XetResult<Vec<PieceId>> {
        let sql = "SELECT cid FROM objects LEFT JOIN shards USING (cid, hash)
                   WHERE hash = ? AND is_shard AND is_of_repositories IS NOT 1 AND cid NOT IN spares";
        Ok(self.all(sql, [shard.0], |row| row.get(0).map(|Cid(object)| object))?)
    }

    /// Those that an index of version 1 knew, and of which it is not yet noted what they name.
    pub fn unlinked_shards(&self) -> XetResult<Vec<PieceId>> {
        let sql = "SELECT cid FROM objects WHERE is_shard AND cid NOT IN spares AND cid NOT IN (SELECT cid FROM shards)";
        Ok(self.all(sql, [], |row| row.get(0).map(|Cid(object)| object))?)
    }

    /// Of the objects that have this shard for repositories and with all its xorbs, the one with the least CID.
    pub fn first_copy(&self, shard: Hash) -> XetResult<Option<PieceId>> {
        let sql = "SELECT cid FROM shards JOIN objects USING (cid, hash) WHERE hash = ? AND is_of_repositories ORDER BY cid";
        Ok(self.first(sql, [shard.0], |row| row.get(0).map(|Cid(object)| object))?)
    }

    pub fn tenant_shards_with(&self, file: Hash) -> XetResult<Vec<ShardRow>> {
        let sql = "SELECT shards.* FROM shard_files JOIN shards USING (cid) WHERE file = ? AND NOT is_of_repositories";
        Ok(self.all(sql, [file.0], shard_row)?)
    }

    /// In the order of their CIDs.
    pub fn repository_shards(&self, after: Option<PieceId>, limit: u32) -> XetResult<Vec<ShardRow>> {
        let sql = "SELECT * FROM shards WHERE is_of_repositories AND cid > ? ORDER BY cid LIMIT ?";
        Ok(self.all(sql, (after.map(cid).unwrap_or_default(), limit), shard_row)?)
    }

    pub fn files_of_shard(&self, object: PieceId) -> XetResult<Vec<Hash>> {
        Ok(self
            .all("SELECT file FROM shard_files WHERE cid = ?", [cid(object)], |row| row.get(0).map(Hash))?)
    }

    /// The files that the tenant itself keeps, with their sizes, in the order of their hashes' bytes.
    pub fn tenant_files(&self, after: Hash, limit: u32) -> XetResult<Vec<(Hash, u64)>> {
        let sql = "SELECT hash, size FROM files WHERE hash > ? AND EXISTS (
                       SELECT 1 FROM shard_files JOIN shards USING (cid) WHERE file = files.hash AND NOT is_of_repositories
                   ) ORDER BY hash LIMIT ?";
        Ok(self.all(sql, (after.0, limit), |row| Ok((Hash(row.get(0)?), row.get(1)?)))?)
    }

    /// Marks the shard's object for removal, deletes the files that no other shard has, and releases the xorbs that
    /// nothing needs any more.
    pub fn retire_shard(&self, ShardRow { object, hash, .. }: ShardRow, now: u64) -> XetResult<()> {
        let hashes = |sql, key: &dyn rusqlite::ToSql| self.all(sql, [key], |row| row.get::<_, [u8; 32]>(0));
        let (files, mut xorbs) = (
            self.files_of_shard(object)?,
            hashes("SELECT xorb FROM shard_xorbs WHERE cid = ?", &cid(object))?,
        );
        self.run("DELETE FROM shards WHERE cid = ?", [cid(object)])?;
        self.add_shard_object(hash, object)?;
        self.run("INSERT OR IGNORE INTO spares VALUES (?)", [cid(object)])?;
        for file in files {
            let sql =
                "DELETE FROM files WHERE hash = ?1 AND NOT EXISTS (SELECT 1 FROM shard_files WHERE file = ?1)
                       RETURNING id";
            let Some(id) = self.first(sql, [file.0], |row| row.get::<_, i64>(0))? else { continue };
            xorbs.extend(hashes(
                "SELECT DISTINCT hash FROM terms JOIN xorbs ON id = xorb WHERE file = ?",
                &id,
            )?);
            self.run("DELETE FROM terms WHERE file = ?", [id])?;
            self.run("DELETE FROM dedup WHERE file = ?", [id])?;
        }
        xorbs.into_iter().try_for_each(|xorb| self.release_if_unused(xorb, now))
    }

    fn release_if_unused(&self, xorb: [u8; 32], now: u64) -> XetResult<()> {
        if self.first("SELECT 1 FROM shard_xorbs WHERE xorb = ?", [xorb], |_| Ok(()))?.is_some() {
            return Ok(());
        }
        self.run("DELETE FROM awaited WHERE hash = ?", [xorb])?;
        let sql = "UPDATE xorbs SET idle_since = ?2, released_at = ?2
                   WHERE hash = ?1 AND NOT EXISTS (SELECT 1 FROM terms WHERE xorb = xorbs.id)";
        if self.run(sql, (xorb, now))? > 0 {
            self.run("UPDATE generation SET name = lower(hex(randomblob(8))), has_released = 1", [])?;
        }
        Ok(())
    }

    /// Those that have been retired, and may still be in the bank.
    pub fn retired_shards(&self) -> XetResult<Vec<PieceId>> {
        let sql = "SELECT cid FROM spares JOIN objects USING (cid) WHERE is_shard";
        Ok(self.all(sql, [], |row| row.get(0).map(|Cid(object)| object))?)
    }

    /// When the first of the xorbs that wait to be swept was released.
    pub fn first_release(&self) -> XetResult<Option<u64>> {
        Ok(self.value("SELECT min(released_at) FROM xorbs WHERE released_at IS NOT NULL", [])?)
    }

    /// Makes the xorbs that were released before this time due for sweeping.
    pub fn expire_released(&self, before: u64) -> XetResult<()> {
        self.run("UPDATE xorbs SET idle_since = 0, released_at = NULL WHERE released_at < ?", [before])?;
        Ok(())
    }

    /// An index that begins with what the bank has cannot know what was released before it.
    pub fn note_recovery(&self) -> XetResult<()> {
        self.run("UPDATE generation SET has_released = 1 WHERE NOT EXISTS (SELECT 1 FROM xorbs)", [])?;
        Ok(())
    }

    /// Also returns whether a xorb may ever have been released.
    pub fn generation(&self) -> XetResult<(String, bool)> {
        Ok(self.0.query_row("SELECT name, has_released FROM generation", [], |row| row.try_into())?)
    }
}
