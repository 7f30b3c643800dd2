//! Which of the gateway's files in the bank holds what.

use super::Tables;
use crate::error::Outcome;
use holdfast_encoding::{cid_v2, parse_cid};
use holdfast_primitives::PieceId;
use holdfast_xet_format::{Hash, Xorb};
use rusqlite::types::{FromSql, FromSqlError, FromSqlResult, ValueRef};

pub(super) struct Cid(pub PieceId);

impl FromSql for Cid {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        parse_cid(value.as_str()?).map(Self).map_err(FromSqlError::other)
    }
}

fn cid(object: PieceId) -> String {
    cid_v2(&object).to_string()
}

impl Tables<'_> {
    pub fn knows(&self, object: PieceId) -> Outcome<bool> {
        Ok(!self.rows::<(bool,)>("SELECT 1 FROM objects WHERE cid = ?", [cid(object)])?.is_empty())
    }

    /// The xorb is read from this object from now on, unless it has one that is not in doubt. Returns whether it is.
    pub fn add_xorb_object(&self, xorb: &Xorb, object: PieceId, now: u64) -> Outcome<bool> {
        if !self.change("INSERT OR IGNORE INTO objects VALUES (?, 0, ?)", (cid(object), xorb.hash.0))? {
            return Ok(self.xorb_row(xorb.hash)?.is_some_and(|row| row.object == Some(object)));
        }
        self.add_xorb(xorb, now)?;
        let spare = match self.xorb(xorb.hash)? {
            Some((row, known)) if row.object.is_none() || row.is_doubted => {
                if known != *xorb {
                    self.set_chunks(row.id, xorb)?;
                }
                self.change(
                    "UPDATE xorbs SET object = ?, is_doubted = 0 WHERE id = ?",
                    (cid(object), row.id),
                )?;
                row.object
            }
            _ => Some(object),
        };
        if let Some(spare) = spare {
            self.change("INSERT INTO spares VALUES (?)", [cid(spare)])?;
        }
        Ok(spare != Some(object))
    }

    pub fn add_shard_object(&self, shard: Hash, object: PieceId) -> Outcome<()> {
        self.change("INSERT OR IGNORE INTO objects VALUES (?, 1, ?)", (cid(object), shard.0)).map(drop)
    }

    pub fn shard_objects(&self, shard: Hash) -> Outcome<Vec<PieceId>> {
        let rows = self.rows::<(Cid,)>("SELECT cid FROM objects WHERE hash = ? AND is_shard", [shard.0])?;
        Ok(rows.into_iter().map(|(object,)| object.0).collect())
    }

    /// Some objects that are not in use, each with the hash of its xorb.
    pub fn spares(&self, most: u32) -> Outcome<Vec<(PieceId, Hash)>> {
        let rows = self.rows::<(Cid, _)>(
            "SELECT cid, hash FROM spares JOIN objects USING (cid) ORDER BY random() LIMIT ?",
            [most],
        )?;
        Ok(rows.into_iter().map(|(object, hash)| (object.0, Hash(hash))).collect())
    }

    /// Whether a shard names this xorb, and it has yet to be seen.
    pub fn is_awaited(&self, xorb: Hash) -> Outcome<bool> {
        Ok(!self.rows::<(bool,)>("SELECT 1 FROM awaited WHERE hash = ?", [xorb.0])?.is_empty())
    }

    pub fn forget(&self, object: PieceId) -> Outcome<()> {
        self.change("DELETE FROM objects WHERE cid = ?", [cid(object)]).map(drop)
    }
}
