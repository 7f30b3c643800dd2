//! The common shapes of a query. Each statement is prepared once for each connection.

use rusqlite::{Connection, OptionalExtension, Params, Result, Row, types::FromSql};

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
