//! The SQLite index: whose store this is, and which pieces it has acknowledged.

use crate::{
    error::{At, StoreError},
    layout::Layout,
    space::Held,
};
use holdfast_primitives::{Node, PieceId};
use holdfast_schema::{Found, Migrations};
use rusqlite::{Connection, OptionalExtension, Row};
use std::{
    path::PathBuf,
    sync::{Mutex, MutexGuard, PoisonError},
};

const MIGRATIONS: Migrations = Migrations(&[include_str!("../migrations/001_index.sql")]);

pub(crate) struct Index {
    path: PathBuf,
    /// Apart from the writer, so that a look-up never waits for a commit's fsync.
    reader: Mutex<Connection>,
    writer: Mutex<Connection>,
}

impl Index {
    /// Fails for an index that has a newer schema or another owner, and changes nothing.
    pub(crate) fn check(layout: &Layout, owner: &str) -> Result<(), StoreError> {
        let Some(connection) = open_known(layout)? else { return Ok(()) };
        let recorded: String =
            connection.query_row("SELECT identity FROM owner", (), |row| row.get(0)).at(&layout.index)?;
        if recorded != owner {
            return Err(StoreError::WrongOwner { dir: layout.dir.clone(), recorded, given: owner.into() });
        }
        Ok(())
    }

    /// What it lists, read beside any process that has it open.
    pub(crate) fn peek(layout: &Layout) -> Result<Held, StoreError> {
        open_known(layout)?.map_or(Ok(Held::default()), |connection| held(&connection).at(&layout.index))
    }

    /// For one that has passed [`Index::check`].
    pub(crate) fn open(layout: &Layout, owner: &str) -> Result<Self, StoreError> {
        let path = layout.index.clone();
        let mut writer = Connection::open(&path).at(&path)?;
        let claim =
            |new: &Connection| new.execute("INSERT INTO owner (identity) VALUES (?1)", [owner]).map(drop);
        MIGRATIONS.apply(&mut writer, claim).at(&path)?;
        let reader = Connection::open(&path).at(&path)?;
        Ok(Self { path, reader: Mutex::new(reader), writer: Mutex::new(writer) })
    }

    pub(crate) fn contains(&self, piece: &PieceId) -> Result<bool, StoreError> {
        lock(&self.reader)
            .prepare_cached("SELECT 1 FROM pieces WHERE root = ?1 AND size = ?2")
            .and_then(|mut query| query.exists((&piece.root, piece.raw_size.cast_signed())))
            .at(&self.path)
    }

    pub(crate) fn list(&self, after: Option<&PieceId>, limit: usize) -> Result<Vec<PieceId>, StoreError> {
        // An empty blob sorts before every root.
        let (root, size) = after.map_or((&[][..], 0), |piece| (&piece.root[..], clamp(piece.raw_size)));
        let sql = "SELECT root, size FROM pieces WHERE (root, size) > (?1, ?2) ORDER BY root, size LIMIT ?3";
        lock(&self.reader)
            .prepare_cached(sql)
            .and_then(|mut query| {
                query.query_map((root, size, clamp(limit)), piece_of_row)?.collect::<rusqlite::Result<_>>()
            })
            .at(&self.path)
    }

    pub(crate) fn longest_with_root(&self, root: &Node, most: u64) -> Result<Option<PieceId>, StoreError> {
        lock(&self.reader)
            .prepare_cached(
                "SELECT root, size FROM pieces WHERE root = ?1 AND size <= ?2 ORDER BY size DESC LIMIT 1",
            )
            .and_then(|mut query| query.query_row((root, most.min(i64::MAX as u64)), piece_of_row).optional())
            .at(&self.path)
    }

    pub(crate) fn held(&self) -> Result<Held, StoreError> {
        held(&lock(&self.reader)).at(&self.path)
    }

    pub(crate) fn insert(&self, pieces: &[PieceId]) -> Result<(), StoreError> {
        self.for_each("INSERT OR IGNORE INTO pieces (root, size) VALUES (?1, ?2)", pieces)
    }

    pub(crate) fn delete(&self, pieces: &[PieceId]) -> Result<(), StoreError> {
        self.for_each("DELETE FROM pieces WHERE root = ?1 AND size = ?2", pieces)
    }

    /// Runs `sql` on each piece, in one durable transaction.
    fn for_each(&self, sql: &str, pieces: &[PieceId]) -> Result<(), StoreError> {
        let mut writer = lock(&self.writer);
        let transaction = writer.transaction().at(&self.path)?;
        for piece in pieces {
            transaction
                .prepare_cached(sql)
                .and_then(|mut statement| statement.execute((&piece.root, piece.raw_size.cast_signed())))
                .at(&self.path)?;
        }
        transaction.commit().at(&self.path)
    }
}

/// `None` if there is no index yet.
fn open_known(layout: &Layout) -> Result<Option<Connection>, StoreError> {
    let path = &layout.index;
    if !path.try_exists().at(path)? {
        return Ok(None);
    }
    let connection = Connection::open(path).at(path)?;
    match MIGRATIONS.examine(&connection).at(path)? {
        Found::Empty => Ok(None),
        Found::Known => Ok(Some(connection)),
        Found::Unknown(found) => {
            Err(StoreError::NewerSchema { path: path.clone(), found, supported: MIGRATIONS.latest() })
        }
    }
}

fn held(connection: &Connection) -> rusqlite::Result<Held> {
    let totals = |row: &Row| Ok(Held { pieces: row.get(0)?, bytes: row.get(1)? });
    connection.query_row("SELECT count(*), coalesce(sum(size), 0) FROM pieces", (), totals)
}

fn piece_of_row(row: &Row) -> rusqlite::Result<PieceId> {
    Ok(PieceId { root: row.get(0)?, raw_size: row.get::<_, i64>(1)?.cast_unsigned() })
}

fn clamp(number: impl TryInto<i64>) -> i64 {
    number.try_into().unwrap_or(i64::MAX)
}

/// A panic rolls its transaction back, so the connection behind a poisoned lock is sound.
fn lock(connection: &Mutex<Connection>) -> MutexGuard<'_, Connection> {
    connection.lock().unwrap_or_else(PoisonError::into_inner)
}
