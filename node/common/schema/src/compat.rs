//! Names from earlier releases.

use rusqlite::{Connection, Error, TransactionBehavior};
use std::sync::{Mutex, PoisonError};

pub use crate::SchemaState as Found;

#[deprecated = "use `Database::read` or `Database::write`"]
pub fn transact<T, E: From<Error>>(
    connection: &Mutex<Connection>,
    behavior: TransactionBehavior,
    work: impl FnOnce(&Connection) -> Result<T, E>,
) -> Result<T, E> {
    // A panic rolls back, so the connection behind a poisoned lock is sound.
    let mut connection = connection.lock().unwrap_or_else(PoisonError::into_inner);
    crate::database::in_transaction(&mut connection, behavior, work)
}
