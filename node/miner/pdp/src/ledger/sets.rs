//! The services' data sets as of a finalized block, and the sub-pieces of their pieces.

use super::{LedgerTx, PieceColumn, Queries, SetOperation, SqlResult, piece_at};
use crate::{
    ServiceName,
    error::{PdpError, PdpResult},
};
use holdfast_primitives::{
    PieceId,
    proof::{SetId, SetPiece},
};
use std::{collections::HashMap, ops::RangeInclusive};

const COLUMNS: &str = "id, service, known_at, removed, is_deleting, terminated_at IS NOT NULL";

#[derive(Clone, Debug)]
pub(crate) struct SetRecord {
    pub id: SetId,
    pub service: ServiceName,
    pub known_at: u32,
    pub removed: u64,
    pub is_deleting: bool,
    /// The chain ended the set without its service asking for that.
    pub is_terminated: bool,
}

impl SetRecord {
    pub fn check_live(&self) -> PdpResult<()> {
        match (self.is_terminated, self.is_deleting) {
            (true, _) => Err(PdpError::SetTerminated),
            (_, true) => Err(PdpError::SetDeleting),
            _ => Ok(()),
        }
    }
}

/// One sub-piece of a set's piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SubPieceRow {
    pub number: u64,
    pub piece: PieceId,
    pub part: PieceId,
    pub offset: u64,
}

