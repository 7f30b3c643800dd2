//! Finding that `ipfs.sqlite` is damaged, and setting it aside so that it is made again from the pieces.

use rusqlite::{Connection, Error, ErrorCode, ffi};
use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

/// A check reads the whole file, and the miner proves nothing until it has started.
const MAX_CHECKED_BYTES: u64 = 64 << 20;

/// It exists from when a query meets damage until the index is set aside.
fn marker(index: &Path) -> PathBuf {
    index.with_extension("sqlite.rebuild")
}

pub(super) fn is_damage(error: &Error) -> bool {
    matches!(error.sqlite_error_code(), Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase))
}

/// Fails if the index is marked, or is small and fails SQLite's own check.
pub(super) fn check(connection: &Connection, index: &Path) -> Result<(), Error> {
    let finding = if marker(index).exists() {
        "a query found it malformed".to_owned()
    } else if fs::metadata(index).is_ok_and(|file| file.len() <= MAX_CHECKED_BYTES) {
        connection.query_row("PRAGMA quick_check(1)", (), |row| row.get::<_, String>(0))?
    } else {
        return Ok(());
    };
    if finding == "ok" {
        return Ok(());
    }
    Err(Error::SqliteFailure(ffi::Error::new(ffi::SQLITE_CORRUPT), Some(finding)))
}

/// If a power cut loses the mark, the next query that meets the damage makes it again.
pub(super) fn mark(index: &Path) {
    if File::create_new(marker(index)).is_ok() {
        tracing::warn!(
            "{index:?} is damaged; restart the miner, and it makes the file again from the pieces"
        );
    }
}

/// Returns the damaged file's new path. Its log is deleted first, so that a new index never replays that.
pub(super) fn set_aside(index: &Path) -> io::Result<PathBuf> {
    for path in [index.with_extension("sqlite-wal"), index.with_extension("sqlite-shm"), marker(index)] {
        match fs::remove_file(path) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            _ => {}
        }
    }
    let aside = index.with_extension("sqlite.damaged");
    fs::rename(index, &aside).map(|()| aside)
}
