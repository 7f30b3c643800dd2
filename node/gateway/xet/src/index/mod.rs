//! `index.sqlite`: a searchable index of what the gateway's objects contain.

mod files;
mod objects;
mod shards;
#[cfg(test)]
mod tests;
mod xorbs;

pub(crate) use files::TermSlice;
pub(crate) use shards::{Keeper, ShardRow};

use crate::{StartError, error::XetResult};
use holdfast_schema::{Database, DatabaseOptions, Migrations, Queries};
use rusqlite::Connection;
use std::path::Path;

const MIGRATIONS: Migrations = Migrations(&[
    include_str!("../../migrations/001_index.sql"),
    include_str!("../../migrations/002_deletion.sql"),
]);
/// So that a look-up need not wait for the check of a large shard.
const READERS: usize = 4;

/// Every call blocks.
pub(crate) struct Index(Database);

/// The index within one transaction.
pub(crate) struct IndexTx<'a>(&'a Connection);

impl Index {
    /// An index with another owner or a newer schema is refused, and left unchanged.
    pub fn open(path: &Path, owner: &str) -> Result<Self, StartError> {
        let opened = DatabaseOptions::new(MIGRATIONS).owner("name", owner).readers(READERS).open(path);
        opened.map(Self).map_err(|error| StartError::of_database(path, error))
    }

    /// Runs `work` on one snapshot of the index.
    pub fn read<T>(&self, work: impl FnOnce(&IndexTx) -> XetResult<T>) -> XetResult<T> {
        self.0.read(|connection| work(&IndexTx(connection)))
    }

    /// Runs `work` in one durable transaction.
    pub fn write<T>(&self, work: impl FnOnce(&IndexTx) -> XetResult<T>) -> XetResult<T> {
        self.0.write(|connection| work(&IndexTx(connection)))
    }
}

impl Queries for IndexTx<'_> {
    fn connection(&self) -> &Connection {
        self.0
    }
}
