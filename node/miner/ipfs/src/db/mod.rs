//! `ipfs.sqlite`. Each table's queries are in a module of its own.

mod adverts;
mod blocks;
mod damage;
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
use holdfast_util::worker::log_failure;
use rusqlite::{
    Connection, Result as SqlResult, Row,
    types::{FromSqlError, Type},
};
use std::path::{Path, PathBuf};

const FILE: &str = "ipfs.sqlite";
const MIGRATIONS: Migrations = Migrations(&[include_str!("../../migrations/001_index.sql")]);

/// Every call blocks.
pub(crate) struct IndexDb {
    database: Database,
    path: PathBuf,
}

/// One SQLite transaction on the index.
pub(crate) struct IndexTx<'a>(&'a Connection);

impl Queries for IndexTx<'_> {
    fn connection(&self) -> &Connection {
        self.0
    }
}

impl IndexDb {
    /// One with a newer schema is refused untouched. A damaged one is set aside, and a new one takes its place.
    pub fn open(dir: &Path) -> Result<Self, IpfsError> {
        let path = dir.join(FILE);
        let opened = match open_checked(&path) {
            Err(OpenError::Sqlite(cause)) if damage::is_damage(&cause) => {
                match log_failure(damage::set_aside(&path)) {
                    Some(aside) => {
                        tracing::warn!(
                            "{path:?} is damaged ({cause}), and is now {aside:?}; the miner indexes its pieces \
                             again, and starts a new chain of advertisements"
                        );
                        open_checked(&path)
                    }
                    None => Err(OpenError::Sqlite(cause)),
                }
            }
            opened => opened,
        };
        match opened {
            Ok(database) => Ok(Self { database, path }),
            Err(OpenError::NewerSchema { found, known }) => {
                Err(IpfsError::NewerSchema { path, found, known })
            }
            Err(other) => Err(IpfsError::Open { path, cause: other.into() }),
        }
    }

    pub fn read<T>(&self, work: impl FnOnce(&IndexTx) -> SqlResult<T>) -> Result<T, IpfsError> {
        let outcome = self.database.read(|connection| work(&IndexTx(connection)));
        outcome.map_err(IpfsError::from).inspect_err(|error| self.mark_if_damaged(error))
    }

    /// After an error nothing has changed. `Ok` survives a power cut.
    pub fn write<T>(&self, work: impl FnOnce(&IndexTx) -> Result<T, IpfsError>) -> Result<T, IpfsError> {
        let outcome = self.database.write(|connection| work(&IndexTx(connection)));
        outcome.inspect_err(|error| self.mark_if_damaged(error))
    }

    fn mark_if_damaged(&self, error: &IpfsError) {
        if matches!(error, IpfsError::Sqlite(cause) if damage::is_damage(cause)) {
            damage::mark(&self.path);
        }
    }
}

fn open_checked(path: &Path) -> Result<Database, OpenError> {
    let database = DatabaseOptions::new(MIGRATIONS).open(path)?;
    database.read(|connection| damage::check(connection, path))?;
    Ok(database)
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
