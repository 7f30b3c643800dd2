//! The store's errors.

use holdfast_encoding::cid_v2;
use holdfast_primitives::PieceId;
use holdfast_schema::OpenError;
use holdfast_util::resources::is_exhausted;
use rusqlite::ErrorCode;
use std::{
    io,
    path::{Path, PathBuf},
};

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("the store in {dir} is already open, probably in another process")]
    Locked { dir: PathBuf },
    #[error("the store in {dir} belongs to {recorded}, not to {given}")]
    WrongOwner { dir: PathBuf, recorded: String, given: String },
    #[error("{path} has schema version {found}, but this program knows only version {supported}")]
    NewerSchema { path: PathBuf, found: i64, supported: i64 },
    #[error("no room in {path}: {shortage}")]
    Full { path: PathBuf, shortage: SpaceShortage },
    #[error("more bytes arrived than the piece's {expected}")]
    TooLong { expected: u64 },
    #[error("only {received} of the piece's {expected} bytes arrived")]
    TooShort { expected: u64, received: u64 },
    #[error("the bytes hash to {}, not to {}", cid_v2(found), cid_v2(expected))]
    Mismatch { expected: PieceId, found: PieceId },
    #[error("{path} is damaged: its bytes do not match its name")]
    Damaged { path: PathBuf },
    #[error("{len} bytes at offset {offset} pass the end of a piece of {size} bytes")]
    OutOfRange { offset: u64, len: usize, size: u64 },
    #[error("{path}: {cause}")]
    Io { path: PathBuf, cause: io::Error },
    #[error("the index {path} failed: {cause}")]
    Index { path: PathBuf, cause: rusqlite::Error },
}

impl StoreError {
    /// Whether the fault lies with the process or the machine, as when it is out of open files or memory. Such an
    /// error says nothing about the piece or the disk, so try again later.
    pub fn is_transient(&self) -> bool {
        match self {
            Self::Io { cause, .. } => {
                is_exhausted(cause)
                    || matches!(cause.kind(), io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock)
            }
            Self::Index { cause, .. } => matches!(
                cause.sqlite_error_code(),
                Some(
                    ErrorCode::OutOfMemory
                        | ErrorCode::DatabaseBusy
                        | ErrorCode::DatabaseLocked
                        | ErrorCode::OperationInterrupted
                )
            ),
            _ => false,
        }
    }
}

/// Why a piece does not fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SpaceShortage {
    #[error("{needed} bytes are needed, and the store's limit leaves {available}")]
    Limit { needed: u64, available: u64 },
    #[error("{needed} bytes are needed, and the filesystem has {available} to spare")]
    Filesystem { needed: u64, available: u64 },
    #[error("a write failed because the disk or its quota is full")]
    Write,
}

/// Turns a foreign error into a [`StoreError`] that names the path.
pub(crate) trait WithPath<T> {
    fn at(self, path: &Path) -> Result<T, StoreError>;
}

impl<T> WithPath<T> for io::Result<T> {
    fn at(self, path: &Path) -> Result<T, StoreError> {
        self.map_err(|cause| {
            if holdfast_util::fs::is_disk_full(&cause) {
                StoreError::Full { path: path.into(), shortage: SpaceShortage::Write }
            } else {
                StoreError::Io { path: path.into(), cause }
            }
        })
    }
}

impl<T> WithPath<T> for rusqlite::Result<T> {
    fn at(self, path: &Path) -> Result<T, StoreError> {
        self.map_err(|cause| {
            if holdfast_schema::is_disk_full(&cause) {
                StoreError::Full { path: path.into(), shortage: SpaceShortage::Write }
            } else {
                index_error(path, cause)
            }
        })
    }
}

impl<T> WithPath<T> for Result<T, OpenError> {
    fn at(self, path: &Path) -> Result<T, StoreError> {
        self.map_err(|error| match error {
            OpenError::NewerSchema { found, known } => {
                StoreError::NewerSchema { path: path.into(), found, supported: known }
            }
            OpenError::DiskFull(_) => StoreError::Full { path: path.into(), shortage: SpaceShortage::Write },
            OpenError::Sqlite(cause) => index_error(path, cause),
            other => StoreError::Index { path: path.into(), cause: other.into() },
        })
    }
}

/// SQLite has no code for being out of open files, but right after its failure this thread's `errno` has one.
fn index_error(path: &Path, cause: rusqlite::Error) -> StoreError {
    let system = io::Error::last_os_error();
    if cause.sqlite_error_code() == Some(ErrorCode::CannotOpen) && is_exhausted(&system) {
        StoreError::Io { path: path.into(), cause: system }
    } else {
        StoreError::Index { path: path.into(), cause }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rustix::io::Errno;

    fn from_os(errno: Errno) -> StoreError {
        Err::<(), _>(io::Error::from(errno)).at(Path::new("/disk/file")).unwrap_err()
    }

    #[test]
    fn a_full_disk_or_quota_is_full_and_other_faults_name_their_path() {
        assert!(matches!(from_os(Errno::NOSPC), StoreError::Full { .. }));
        assert!(matches!(from_os(Errno::DQUOT), StoreError::Full { .. }));
        assert!(matches!(from_os(Errno::IO), StoreError::Io { .. }));
        assert!(from_os(Errno::IO).to_string().contains("/disk/file"));
    }

    #[test]
    fn only_the_machines_own_trouble_is_transient() {
        for errno in [Errno::MFILE, Errno::NFILE, Errno::NOMEM, Errno::NOBUFS, Errno::INTR, Errno::AGAIN] {
            assert!(from_os(errno).is_transient(), "{errno}");
        }
        for errno in [Errno::IO, Errno::NOENT, Errno::NODEV, Errno::ROFS, Errno::NOSPC] {
            assert!(!from_os(errno).is_transient(), "{errno}");
        }
    }

    #[test]
    fn a_full_database_is_full() {
        let database = rusqlite::Connection::open_in_memory().unwrap();
        let result = database.execute_batch("PRAGMA max_page_count = 1; CREATE TABLE overflow (x)");
        assert!(matches!(result.at(Path::new("index")), Err(StoreError::Full { .. })));
    }
}
