//! The SQLite index: whose store this is, and which pieces it has acknowledged.

use crate::{
    error::{StoreError, WithPath},
    layout::Layout,
    space::DiskUsage,
};
use holdfast_primitives::{Node, PieceId};
use holdfast_schema::{Database, DatabaseOptions, Migrations, OpenError};
use rusqlite::{Connection, OptionalExtension, Row};
use std::path::PathBuf;

const MIGRATIONS: Migrations = Migrations(&[include_str!("../migrations/001_index.sql")]);

pub(crate) struct Index {
    path: PathBuf,
    database: Database,
}

impl Index {
    /// Fails for an index that has a newer schema or another owner, and changes nothing.
    pub(crate) fn check(layout: &Layout, owner: &str) -> Result<(), StoreError> {
        // An index that cannot be reached is not damaged, and must not be rebuilt.
        layout.index.try_exists().at(&layout.index)?;
        match options(owner).inspect(&layout.index) {
            Err(OpenError::WrongOwner { recorded: Some(recorded) }) => {
                Err(StoreError::WrongOwner { dir: layout.dir.clone(), recorded, given: owner.into() })
            }
            // An index with no owner at all is damaged, and can be rebuilt.
            outcome => outcome.map(drop).at(&layout.index),
        }
    }

    /// The totals of an index of any owner. It works while another process has the store open.
    pub(crate) fn read_usage(layout: &Layout) -> Result<DiskUsage, StoreError> {
        layout.index.try_exists().at(&layout.index)?;
        let connection = DatabaseOptions::new(MIGRATIONS).inspect(&layout.index).at(&layout.index)?;
        connection.map_or(Ok(DiskUsage::default()), |connection| usage(&connection).at(&layout.index))
    }

    /// Opens an index that has passed [`Index::check`].
    pub(crate) fn open(layout: &Layout, owner: &str) -> Result<Self, StoreError> {
        let path = layout.index.clone();
        Ok(Self { database: options(owner).open(&path).at(&path)?, path })
    }

    pub(crate) fn contains(&self, piece: &PieceId) -> Result<bool, StoreError> {
        let sql = "SELECT 1 FROM pieces WHERE root = ?1 AND size = ?2";
        self.read(|index| index.prepare_cached(sql)?.exists((&piece.root, piece.raw_size.cast_signed())))
    }

    pub(crate) fn list(&self, after: Option<&PieceId>, limit: usize) -> Result<Vec<PieceId>, StoreError> {
        // An empty blob sorts before every root.
        let (root, size) = after.map_or((&[][..], 0), |piece| (&piece.root[..], clamp(piece.raw_size)));
        let sql = "SELECT root, size FROM pieces WHERE (root, size) > (?1, ?2) ORDER BY root, size LIMIT ?3";
        self.read(|index| {
            index.prepare_cached(sql)?.query_map((root, size, clamp(limit)), piece_of_row)?.collect()
        })
    }

    pub(crate) fn longest_with_root(
        &self,
        root: &Node,
        max_size: u64,
    ) -> Result<Option<PieceId>, StoreError> {
        let sql = "SELECT root, size FROM pieces WHERE root = ?1 AND size <= ?2 ORDER BY size DESC LIMIT 1";
        self.read(|index| {
            index.prepare_cached(sql)?.query_row((root, clamp(max_size)), piece_of_row).optional()
        })
    }

    pub(crate) fn usage(&self) -> Result<DiskUsage, StoreError> {
        self.read(usage)
    }

    pub(crate) fn insert(&self, pieces: &[PieceId]) -> Result<(), StoreError> {
        self.write_each("INSERT OR IGNORE INTO pieces (root, size) VALUES (?1, ?2)", pieces)
    }

    pub(crate) fn delete(&self, pieces: &[PieceId]) -> Result<(), StoreError> {
        self.write_each("DELETE FROM pieces WHERE root = ?1 AND size = ?2", pieces)
    }

    fn read<T>(&self, query: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T, StoreError> {
        self.database.read(query).at(&self.path)
    }

    /// Runs `sql` on each piece, in one durable transaction.
    fn write_each(&self, sql: &str, pieces: &[PieceId]) -> Result<(), StoreError> {
        let write = |index: &Connection| -> rusqlite::Result<()> {
            let mut statement = index.prepare_cached(sql)?;
            for piece in pieces {
                statement.execute((&piece.root, piece.raw_size.cast_signed()))?;
            }
            Ok(())
        };
        self.database.write(write).at(&self.path)
    }
}

fn options(owner: &str) -> DatabaseOptions<'_> {
    DatabaseOptions::new(MIGRATIONS).owner("identity", owner)
}

fn usage(connection: &Connection) -> rusqlite::Result<DiskUsage> {
    let totals = |row: &Row| Ok(DiskUsage { pieces: row.get(0)?, bytes: row.get(1)? });
    connection.query_row("SELECT count(*), coalesce(sum(size), 0) FROM pieces", (), totals)
}

fn piece_of_row(row: &Row) -> rusqlite::Result<PieceId> {
    Ok(PieceId { root: row.get(0)?, raw_size: row.get::<_, i64>(1)?.cast_unsigned() })
}

fn clamp(number: impl TryInto<i64>) -> i64 {
    number.try_into().unwrap_or(i64::MAX)
}
