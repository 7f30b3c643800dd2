//! Numbered migrations. A database's `user_version` is the number of the last migration that it has had.

use rusqlite::{Connection, Error, Result, TransactionBehavior, ffi};
use std::path::Path;

/// The SQL of each migration, from number 1 on. One that is released never changes.
#[derive(Clone, Copy)]
pub struct Migrations(pub &'static [&'static str]);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SchemaState {
    Empty,
    /// Current, or older.
    Known,
    /// A newer program made it, and this one must leave it alone.
    Unknown(i64),
}

impl Migrations {
    pub const fn latest(self) -> i64 {
        self.0.len() as i64
    }

    /// It changes nothing, so a caller can make checks of its own before [`Migrations::apply`].
    pub fn examine(self, connection: &Connection) -> Result<SchemaState> {
        Ok(match version(connection)? {
            0 => SchemaState::Empty,
            known if (1..=self.latest()).contains(&known) => SchemaState::Known,
            other => SchemaState::Unknown(other),
        })
    }

    /// Makes the connection's commits durable, and applies the migrations that are due: all of them, or none.
    /// `fill` runs after them, in the same transaction, if the database was empty.
    pub fn apply(
        self,
        connection: &mut Connection,
        fill: impl FnOnce(&Connection) -> Result<()>,
    ) -> Result<()> {
        // With a write-ahead log, a durable commit costs one fsync. Without a limit, a log that one large
        // transaction has grown would keep its size.
        connection.execute_batch(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 8388608",
        )?;
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        // Read under the write lock, since another process may be doing the same.
        let found = version(&transaction)?;
        for (number, sql) in (1i64..).zip(self.0).filter(|(number, _)| *number > found) {
            transaction.execute_batch(sql)?;
            transaction.pragma_update(None, "user_version", number)?;
        }
        if found == 0 {
            fill(&transaction)?;
        }
        transaction.commit()?;
        sync_wal_name(connection)
    }
}

/// The write-ahead log is created whenever the database is opened. SQLite syncs its directory too, but goes on if that fails.
fn sync_wal_name(connection: &Connection) -> Result<()> {
    let Some(dir) = connection.path().and_then(|path| Path::new(path).parent()) else { return Ok(()) };
    holdfast_util::fs::sync_dir(dir).map_err(|cause| {
        Error::SqliteFailure(
            ffi::Error::new(ffi::SQLITE_IOERR_DIR_FSYNC),
            Some(format!("cannot sync {dir:?}: {cause}")),
        )
    })
}

fn version(connection: &Connection) -> Result<i64> {
    connection.pragma_query_value(None, "user_version", |row| row.get(0))
}
