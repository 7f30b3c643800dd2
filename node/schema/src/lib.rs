//! Numbered migrations for SQLite, and helpers for queries. A database's `user_version` is the number of the last
//! migration that it has had.

mod queries;

pub use queries::{Queries, transact};

use rusqlite::{Connection, Error, Result, TransactionBehavior, ffi};
use std::{fs::File, path::Path};

/// The SQL of each migration, from number 1 on. One that is released never changes.
#[derive(Clone, Copy)]
pub struct Migrations(pub &'static [&'static str]);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Found {
    Empty,
    /// Current, or older.
    Known,
    /// A later program made it, and this one must leave it alone.
    Unknown(i64),
}

impl Migrations {
    pub const fn latest(self) -> i64 {
        self.0.len() as i64
    }

    /// It changes nothing, so a caller can make checks of its own before [`Migrations::apply`].
    pub fn examine(self, connection: &Connection) -> Result<Found> {
        Ok(match version(connection)? {
            0 => Found::Empty,
            known if (1..=self.latest()).contains(&known) => Found::Known,
            other => Found::Unknown(other),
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
        // Asked under the lock, since another process may be doing the same.
        let found = version(&transaction)?;
        for (number, sql) in (1i64..).zip(self.0).filter(|(number, _)| *number > found) {
            transaction.execute_batch(sql)?;
            transaction.pragma_update(None, "user_version", number)?;
        }
        if found == 0 {
            fill(&transaction)?;
        }
        transaction.commit()?;
        sync_name_of_log(connection)
    }
}

/// The log is made anew whenever the database is opened. SQLite syncs its directory too, but goes on if that fails.
fn sync_name_of_log(connection: &Connection) -> Result<()> {
    let Some(dir) = connection.path().and_then(|path| Path::new(path).parent()) else { return Ok(()) };
    File::open(dir).and_then(|dir| dir.sync_all()).map_err(|cause| {
        Error::SqliteFailure(
            ffi::Error::new(ffi::SQLITE_IOERR_DIR_FSYNC),
            Some(format!("cannot sync {dir:?}: {cause}")),
        )
    })
}

fn version(connection: &Connection) -> Result<i64> {
    connection.pragma_query_value(None, "user_version", |row| row.get(0))
}
