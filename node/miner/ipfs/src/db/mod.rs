//! `ipfs.sqlite`. Each table's queries are in a module of its own.

mod adverts;
mod blocks;
mod denials;
mod pieces;

pub(crate) use adverts::LatestAdvert;
pub(crate) use blocks::{BlockBatch, BlockLocation};
pub(crate) use pieces::IndexJob;
pub use pieces::{IndexStage, IndexStatus};

use crate::IpfsError;
use cid::Cid;
use holdfast_primitives::PieceId;
use holdfast_schema::{Database, DatabaseOptions, Migrations, OpenError, Queries};
use rusqlite::{
    Connection, Result as SqlResult, Row,
    types::{FromSqlError, Type},
};
use std::path::Path;

const FILE: &str = "ipfs.sqlite";
const MIGRATIONS: Migrations = Migrations(&[include_str!("../../migrations/001_index.sql")]);

/// Every call blocks.
pub(crate) struct IndexDb(Database);

/// One SQLite transaction on the index.
pub(crate) struct IndexTx<'a>(&'a Connection);

impl Queries for IndexTx<'_> {
    fn connection(&self) -> &Connection {
        self.0
    }
}

impl IndexDb {
    /// One with a newer schema is refused untouched.
    pub fn open(dir: &Path) -> Result<Self, IpfsError> {
        let path = dir.join(FILE);
        match DatabaseOptions::new(MIGRATIONS).open(&path) {
            Ok(database) => Ok(Self(database)),
            Err(OpenError::NewerSchema { found, known }) => {
                Err(IpfsError::NewerSchema { path, found, known })
            }
            Err(other) => Err(IpfsError::Open { path, cause: other.into() }),
        }
    }

    pub fn read<T>(&self, work: impl FnOnce(&IndexTx) -> SqlResult<T>) -> Result<T, IpfsError> {
        Ok(self.0.read(|connection| work(&IndexTx(connection)))?)
    }

    /// After an error nothing has changed. `Ok` survives a power cut.
    pub fn write<T>(&self, work: impl FnOnce(&IndexTx) -> Result<T, IpfsError>) -> Result<T, IpfsError> {
        self.0.write(|connection| work(&IndexTx(connection)))
    }
}

fn piece_at(row: &Row, column: usize) -> SqlResult<PieceId> {
    holdfast_encoding::parse_cid(&row.get::<_, String>(column)?).map_err(|error| unreadable(column, error))
}

fn cid_at(row: &Row, column: usize) -> SqlResult<Option<Cid>> {
    let bytes: Option<Vec<u8>> = row.get(column)?;
    bytes.map(Cid::try_from).transpose().map_err(|error| unreadable(column, error))
}

fn some_cid_at(row: &Row, column: usize) -> SqlResult<Cid> {
    cid_at(row, column)?.ok_or_else(|| unreadable(column, FromSqlError::InvalidType))
}

fn unreadable(column: usize, error: impl std::error::Error + Send + Sync + 'static) -> rusqlite::Error {
    rusqlite::Error::FromSqlConversionFailure(column, Type::Blob, error.into())
}
