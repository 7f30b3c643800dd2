//! `pdp.sqlite`: all that a miner knows of its PDP clients and the chain does not.
//!
//! Every change is one durable transaction. The running miner and `holdfast miner service` may have
//! the file open at once.

mod inventory;
mod ipfs;
mod notifications;
mod owners;
mod pulls;
mod services;
mod sets;
#[cfg(test)]
mod tests;
mod transactions;
mod uploads;

pub(crate) use notifications::Notification;
pub(crate) use pulls::{Pull, PullStatus};
pub use services::{Limits, Service, ServiceName, Usage};
pub(crate) use sets::{SetRecord, SubPieceRow};
pub(crate) use transactions::{PendingTransaction, Receipt, SetDeletion, SetOperation, TransactionStatus};
pub(crate) use uploads::{PieceCheck, Upload};

use holdfast_primitives::PieceId;
use holdfast_schema::{Database, DatabaseOptions, Migrations, OpenError, Queries, ReadPool};
use rusqlite::{
    Connection, Result as SqlResult, ToSql,
    types::{Assign, FromSql, FromSqlResult, ValueRef},
};
use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

const FILE: &str = "pdp.sqlite";
const MIGRATIONS: Migrations = Migrations(&[
    include_str!("../../migrations/001_ledger.sql"),
    include_str!("../../migrations/002_ipfs.sql"),
]);
const SCHEMA_VERSION: i64 = MIGRATIONS.latest();
/// How long to wait for another process that is writing.
const BUSY_TIMEOUT: Duration = Duration::from_secs(30);
const OPTIONS: DatabaseOptions<'static> = DatabaseOptions::new(MIGRATIONS).busy_timeout(BUSY_TIMEOUT);

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LedgerError {
    #[error("cannot open {path:?}: {cause}")]
    Open { path: PathBuf, cause: rusqlite::Error },
    #[error("{path:?} has schema version {found}, but this program knows only version {SCHEMA_VERSION}")]
    NewerSchema { path: PathBuf, found: i64 },
    #[error("{FILE} failed: {0}")]
    Sqlite(#[from] rusqlite::Error),
    #[error("there is a service named {0} already; --replace gives it a new key or new limits")]
    ServiceExists(ServiceName),
    #[error("there is no service named {0}")]
    UnknownService(ServiceName),
    #[error("the name `public` is kept for callers without a token")]
    ReservedName,
}

/// Every call blocks. Clones share their connections.
#[derive(Clone)]
pub struct Ledger(Arc<Connections>);

struct Connections {
    database: Database,
    /// Separate from the database's reader, so that no client can delay a proof.
    prover: ReadPool,
}

/// One SQLite transaction on the ledger. Each table's queries are in a module of its own.
pub(crate) struct LedgerTx<'a>(&'a Connection);

impl Ledger {
    /// Fails for a ledger with a newer schema, and changes nothing.
    pub fn check(dir: &Path) -> Result<(), LedgerError> {
        let path = dir.join(FILE);
        OPTIONS.inspect(&path).map(drop).map_err(|error| open_error(&path, error))
    }

    /// Opens or creates the ledger in a miner's directory. One with a newer schema is refused untouched.
    pub fn open(dir: &Path) -> Result<Self, LedgerError> {
        let path = dir.join(FILE);
        let failed = |error| open_error(&path, error);
        let database = OPTIONS.open(&path).map_err(failed)?;
        let prover = OPTIONS.open_readers(&path).map_err(failed)?;
        Ok(Self(Arc::new(Connections { database, prover })))
    }

    pub(crate) fn read<T, E: From<rusqlite::Error>>(
        &self,
        work: impl FnOnce(&LedgerTx) -> Result<T, E>,
    ) -> Result<T, E> {
        self.0.database.read(|connection| work(&LedgerTx(connection)))
    }

    pub(crate) fn read_for_proof<T>(&self, work: impl FnOnce(&LedgerTx) -> SqlResult<T>) -> SqlResult<T> {
        self.0.prover.read(|connection| work(&LedgerTx(connection)))
    }

    /// After an error nothing has changed. `Ok` survives a power cut.
    pub(crate) fn write<T, E: From<rusqlite::Error>>(
        &self,
        work: impl FnOnce(&LedgerTx) -> Result<T, E>,
    ) -> Result<T, E> {
        self.0.database.write(|connection| work(&LedgerTx(connection)))
    }
}

fn open_error(path: &Path, error: OpenError) -> LedgerError {
    match error {
        OpenError::NewerSchema { found, .. } => LedgerError::NewerSchema { path: path.into(), found },
        other => LedgerError::Open { path: path.into(), cause: other.into() },
    }
}

impl Queries for LedgerTx<'_> {
    fn connection(&self) -> &Connection {
        self.0
    }
}

/// A piece as stored in a column: its root, then its size in big-endian.
struct PieceColumn(PieceId);

impl ToSql for PieceColumn {
    fn to_sql(&self, column: Assign) -> SqlResult<()> {
        [&self.0.root[..], &self.0.raw_size.to_be_bytes()].concat().into_sql(column)
    }
}

impl FromSql for PieceColumn {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        let bytes = <[u8; 40]>::column_result(value)?;
        let raw_size = u64::from_be_bytes(std::array::from_fn(|index| bytes[32 + index]));
        Ok(Self(PieceId { root: std::array::from_fn(|index| bytes[index]), raw_size }))
    }
}

fn piece_at(row: &rusqlite::Row, column: usize) -> SqlResult<PieceId> {
    row.get(column).map(|PieceColumn(piece)| piece)
}
