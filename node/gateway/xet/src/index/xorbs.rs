//! Xorbs and their chunks. A xorb keeps the encoding of its first upload, unless the bank loses that copy.

use super::{IndexTx, objects::Cid};
use crate::{error::XetResult, object::encoding_of};
use holdfast_primitives::PieceId;
use holdfast_schema::Queries;
use holdfast_xet_format::{Chunk, Hash, Xorb};
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct XorbRow {
    pub id: i64,
    pub object: Option<PieceId>,
    /// Whether the last read from the miners failed. The column is `is_doubted`.
    pub is_suspect: bool,
}

impl IndexTx<'_> {
    pub fn xorb_row(&self, hash: Hash) -> XetResult<Option<XorbRow>> {
        Ok(self.first("SELECT id, object, is_doubted FROM xorbs WHERE hash = ?", [hash.0], |row| {
            let object = row.get::<_, Option<Cid>>(1)?.map(|Cid(object)| object);
            Ok(XorbRow { id: row.get(0)?, object, is_suspect: row.get(2)? })
        })?)
    }

    pub fn xorb(&self, hash: Hash) -> XetResult<Option<(XorbRow, Xorb)>> {
        let Some(row) = self.xorb_row(hash)? else { return Ok(None) };
        Ok(Some((row, Xorb { hash, chunks: self.chunks(row.id, 0..u32::MAX)? })))
    }

    pub fn chunks(&self, xorb: i64, range: Range<u32>) -> XetResult<Vec<Chunk>> {
        let sql = "SELECT hash, raw_len, stored_len, checksum FROM chunks
                   WHERE xorb = ? AND number >= ? AND number < ? ORDER BY number";
        Ok(self.all(sql, (xorb, range.start, range.end), |row| {
            Ok(Chunk {
                hash: Hash(row.get(0)?),
                raw_len: row.get(1)?,
                stored_len: row.get(2)?,
                checksum: row.get::<_, i64>(3)?.cast_unsigned(),
            })
        })?)
    }

    /// Returns whether the xorb is new.
    pub fn add_xorb(&self, xorb: &Xorb, now: u64) -> XetResult<bool> {
        if self.xorb_row(xorb.hash)?.is_some() {
            return self.touch(xorb.hash, now).map(|()| false);
        }
        let was_awaited = self.run("DELETE FROM awaited WHERE hash = ?", [xorb.hash.0])? > 0;
        let idle_since = (!was_awaited).then_some(now);
        self.run(
            "INSERT INTO xorbs (hash, encoding, idle_since) VALUES (?, 0, ?)",
            (xorb.hash.0, idle_since),
        )?;
        self.set_chunks(self.0.last_insert_rowid(), xorb).map(|()| true)
    }

    pub(super) fn set_chunks(&self, id: i64, xorb @ Xorb { chunks, .. }: &Xorb) -> XetResult<()> {
        self.run("UPDATE xorbs SET encoding = ? WHERE id = ?", (encoding_of(xorb), id))?;
        self.run("DELETE FROM chunks WHERE xorb = ?", [id])?;
        let (mut raw_start, mut stored_start) = (0, 0);
        for (number, Chunk { hash, raw_len, stored_len, checksum }) in (0u32..).zip(chunks) {
            self.run(
                "INSERT INTO chunks VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (
                    id,
                    number,
                    hash.0,
                    raw_start,
                    raw_len,
                    stored_start,
                    stored_len,
                    checksum.cast_signed(),
                    hash.is_dedup_eligible(),
                ),
            )?;
            (raw_start, stored_start) = (raw_start + raw_len, stored_start + stored_len);
        }
        Ok(())
    }

    /// Postpones sweeping the xorb.
    pub fn touch(&self, xorb: Hash, now: u64) -> XetResult<()> {
        self.run(
            "UPDATE xorbs SET idle_since = ?2, released_at = NULL
             WHERE hash = ?1 AND (idle_since < ?2 OR released_at IS NOT NULL)",
            (xorb.0, now),
        )?;
        Ok(())
    }

    /// Exempts the xorb from sweeping, even if it has not been indexed yet.
    pub fn pin(&self, xorb: Hash) -> XetResult<()> {
        if self.run("UPDATE xorbs SET idle_since = NULL, released_at = NULL WHERE hash = ?", [xorb.0])? == 0 {
            self.run("INSERT OR IGNORE INTO awaited VALUES (?)", [xorb.0])?;
        }
        Ok(())
    }

    pub fn set_suspect(&self, xorb: Hash, is_suspect: bool) -> XetResult<()> {
        let sql = "UPDATE xorbs SET is_doubted = ?2 WHERE hash = ?1 AND is_doubted != ?2";
        if self.run(sql, (xorb.0, is_suspect))? > 0 && is_suspect {
            self.run("UPDATE generation SET name = lower(hex(randomblob(8)))", [])?;
        }
        Ok(())
    }

    pub fn idle_xorbs(&self, before: u64, limit: u32) -> XetResult<Vec<Hash>> {
        let sql = "SELECT hash FROM xorbs WHERE idle_since < ? LIMIT ?";
        Ok(self.all(sql, (before, limit), |row| row.get(0).map(Hash))?)
    }

    /// Drops the xorb if it has been idle since before `before`, and marks its objects for removal.
    pub fn drop_idle(&self, xorb: Hash, before: u64) -> XetResult<bool> {
        let dropped = self.run("DELETE FROM xorbs WHERE hash = ? AND idle_since < ?", (xorb.0, before))? > 0;
        if dropped {
            self.run(
                "INSERT OR IGNORE INTO spares SELECT cid FROM objects WHERE hash = ? AND NOT is_shard",
                [xorb.0],
            )?;
        }
        Ok(dropped)
    }

    /// The xorbs that are not in the bank yet.
    pub fn unstored_xorbs(&self) -> XetResult<Vec<Hash>> {
        let sql = "SELECT hash FROM xorbs WHERE object IS NULL";
        Ok(self.all(sql, [], |row| row.get(0).map(Hash))?)
    }

    /// Drops a xorb whose staged bytes are gone. No file uses a xorb that never reached the bank.
    pub fn drop_unstored(&self, xorb: Hash) -> XetResult<()> {
        self.run("INSERT INTO awaited SELECT hash FROM xorbs WHERE hash = ? AND object IS NULL AND idle_since IS NULL", [xorb.0])?;
        self.run("DELETE FROM xorbs WHERE hash = ? AND object IS NULL", [xorb.0])?;
        Ok(())
    }
}
