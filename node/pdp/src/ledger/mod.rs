//! `pdp.sqlite`: all that a miner knows of its PDP clients and the chain does not.
//!
//! Every change is one durable transaction. The running miner and `holdfast miner service` may have
//! the file open at once.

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
pub(crate) use sets::{Row, SetRecord};
pub(crate) use transactions::{Change, Pending, Receipt, Status};
pub(crate) use uploads::{Check, Upload};

use holdfast_primitives::PieceId;
use holdfast_schema::{Found, Migrations, Queries, transact};
use rusqlite::{
    Connection, Result as Sql, ToSql, TransactionBehavior,
    types::{Assign, FromSql, FromSqlResult, ValueRef},
};
use std::{
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
    time::{Duration, SystemTime, UNIX_EPOCH},
};

const FILE: &str = "pdp.sqlite";
const MIGRATIONS: Migrations = Migrations(&[
    include_str!("../../migrations/001_ledger.sql"),
    include_str!("../../migrations/002_ipfs.sql"),
]);
const SCHEMA_VERSION: i64 = MIGRATIONS.latest();
const OTHER_WRITER: Duration = Duration::from_secs(30);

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
    writer: Mutex<Connection>,
    /// Apart from the writer, so that a look-up never waits for a commit's fsync.
    reader: Mutex<Connection>,
    /// Apart from both, so that no client can delay a proof.
    prover: Mutex<Connection>,
}

/// The ledger within one transaction. Each table's queries are in a module of its own.
pub(crate) struct Books<'a>(&'a Connection);

impl Ledger {
    /// Fails for a ledger with a newer schema, and changes nothing.
    pub fn check(dir: &Path) -> Result<(), LedgerError> {
        let path = dir.join(FILE);
        if !path.exists() {
            return Ok(());
        }
        let examine = |connection: Connection| {
            connection.busy_timeout(OTHER_WRITER)?;
            MIGRATIONS.examine(&connection)
        };
        match Connection::open(&path).and_then(examine) {
            Ok(Found::Unknown(found)) => Err(LedgerError::NewerSchema { path, found }),
            Ok(_) => Ok(()),
            Err(cause) => Err(LedgerError::Open { path, cause }),
        }
    }

    /// Opens or creates the ledger in a miner's directory. One with a newer schema is refused untouched.
    pub fn open(dir: &Path) -> Result<Self, LedgerError> {
        Self::check(dir)?;
        let path = dir.join(FILE);
        let failed = |cause| LedgerError::Open { path: path.clone(), cause };
        let connect = || {
            let connection = Connection::open(&path)?;
            connection.busy_timeout(OTHER_WRITER)?;
            connection.set_prepared_statement_cache_capacity(128);
            Ok(connection)
        };
        let mut writer = connect().map_err(failed)?;
        MIGRATIONS.apply(&mut writer, |_| Ok(())).map_err(failed)?;
        let (reader, prover) = (connect().map_err(failed)?, connect().map_err(failed)?);
        Ok(Self(Arc::new(Connections {
            writer: writer.into(),
            reader: reader.into(),
            prover: prover.into(),
        })))
    }

    pub(crate) fn read<T, E: From<rusqlite::Error>>(
        &self,
        work: impl FnOnce(&Books) -> Result<T, E>,
    ) -> Result<T, E> {
        transact(&self.0.reader, TransactionBehavior::Deferred, |connection| work(&Books(connection)))
    }

    pub(crate) fn read_for_proof<T>(&self, work: impl FnOnce(&Books) -> Sql<T>) -> Sql<T> {
        transact(&self.0.prover, TransactionBehavior::Deferred, |connection| work(&Books(connection)))
    }

    /// After an error nothing has changed. `Ok` survives a power cut.
    pub(crate) fn write<T, E: From<rusqlite::Error>>(
        &self,
        work: impl FnOnce(&Books) -> Result<T, E>,
    ) -> Result<T, E> {
        transact(&self.0.writer, TransactionBehavior::Immediate, |connection| work(&Books(connection)))
    }
}

impl Queries for Books<'_> {
    fn connection(&self) -> &Connection {
        self.0
    }
}

/// A piece as a column.
struct Key(PieceId);

impl ToSql for Key {
    fn to_sql(&self, column: Assign) -> Sql<()> {
        [&self.0.root[..], &self.0.raw_size.to_be_bytes()].concat().into_sql(column)
    }
}

impl FromSql for Key {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        let bytes = <[u8; 40]>::column_result(value)?;
        let raw_size = u64::from_be_bytes(std::array::from_fn(|index| bytes[32 + index]));
        Ok(Self(PieceId { root: std::array::from_fn(|index| bytes[index]), raw_size }))
    }
}

fn piece_at(row: &rusqlite::Row, column: usize) -> Sql<PieceId> {
    row.get(column).map(|Key(piece)| piece)
}

/// The ledger's clock.
pub(crate) fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_secs())
}
