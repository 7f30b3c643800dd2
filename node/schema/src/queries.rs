//! Transactions on a shared connection, and the usual shapes of a query. Each statement is prepared once.

use rusqlite::{
    Connection, Error, OptionalExtension, Params, Result, Row, TransactionBehavior, types::FromSql,
};
use std::sync::{Mutex, PoisonError};

/// Commits unless `work` fails. A panic rolls back too, so the connection behind a poisoned lock is sound.
pub fn transact<T, E: From<Error>>(
    connection: &Mutex<Connection>,
    behavior: TransactionBehavior,
    work: impl FnOnce(&Connection) -> Result<T, E>,
) -> Result<T, E> {
    let mut connection = connection.lock().unwrap_or_else(PoisonError::into_inner);
    let transaction = connection.transaction_with_behavior(behavior)?;
    let result = work(&transaction)?;
    transaction.commit()?;
    Ok(result)
}

pub trait Queries {
    fn connection(&self) -> &Connection;

    /// Returns how many rows changed.
    fn run(&self, sql: &str, values: impl Params) -> Result<usize> {
        self.connection().prepare_cached(sql)?.execute(values)
    }

    fn first<T>(
        &self,
        sql: &str,
        values: impl Params,
        read: impl FnOnce(&Row) -> Result<T>,
    ) -> Result<Option<T>> {
        self.connection().prepare_cached(sql)?.query_row(values, read).optional()
    }

    fn all<T>(&self, sql: &str, values: impl Params, read: impl FnMut(&Row) -> Result<T>) -> Result<Vec<T>> {
        self.connection().prepare_cached(sql)?.query_map(values, read)?.collect()
    }

    /// For a query that always has one row of one column.
    fn value<T: FromSql>(&self, sql: &str, values: impl Params) -> Result<T> {
        self.connection().prepare_cached(sql)?.query_row(values, |row| row.get(0))
    }
}
