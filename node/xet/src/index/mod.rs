//! `index.sqlite`: what the gateway's objects say, in a form that can be searched.

mod files;
mod objects;
#[cfg(test)]
mod tests;
mod xorbs;

pub(crate) use files::Stretch;

use crate::{StartError, error::Outcome};
use holdfast_schema::{Found, Migrations};
use rusqlite::{Connection, OptionalExtension, Result as Sql};
use std::{
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
};

const MIGRATIONS: Migrations = Migrations(&[include_str!("../../migrations/001_index.sql")]);
/// So that a look-up need not wait for the check of a large shard.
const READERS: usize = 4;

/// Every call blocks.
pub(crate) struct Index {
    writer: Mutex<Connection>,
    readers: Vec<Mutex<Connection>>,
}

/// The index within one transaction.
pub(crate) struct Tables<'a>(&'a Connection);

impl Index {
    /// One that has another owner or a newer schema is refused untouched.
    pub fn open(path: &Path, owner: &str) -> Result<Self, StartError> {
        let failed = |cause| StartError::Index { path: PathBuf::from(path), cause };
        let mut writer = Connection::open(path).map_err(failed)?;
        let recorded =
            || writer.query_row("SELECT name FROM owner", [], |row| row.get::<_, String>(0)).optional();
        match MIGRATIONS.examine(&writer).map_err(failed)? {
            Found::Unknown(found) => return Err(StartError::NewerIndex { path: path.into(), found }),
            Found::Known if recorded().map_err(failed)?.as_deref() != Some(owner) => {
                return Err(StartError::OtherOwner(path.into()));
            }
            Found::Known | Found::Empty => {}
        }
        let claim = |new: &Connection| new.execute("INSERT INTO owner VALUES (?)", [owner]).map(drop);
        MIGRATIONS.apply(&mut writer, claim).map_err(failed)?;
        writer.execute_batch("PRAGMA foreign_keys = ON").map_err(failed)?;
        writer.set_prepared_statement_cache_capacity(64);
        let readers = (0..READERS).map(|_| Connection::open(path).map(Mutex::new)).collect::<Sql<_>>();
        Ok(Self { writer: writer.into(), readers: readers.map_err(failed)? })
    }

    pub fn read<T>(&self, work: impl FnOnce(&Tables) -> Outcome<T>) -> Outcome<T> {
        let any =
            || self.readers[rand::random::<usize>() % READERS].lock().unwrap_or_else(PoisonError::into_inner);
        let mut reader = self.readers.iter().find_map(|reader| reader.try_lock().ok()).unwrap_or_else(any);
        work(&Tables(&*reader.transaction()?))
    }

    /// All of it, durably, or none.
    pub fn write<T>(&self, work: impl FnOnce(&Tables) -> Outcome<T>) -> Outcome<T> {
        let mut writer = self.writer.lock().unwrap_or_else(PoisonError::into_inner);
        let transaction = writer.transaction()?;
        work(&Tables(&transaction)).and_then(|result| Ok(transaction.commit().map(|()| result)?))
    }
}

impl Tables<'_> {
    /// Returns whether any row changed.
    fn change(&self, sql: &str, values: impl rusqlite::Params) -> Outcome<bool> {
        Ok(self.0.prepare_cached(sql)?.execute(values)? > 0)
    }

    /// Each row as a tuple of its columns.
    fn rows<T>(&self, sql: &str, values: impl rusqlite::Params) -> Outcome<Vec<T>>
    where
        T: for<'r> TryFrom<&'r rusqlite::Row<'r>, Error = rusqlite::Error>,
    {
        Ok(self.0.prepare_cached(sql)?.query_map(values, |row| T::try_from(row))?.collect::<Sql<_>>()?)
    }
}
