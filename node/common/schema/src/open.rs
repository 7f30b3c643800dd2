//! Checking, migrating and opening a database file.

use crate::{Database, Migrations, ReadPool, SchemaState};
use rusqlite::{Connection, Error, ErrorCode, OptionalExtension, ffi};
use std::{io, path::Path, time::Duration};

/// More than the distinct statements of any of our databases.
const CACHED_STATEMENTS: usize = 128;
const DEFAULT_BUSY_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    #[error("it has schema version {found}, but this program knows only version {known}")]
    NewerSchema { found: i64, known: i64 },
    /// `recorded` is `None` if the `owner` table is empty.
    #[error("it has another owner")]
    WrongOwner { recorded: Option<String> },
    #[error(transparent)]
    DiskFull(Error),
    #[error(transparent)]
    Sqlite(Error),
}

/// It converts right after the failure, since closing the connection would overwrite `errno`.
impl From<Error> for OpenError {
    fn from(cause: Error) -> Self {
        if is_disk_full(&cause) { Self::DiskFull(cause) } else { Self::Sqlite(cause) }
    }
}

/// For the cases that a caller has no error of its own for.
impl From<OpenError> for Error {
    fn from(error: OpenError) -> Self {
        match error {
            OpenError::DiskFull(cause) | OpenError::Sqlite(cause) => cause,
            other => Self::SqliteFailure(ffi::Error::new(ffi::SQLITE_CANTOPEN), Some(other.to_string())),
        }
    }
}

/// Whether SQLite failed for a full disk or a spent quota. Call it on the same thread, right after the failure.
pub fn is_disk_full(error: &Error) -> bool {
    match error.sqlite_error_code() {
        Some(ErrorCode::DiskFull) => true,
        // SQLite reports a spent quota, or a full disk during a sync, with these codes. The safe bindings do
        // not pass on the system's error, but this thread's `errno` has it.
        Some(ErrorCode::SystemIoFailure | ErrorCode::CannotOpen) => {
            holdfast_util::fs::is_disk_full(&io::Error::last_os_error())
        }
        _ => false,
    }
}

/// How to open one kind of database.
#[derive(Clone, Copy)]
pub struct DatabaseOptions<'a> {
    migrations: Migrations,
    owner: Option<Owner<'a>>,
    readers: usize,
    busy_timeout: Duration,
}

#[derive(Clone, Copy)]
struct Owner<'a> {
    column: &'static str,
    name: &'a str,
}

impl<'a> DatabaseOptions<'a> {
    /// With one reader, no owner, and a busy timeout of five seconds.
    pub const fn new(migrations: Migrations) -> Self {
        Self { migrations, owner: None, readers: 1, busy_timeout: DEFAULT_BUSY_TIMEOUT }
    }

    /// A new database records `name` in this column of its `owner` table. One that records another is refused.
    pub const fn owner(self, column: &'static str, name: &'a str) -> Self {
        Self { owner: Some(Owner { column, name }), ..self }
    }

    /// How many reads may run at once. It panics for zero.
    pub const fn readers(self, readers: usize) -> Self {
        assert!(readers > 0, "a database needs a reader");
        Self { readers, ..self }
    }

    /// How long to wait for a lock that another process holds.
    pub const fn busy_timeout(self, busy_timeout: Duration) -> Self {
        Self { busy_timeout, ..self }
    }

    /// Opens or creates the database, and migrates it. One with a newer schema or another owner is refused
    /// untouched.
    pub fn open(&self, path: &Path) -> Result<Database, OpenError> {
        let mut writer = self.connect(path)?;
        self.check(&writer)?;
        self.migrations.apply(&mut writer, |new| {
            let Some(Owner { column, name }) = self.owner else { return Ok(()) };
            new.execute(&format!("INSERT INTO owner ({column}) VALUES (?1)"), [name]).map(drop)
        })?;
        writer.execute_batch("PRAGMA foreign_keys = ON")?;
        let readers = self.open_readers(path)?;
        Ok(Database { writer: writer.into(), readers })
    }

    /// Further readers of a database that is open, for work that must not wait for [`Database::read`]'s.
    pub fn open_readers(&self, path: &Path) -> Result<ReadPool, OpenError> {
        Ok(ReadPool::new((0..self.readers).map(|_| self.connect(path)).collect::<Result<_, _>>()?))
    }

    /// Makes the checks of [`DatabaseOptions::open`], and creates and migrates nothing. It works beside a process
    /// that has the database open. `None` means that there is no database yet, or an empty one.
    pub fn inspect(&self, path: &Path) -> Result<Option<Connection>, OpenError> {
        if matches!(path.try_exists(), Ok(false)) {
            return Ok(None);
        }
        let connection = self.connect(path)?;
        Ok(self.check(&connection)?.then_some(connection))
    }

    fn connect(&self, path: &Path) -> Result<Connection, OpenError> {
        let connection = Connection::open(path)?;
        connection.busy_timeout(self.busy_timeout)?;
        connection.set_prepared_statement_cache_capacity(CACHED_STATEMENTS);
        Ok(connection)
    }

    /// Returns whether the database has a schema.
    fn check(&self, connection: &Connection) -> Result<bool, OpenError> {
        match self.migrations.examine(connection)? {
            SchemaState::Empty => return Ok(false),
            SchemaState::Known => {}
            SchemaState::Unknown(found) => {
                return Err(OpenError::NewerSchema { found, known: self.migrations.latest() });
            }
        }
        let Some(Owner { column, name }) = self.owner else { return Ok(true) };
        let recorded: Option<String> =
            connection.query_row(&format!("SELECT {column} FROM owner"), (), |row| row.get(0)).optional()?;
        if recorded.as_deref() == Some(name) { Ok(true) } else { Err(OpenError::WrongOwner { recorded }) }
    }
}
