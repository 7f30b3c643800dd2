//! Numbered migrations for SQLite. A database's `user_version` is the number of the last that it has had.

use rusqlite::{Connection, Result, TransactionBehavior};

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
        transaction.commit()
    }
}

fn version(connection: &Connection) -> Result<i64> {
    connection.pragma_query_value(None, "user_version", |row| row.get(0))
}