impl LedgerTx<'_> {
    pub fn set(&self, id: SetId) -> SqlResult<Option<SetRecord>> {
        self.first(&format!("SELECT {COLUMNS} FROM sets WHERE id = ?1"), [id.cast_signed()], set_of_row)
    }

    /// Treats another service's set as unknown.
    pub fn owned_set(&self, service: &ServiceName, id: SetId) -> PdpResult<SetRecord> {
        self.set(id)?.filter(|set| set.service == *service).ok_or(PdpError::UnknownSet(id))
    }

    pub fn unknown_sets(&self, ids: Vec<SetId>) -> SqlResult<Vec<SetId>> {
        ids.into_iter()
            .filter_map(|id| self.set(id).map(|set| set.is_none().then_some(id)).transpose())
            .collect()
    }

    /// The count for each set, including pending and removed pieces.
    pub fn pieces_ever_added(&self) -> SqlResult<HashMap<SetId, u64>> {
        let sql = "SELECT set_id, sum(piece_count) FROM transactions
                   WHERE status != 'rejected' AND set_id IN (SELECT id FROM sets) GROUP BY set_id";
        Ok(self.all(sql, (), |row| <(SetId, u64)>::try_from(row))?.into_iter().collect())
    }

    /// The sets that should exist on chain.
    pub fn live_sets(&self) -> SqlResult<Vec<SetRecord>> {
        self.all(&format!("SELECT {COLUMNS} FROM sets WHERE terminated_at IS NULL"), (), set_of_row)
    }

    /// The live sets that have pieces being removed, or are being deleted.
    pub fn sets_with_pending_removals(&self) -> SqlResult<Vec<SetRecord>> {
        let sql = format!(
            "SELECT {COLUMNS} FROM sets WHERE terminated_at IS NULL AND (is_deleting
             OR EXISTS (SELECT 1 FROM entries INDEXED BY entries_leaving WHERE set_id = sets.id AND removed_by IS NOT NULL))"
        );
        self.all(&sql, (), set_of_row)
    }

    /// The sub-pieces of the pieces with these numbers, in order.
    pub fn sub_pieces(&self, set: SetId, numbers: RangeInclusive<u64>) -> SqlResult<Vec<SubPieceRow>> {
        let sql = "SELECT number, entries.piece, parts.piece, start FROM entries JOIN parts ON entry = id
                   WHERE set_id = ?1 AND number BETWEEN ?2 AND ?3 ORDER BY number, start";
        let [first, last] =
            [numbers.start(), numbers.end()].map(|number| i64::try_from(*number).unwrap_or(i64::MAX));
        self.all(sql, (set, first, last), |row| {
            Ok(SubPieceRow {
                number: row.get(0)?,
                piece: piece_at(row, 1)?,
                part: piece_at(row, 2)?,
                offset: row.get(3)?,
            })
        })
    }

    pub fn numbers_in(&self, set: SetId) -> SqlResult<Vec<u64>> {
        self.all("SELECT number FROM entries WHERE set_id = ?1", [set], |row| row.get(0))
    }

    /// The hash of the transaction that removes this piece, if one does.
    pub fn removal_of(&self, set: SetId, number: u64) -> PdpResult<Option<[u8; 32]>> {
        let sql = "SELECT hash FROM entries LEFT JOIN transactions ON transactions.id = removed_by
                   WHERE entries.set_id = ?1 AND number = ?2";
        let found = self.first(sql, (set, number.cast_signed()), |row| row.get(0))?;
        found.ok_or_else(|| PdpError::NotFound(format!("piece {number} of data set {set}")))
    }

    /// The sub-pieces of a piece that is in a set, or in a pending addition.
    pub fn parts_of(&self, piece: &SetPiece) -> SqlResult<Vec<PieceId>> {
        let sql = "SELECT piece FROM parts WHERE entry =
                   (SELECT id FROM entries WHERE piece = ?1 AND height = ?2 AND leaves = ?3) ORDER BY start";
        self.all(sql, (PieceColumn(piece.id), piece.height, piece.leaves), |row| piece_at(row, 0))
    }

    /// `removed` is how many pieces the set has lost in all.
    pub fn drop_entries(&self, set: SetId, numbers: &[u64], removed: u64) -> SqlResult<()> {
        for number in numbers {
            self.run("DELETE FROM entries WHERE set_id = ?1 AND number = ?2", (set, number))?;
        }
        self.run("UPDATE sets SET removed = ?2 WHERE id = ?1", (set, removed)).map(drop)
    }

    /// Records that the chain no longer has the set. Unless its deletion was requested, it stays listed with
    /// its pieces.
    pub fn mark_set_ended(&self, set: SetId) -> SqlResult<()> {
        self.run("DELETE FROM sets WHERE id = ?1 AND is_deleting", [set])?;
        self.run("UPDATE sets SET terminated_at = unixepoch() WHERE id = ?1", [set]).map(drop)
    }

    /// Returns whether the set was terminated, and so has been dropped.
    pub fn drop_if_terminated(&self, set: SetId) -> SqlResult<bool> {
        Ok(self.run("DELETE FROM sets WHERE id = ?1 AND terminated_at IS NOT NULL", [set])? > 0)
    }

    pub fn drop_terminated_sets(&self, before: u64) -> SqlResult<()> {
        self.run("DELETE FROM sets WHERE terminated_at < ?1", [before]).map(drop)
    }

    /// No client waits for the hashes of these transactions, so they are queued unsigned under random hashes.
    pub(super) fn delete_sets_of(&self, service: &ServiceName) -> SqlResult<()> {
        self.run("DELETE FROM sets WHERE service = ?1 AND terminated_at IS NOT NULL", [service])?;
        self.run("UPDATE transactions SET is_unwanted = 1 WHERE service = ?1 AND status = 'pending' AND kind = 'create'", [service])?;
        for set in
            self.all("SELECT id FROM sets WHERE service = ?1 AND NOT is_deleting", [service], |row| {
                row.get(0)
            })?
        {
            self.insert_transaction(service, &SetOperation::Delete { set }, &[], &rand::random())?;
        }
        Ok(())
    }
}

fn set_of_row(row: &rusqlite::Row) -> SqlResult<SetRecord> {
    let (id, service, known_at, removed, is_deleting, is_terminated) = row.try_into()?;
    Ok(SetRecord { id, service, known_at, removed, is_deleting, is_terminated })
}
