//! The services' data sets as of a final block, and what their pieces are made of.

use super::{Books, Change, Key, Queries, Sql, piece_at};
use crate::{
    ServiceName,
    error::{Outcome, PdpError},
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
    /// The chain ended it, and not at its service's wish.
    pub is_terminated: bool,
}

impl SetRecord {
    pub fn check_live(&self) -> Outcome<()> {
        match (self.is_terminated, self.is_deleting) {
            (true, _) => Err(PdpError::SetTerminated),
            (_, true) => Err(PdpError::SetDeleting),
            _ => Ok(()),
        }
    }
}

/// One sub-piece of a set's piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Row {
    pub number: u64,
    pub piece: PieceId,
    pub part: PieceId,
    pub offset: u64,
}

impl Books<'_> {
    pub fn set(&self, id: SetId) -> Sql<Option<SetRecord>> {
        self.first(&format!("SELECT {COLUMNS} FROM sets WHERE id = ?1"), [id.cast_signed()], set_of_row)
    }

    /// Another service's set is as good as none.
    pub fn own_set(&self, service: &ServiceName, id: SetId) -> Outcome<SetRecord> {
        self.set(id)?.filter(|set| set.service == *service).ok_or(PdpError::UnknownSet(id))
    }

    pub fn unknown_sets(&self, ids: Vec<SetId>) -> Sql<Vec<SetId>> {
        ids.into_iter()
            .filter_map(|id| self.set(id).map(|set| set.is_none().then_some(id)).transpose())
            .collect()
    }

    /// For each set, with those that are on their way and those that have left.
    pub fn pieces_ever_added(&self) -> Sql<HashMap<SetId, u64>> {
        let sql = "SELECT set_id, sum(piece_count) FROM transactions
                   WHERE status != 'rejected' AND set_id IN (SELECT id FROM sets) GROUP BY set_id";
        Ok(self.all(sql, (), |row| <(SetId, u64)>::try_from(row))?.into_iter().collect())
    }

    /// Those that the chain should have.
    pub fn standing_sets(&self) -> Sql<Vec<SetRecord>> {
        self.all(&format!("SELECT {COLUMNS} FROM sets WHERE terminated_at IS NULL"), (), set_of_row)
    }

    /// Those of them that are to lose pieces, or to end.
    pub fn changing_sets(&self) -> Sql<Vec<SetRecord>> {
        let sql = format!(
            "SELECT {COLUMNS} FROM sets WHERE terminated_at IS NULL AND (is_deleting
             OR EXISTS (SELECT 1 FROM entries INDEXED BY entries_leaving WHERE set_id = sets.id AND removed_by IS NOT NULL))"
        );
        self.all(&sql, (), set_of_row)
    }

    /// The sub-pieces of the pieces with these numbers, in order.
    pub fn rows(&self, set: SetId, numbers: RangeInclusive<u64>) -> Sql<Vec<Row>> {
        let sql = "SELECT number, entries.piece, parts.piece, start FROM entries JOIN parts ON entry = id
                   WHERE set_id = ?1 AND number BETWEEN ?2 AND ?3 ORDER BY number, start";
        let [first, last] =
            [numbers.start(), numbers.end()].map(|number| i64::try_from(*number).unwrap_or(i64::MAX));
        self.all(sql, (set, first, last), |row| {
            Ok(Row {
                number: row.get(0)?,
                piece: piece_at(row, 1)?,
                part: piece_at(row, 2)?,
                offset: row.get(3)?,
            })
        })
    }

    pub fn numbers_in(&self, set: SetId) -> Sql<Vec<u64>> {
        self.all("SELECT number FROM entries WHERE set_id = ?1", [set], |row| row.get(0))
    }

    /// The hash of the transaction that removes this piece, if one does.
    pub fn removal_of(&self, set: SetId, number: u64) -> Outcome<Option<[u8; 32]>> {
        let sql = "SELECT hash FROM entries LEFT JOIN transactions ON transactions.id = removed_by
                   WHERE entries.set_id = ?1 AND number = ?2";
        let found = self.first(sql, (set, number.cast_signed()), |row| row.get(0))?;
        found.ok_or_else(|| PdpError::NotFound(format!("piece {number} of data set {set}")))
    }

    /// The sub-pieces of a piece that is in a set, or on its way into one.
    pub fn parts_of(&self, piece: &SetPiece) -> Sql<Vec<PieceId>> {
        let sql = "SELECT piece FROM parts WHERE entry =
                   (SELECT id FROM entries WHERE piece = ?1 AND height = ?2 AND leaves = ?3) ORDER BY start";
        self.all(sql, (Key(piece.id), piece.height, piece.leaves), |row| piece_at(row, 0))
    }

    /// `removed` is how many pieces the set has lost in all.
    pub fn drop_entries(&self, set: SetId, numbers: &[u64], removed: u64) -> Sql<()> {
        for number in numbers {
            self.run("DELETE FROM entries WHERE set_id = ?1 AND number = ?2", (set, number))?;
        }
        self.run("UPDATE sets SET removed = ?2 WHERE id = ?1", (set, removed)).map(drop)
    }

    /// The chain no longer has the set. Unless that was asked for, it stays listed, with its pieces.
    pub fn note_set_ended(&self, set: SetId) -> Sql<()> {
        self.run("DELETE FROM sets WHERE id = ?1 AND is_deleting", [set])?;
        self.run("UPDATE sets SET terminated_at = unixepoch() WHERE id = ?1", [set]).map(drop)
    }

    /// Returns whether the set was terminated, and so is gone now.
    pub fn drop_if_terminated(&self, set: SetId) -> Sql<bool> {
        Ok(self.run("DELETE FROM sets WHERE id = ?1 AND terminated_at IS NOT NULL", [set])? > 0)
    }

    pub fn drop_terminated_sets(&self, before: u64) -> Sql<()> {
        self.run("DELETE FROM sets WHERE terminated_at < ?1", [before]).map(drop)
    }

    /// No client has the hash of these transactions, so they wait unsigned, under any name.
    pub(super) fn delete_sets_of(&self, service: &ServiceName) -> Sql<()> {
        self.run("DELETE FROM sets WHERE service = ?1 AND terminated_at IS NOT NULL", [service])?;
        self.run("UPDATE transactions SET is_unwanted = 1 WHERE service = ?1 AND status = 'pending' AND kind = 'create'", [service])?;
        for set in
            self.all("SELECT id FROM sets WHERE service = ?1 AND NOT is_deleting", [service], |row| {
                row.get(0)
            })?
        {
            self.insert_transaction(service, &Change::Delete { set }, &[], &rand::random())?;
        }
        Ok(())
    }
}

fn set_of_row(row: &rusqlite::Row) -> Sql<SetRecord> {
    let (id, service, known_at, removed, is_deleting, is_terminated) = row.try_into()?;
    Ok(SetRecord { id, service, known_at, removed, is_deleting, is_terminated })
}
