//! An open database: one connection that writes, and others that read.

use parking_lot::Mutex;
use rusqlite::{Connection, Error, TransactionBehavior};
use std::{
    panic::{RefUnwindSafe, UnwindSafe},
    sync::atomic::{AtomicUsize, Ordering},
};

/// [`DatabaseOptions::open`](crate::DatabaseOptions::open) makes one. Every call blocks.
pub struct Database {
    pub(crate) writer: Mutex<Connection>,
    /// Separate from the writer, so that a read never waits for a commit's fsync.
    pub(crate) readers: ReadPool,
}

impl Database {
    /// Runs `work` on one snapshot of the database.
    pub fn read<T, E: From<Error>>(&self, work: impl FnOnce(&Connection) -> Result<T, E>) -> Result<T, E> {
        self.readers.read(work)
    }

    /// Runs `work` in one transaction. After an error or a panic nothing has changed. `Ok` survives a power cut.
    pub fn write<T, E: From<Error>>(&self, work: impl FnOnce(&Connection) -> Result<T, E>) -> Result<T, E> {
        in_transaction(&mut self.writer.lock(), TransactionBehavior::Immediate, work)
    }
}

/// One or more connections for reading.
pub struct ReadPool {
    connections: Vec<Mutex<Connection>>,
    /// Spreads the reads that must wait over the connections.
    waits: AtomicUsize,
}

impl ReadPool {
    pub(crate) fn new(connections: Vec<Connection>) -> Self {
        Self { connections: connections.into_iter().map(Mutex::new).collect(), waits: AtomicUsize::new(0) }
    }

    /// Runs `work` on one snapshot of the database, on a connection that is free if there is one.
    pub fn read<T, E: From<Error>>(&self, work: impl FnOnce(&Connection) -> Result<T, E>) -> Result<T, E> {
        let mut connection = self.connections.iter().find_map(Mutex::try_lock).unwrap_or_else(|| {
            self.connections[self.waits.fetch_add(1, Ordering::Relaxed) % self.connections.len()].lock()
        });
        in_transaction(&mut connection, TransactionBehavior::Deferred, work)
    }
}

// A panic rolls its transaction back, which leaves the connection sound.
impl UnwindSafe for Database {}
impl RefUnwindSafe for Database {}
impl UnwindSafe for ReadPool {}
impl RefUnwindSafe for ReadPool {}

/// Commits unless `work` fails or panics.
pub(crate) fn in_transaction<T, E: From<Error>>(
    connection: &mut Connection,
    behavior: TransactionBehavior,
    work: impl FnOnce(&Connection) -> Result<T, E>,
) -> Result<T, E> {
    let transaction = connection.transaction_with_behavior(behavior)?;
    let result = work(&transaction)?;
    transaction.commit()?;
    Ok(result)
}
