//! The base path of a development network.

use anyhow::anyhow;
use holdfast_util::{fs, text};
use serde::{Deserialize, Serialize};
use std::{
    fs::{File, create_dir_all},
    io,
    path::{Path, PathBuf},
};
use tempfile::TempDir;

const DEFAULT_MINERS: usize = 9;
const RECORD_FILE: &str = "network.json";
const VERSION: u32 = 1;

/// The number of miners is saved, since their directories cannot tell it: any may be wiped to try a fault.
#[derive(Serialize, Deserialize)]
struct Record {
    version: u32,
    miners: usize,
}

/// The directory stays locked until this is dropped.
pub struct DevnetDirectory {
    path: PathBuf,
    _lock: File,
    _temporary: Option<TempDir>,
}

impl DevnetDirectory {
    /// Without a path, it makes a temporary directory, which is deleted on drop.
    pub fn lock(path: Option<&Path>) -> anyhow::Result<Self> {
        let (path, temporary) = match path {
            Some(path) => (std::path::absolute(path)?, None),
            None => {
                let temporary = tempfile::Builder::new().prefix("holdfast-dev-").tempdir()?;
                (temporary.path().to_owned(), Some(temporary))
            }
        };
        let directory = create_dir_all(&path).and_then(|()| File::open(&path));
        let directory = directory.map_err(|error| anyhow!("cannot use {path:?}: {error}"))?;
        directory.try_lock().map_err(|_| anyhow!("another network is running in {path:?}"))?;
        Ok(Self { path, _lock: directory, _temporary: temporary })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn validator(&self) -> PathBuf {
        self.path.join("validator")
    }

    pub fn miner(&self, index: usize) -> PathBuf {
        self.path.join("miners").join(index.to_string())
    }

    pub fn gateway(&self) -> PathBuf {
        self.path.join("gateway")
    }

    pub fn service_key(&self, service: &str) -> PathBuf {
        self.path.join("services").join(format!("{service}.key"))
    }

    /// Returns the number of miners to run: `requested`, or else as many as last time. It is saved for the next start.
    pub fn resolve_miner_count(&self, requested: Option<usize>) -> anyhow::Result<usize> {
        let path = self.path.join(RECORD_FILE);
        let resolve = || -> io::Result<usize> {
            let miners = match requested {
                Some(miners) => miners,
                None if !path.exists() => DEFAULT_MINERS,
                None => match serde_json::from_str(&text::read(&path)?)? {
                    Record { version: VERSION, miners } => return Ok(miners),
                    Record { version, .. } => {
                        return Err(io::Error::other(format!("version {version} is unknown")));
                    }
                },
            };
            fs::replace(&path, &serde_json::to_string(&Record { version: VERSION, miners })?)?;
            Ok(miners)
        };
        resolve().map_err(|error| anyhow!("{path:?}: {error}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_number_of_miners_is_remembered_until_another_is_requested() {
        let directory = DevnetDirectory::lock(None).unwrap();
        let counts = [None, Some(3), None].map(|requested| directory.resolve_miner_count(requested).unwrap());
        assert_eq!(counts, [9, 3, 3]);
    }

    #[test]
    fn a_temporary_directory_is_locked_and_is_deleted_on_drop() {
        let directory = DevnetDirectory::lock(None).unwrap();
        let path = directory.path().to_owned();
        let refusal = DevnetDirectory::lock(Some(&path)).err().unwrap();
        assert!(refusal.to_string().contains("another network is running"), "{refusal}");
        drop(directory);
        assert!(!path.exists());
    }
}
