//! Xorbs and their chunks. A xorb keeps the encoding in which it first came, unless the bank loses that.

use super::{Tables, objects::Cid};
use crate::{error::Outcome, object::encoding_of};
use holdfast_primitives::PieceId;
use holdfast_xet_format::{Chunk, Hash, Xorb};
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct XorbRow {
    pub id: i64,
    pub object: Option<PieceId>,
    pub is_doubted: bool,
}

impl Tables<'_> {
    pub fn xorb_row(&self, hash: Hash) -> Outcome<Option<XorbRow>> {
        let row = self
            .rows::<(_, Option<Cid>, _)>("SELECT id, object, is_doubted FROM xorbs WHERE hash = ?", [hash.0])?
            .pop();
        Ok(row.map(|(id, object, is_doubted)| XorbRow { id, object: object.map(|cid| cid.0), is_doubted }))
    }

    pub fn xorb(&self, hash: Hash) -> Outcome<Option<(XorbRow, Xorb)>> {
        let Some(row) = self.xorb_row(hash)? else { return Ok(None) };
        Ok(Some((row, Xorb { hash, chunks: self.chunks(row.id, 0..u32::MAX)? })))
    }

    pub fn chunks(&self, xorb: i64, range: Range<u32>) -> Outcome<Vec<Chunk>> {
        let rows = self.rows::<(_, _, _, i64)>(
            "SELECT hash, raw_len, stored_len, checksum FROM chunks WHERE xorb = ? AND number >= ? AND number < ? ORDER BY number",
            (xorb, range.start, range.end),
        )?;
        let chunk = |(hash, raw_len, stored_len, checksum): (_, _, _, i64)| Chunk {
            hash: Hash(hash),
            raw_len,
            stored_len,
            checksum: checksum.cast_unsigned(),
        };
        Ok(rows.into_iter().map(chunk).collect())
    }

    /// Returns whether it is new.
    pub fn add_xorb(&self, xorb: &Xorb, now: u64) -> Outcome<bool> {
        if self.xorb_row(xorb.hash)?.is_some() {
            return self.touch(xorb.hash, now).map(|()| false);
        }
        let idle_since = (!self.change("DELETE FROM awaited WHERE hash = ?", [xorb.hash.0])?).then_some(now);
        self.change(
            "INSERT INTO xorbs (hash, encoding, idle_since) VALUES (?, 0, ?)",
            (xorb.hash.0, idle_since),
        )?;
        self.set_chunks(self.0.last_insert_rowid(), xorb).map(|()| true)
    }

    pub(super) fn set_chunks(&self, id: i64, xorb @ Xorb { chunks, .. }: &Xorb) -> Outcome<()> {
        self.change("UPDATE xorbs SET encoding = ? WHERE id = ?", (encoding_of(xorb), id))?;
        self.change("DELETE FROM chunks WHERE xorb = ?", [id])?;
        let (mut raw_start, mut stored_start) = (0, 0);
        for (number, Chunk { hash, raw_len, stored_len, checksum }) in (0u32..).zip(chunks) {
            self.change(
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
                    hash.is_landmark(),
                ),
            )?;
            (raw_start, stored_start) = (raw_start + raw_len, stored_start + stored_len);
        }
        Ok(())
    }

    /// Puts off its sweeping.
    pub fn touch(&self, xorb: Hash, now: u64) -> Outcome<()> {
        self.change("UPDATE xorbs SET idle_since = ?2 WHERE hash = ?1 AND idle_since < ?2", (xorb.0, now))
            .map(drop)
    }

    /// Ends its sweeping, even if it has yet to be seen.
    pub fn pin(&self, xorb: Hash) -> Outcome<()> {
        if !self.change("UPDATE xorbs SET idle_since = NULL WHERE hash = ?", [xorb.0])? {
            self.change("INSERT OR IGNORE INTO awaited VALUES (?)", [xorb.0])?;
        }
        Ok(())
    }

    pub fn set_doubted(&self, xorb: Hash, is_doubted: bool) -> Outcome<()> {
        self.change(
            "UPDATE xorbs SET is_doubted = ?2 WHERE hash = ?1 AND is_doubted != ?2",
            (xorb.0, is_doubted),
        )
        .map(drop)
    }

    pub fn idle_xorbs(&self, before: u64, most: u32) -> Outcome<Vec<Hash>> {
        let rows =
            self.rows::<(_,)>("SELECT hash FROM xorbs WHERE idle_since < ? LIMIT ?", (before, most))?;
        Ok(rows.into_iter().map(|(hash,)| Hash(hash)).collect())
    }

    /// Drops it if it is still idle since before then, and leaves its object to be removed.
    pub fn drop_idle(&self, xorb: Hash, before: u64) -> Outcome<bool> {
        let dropped = self.change("DELETE FROM xorbs WHERE hash = ? AND idle_since < ?", (xorb.0, before))?;
        if dropped {
            self.change(
                "INSERT OR IGNORE INTO spares SELECT cid FROM objects WHERE hash = ? AND NOT is_shard",
                [xorb.0],
            )?;
        }
        Ok(dropped)
    }

    /// Those that are not in the bank yet.
    pub fn unstored_xorbs(&self) -> Outcome<Vec<Hash>> {
        let rows = self.rows::<(_,)>("SELECT hash FROM xorbs WHERE object IS NULL", [])?;
        Ok(rows.into_iter().map(|(hash,)| Hash(hash)).collect())
    }

    /// For one whose bytes are gone. No file uses a xorb that never reached the bank.
    pub fn drop_unstored(&self, xorb: Hash) -> Outcome<()> {
        self.change("INSERT INTO awaited SELECT hash FROM xorbs WHERE hash = ? AND object IS NULL AND idle_since IS NULL", [xorb.0])?;
        self.change("DELETE FROM xorbs WHERE hash = ? AND object IS NULL", [xorb.0]).map(drop)
    }
}
