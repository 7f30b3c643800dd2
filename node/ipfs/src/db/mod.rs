//! `ipfs.sqlite`. Each table's queries are in a module of its own.

mod adverts;
mod blocks;
mod pieces;

pub(crate) use adverts::Tip;
pub(crate) use blocks::{Batch, Place};
pub(crate) use pieces::Job;
pub use pieces::{Stage, Status};

use crate::IpfsError;
use cid::Cid;
use holdfast_primitives::PieceId;
use holdfast_schema::{Found, Migrations, Queries, transact};
use rusqlite::{
    Connection, Result as Sql, Row, TransactionBehavior,
    types::{FromSqlError, Type},
};
use std::{path::Path, sync::Mutex};

const FILE: &str = "ipfs.sqlite";
const MIGRATIONS: Migrations = Migrations(&[include_str!("../../migrations/001_index.sql")]);

/// Every call blocks.
pub(crate) struct Db {
    writer: Mutex<Connection>,
    /// Apart from the writer, so that no download waits for a batch.
    reader: Mutex<Connection>,
}

/// The database within one transaction.
pub(crate) struct Tables<'a>(&'a Connection);

impl Queries for Tables<'_> {
    fn connection(&self) -> &Connection {
        self.0
    }
}

impl Db {
    /// One with a newer schema is refused untouched.
    pub fn open(dir: &Path) -> Result<Self, IpfsError> {
        let path = dir.join(FILE);
        let failed = |cause| IpfsError::Open { path: path.clone(), cause };
        let mut writer = Connection::open(&path).map_err(failed)?;
        if let Found::Unknown(found) = MIGRATIONS.examine(&writer).map_err(failed)? {
            return Err(IpfsError::NewerSchema { path, found, known: MIGRATIONS.latest() });
        }
        MIGRATIONS.apply(&mut writer, |_| Ok(())).map_err(failed)?;
        Ok(Self { writer: writer.into(), reader: Connection::open(&path).map_err(failed)?.into() })
    }

    pub fn read<T>(&self, work: impl FnOnce(&Tables) -> Sql<T>) -> Result<T, IpfsError> {
        Ok(transact(&self.reader, TransactionBehavior::Deferred, |connection| work(&Tables(connection)))?)
    }

    /// After an error nothing has changed. `Ok` survives a power cut.
    pub fn write<T>(&self, work: impl FnOnce(&Tables) -> Result<T, IpfsError>) -> Result<T, IpfsError> {
        transact(&self.writer, TransactionBehavior::Immediate, |connection| work(&Tables(connection)))
    }
}

fn piece_at(row: &Row, column: usize) -> Sql<PieceId> {
    holdfast_encoding::parse_cid(&row.get::<_, String>(column)?).map_err(|error| unreadable(column, error))
}

fn cid_at(row: &Row, column: usize) -> Sql<Option<Cid>> {
    let bytes: Option<Vec<u8>> = row.get(column)?;
    bytes.map(Cid::try_from).transpose().map_err(|error| unreadable(column, error))
}

fn some_cid_at(row: &Row, column: usize) -> Sql<Cid> {
    cid_at(row, column)?.ok_or_else(|| unreadable(column, FromSqlError::InvalidType))
}

fn unreadable(column: usize, error: impl std::error::Error + Send + Sync + 'static) -> rusqlite::Error {
    rusqlite::Error::FromSqlConversionFailure(column, Type::Blob, error.into())
}
