//! The gateway's objects in the bank, and which xorb or shard each holds.

use super::IndexTx;
use crate::error::XetResult;
use holdfast_encoding::{cid_v2, parse_cid};
use holdfast_primitives::PieceId;
use holdfast_schema::Queries;
use holdfast_xet_format::{Hash, Xorb};
use rusqlite::types::{FromSql, FromSqlError, FromSqlResult, ValueRef};

pub(super) struct Cid(pub PieceId);

impl FromSql for Cid {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        parse_cid(value.as_str()?).map(Self).map_err(FromSqlError::other)
    }
}

pub(super) fn cid(object: PieceId) -> String {
    cid_v2(&object).to_string()
}

impl IndexTx<'_> {
    pub fn has_object(&self, object: PieceId) -> XetResult<bool> {
        Ok(self.first("SELECT 1 FROM objects WHERE cid = ?", [cid(object)], |_| Ok(()))?.is_some())
    }

    /// Records an object, and makes it the one that the xorb is read from, unless the xorb already has one
    /// that is not suspect. Returns whether this object is the one in use.
    pub fn add_xorb_object(&self, xorb: &Xorb, object: PieceId, now: u64) -> XetResult<bool> {
        if self.run("INSERT OR IGNORE INTO objects VALUES (?, 0, ?)", (cid(object), xorb.hash.0))? == 0 {
            return Ok(self.xorb_row(xorb.hash)?.is_some_and(|row| row.object == Some(object)));
        }
        self.add_xorb(xorb, now)?;
        let unused = match self.xorb(xorb.hash)? {
            Some((row, known)) if row.object.is_none() || row.is_suspect => {
                if known != *xorb {
                    self.set_chunks(row.id, xorb)?;
                }
                self.run("UPDATE xorbs SET object = ?, is_doubted = 0 WHERE id = ?", (cid(object), row.id))?;
                row.object
            }
            _ => Some(object),
        };
        if let Some(unused) = unused {
            self.run("INSERT INTO spares VALUES (?)", [cid(unused)])?;
        }
        Ok(unused != Some(object))
    }

    pub fn add_shard_object(&self, shard: Hash, object: PieceId) -> XetResult<()> {
        self.run("INSERT OR IGNORE INTO objects VALUES (?, 1, ?)", (cid(object), shard.0))?;
        Ok(())
    }

    /// Some objects that are not in use (the table `spares`), each with the hash of its xorb or shard.
    pub fn unused_objects(&self, limit: u32) -> XetResult<Vec<(PieceId, Hash)>> {
        let sql = "SELECT cid, hash FROM spares JOIN objects USING (cid) ORDER BY random() LIMIT ?";
        Ok(self.all(sql, [limit], |row| Ok((row.get::<_, Cid>(0)?.0, Hash(row.get(1)?))))?)
    }

    /// Whether a shard names this xorb, but the xorb has not been indexed yet.
    pub fn is_awaited(&self, xorb: Hash) -> XetResult<bool> {
        Ok(self.first("SELECT 1 FROM awaited WHERE hash = ?", [xorb.0], |_| Ok(()))?.is_some())
    }

    pub fn delete_object(&self, object: PieceId) -> XetResult<()> {
        self.run("DELETE FROM objects WHERE cid = ?", [cid(object)])?;
        Ok(())
    }
}
