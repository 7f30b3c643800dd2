//! The base path of a development network.

use anyhow::anyhow;
use serde::{Deserialize, Serialize};
use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

const USUAL_MINERS: usize = 9;
const RECORD: &str = "network.json";
const VERSION: u32 = 1;

/// The miners' directories cannot tell their number, since any of them may be wiped to try a fault.
#[derive(Serialize, Deserialize)]
struct Record {
    version: u32,
    miners: usize,
}

/// Locked for as long as this lives.
pub struct DevDirectory {
    path: PathBuf,
    _lock: File,
}

impl DevDirectory {
    pub fn lock(path: &Path) -> anyhow::Result<Self> {
        let directory = fs::create_dir_all(path).and_then(|()| File::open(path));
        let directory = directory.map_err(|error| anyhow!("cannot use {path:?}: {error}"))?;
        directory.try_lock().map_err(|_| anyhow!("another network is running in {path:?}"))?;
        Ok(Self { path: path.into(), _lock: directory })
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

    /// The number of miners to run: `asked`, or else as many as last time.
    pub fn settle_miners(&self, asked: Option<usize>) -> anyhow::Result<usize> {
        let path = self.path.join(RECORD);
        let settle = || -> io::Result<usize> {
            let miners = match asked {
                Some(miners) => miners,
                None if !path.exists() => USUAL_MINERS,
                None => match serde_json::from_str(&holdfast_chain::text::read(&path)?)? {
                    Record { version: VERSION, miners } => return Ok(miners),
                    Record { version, .. } => {
                        return Err(io::Error::other(format!("version {version} is unknown")));
                    }
                },
            };
            holdfast_chain::text::replace(
                &path,
                &serde_json::to_string(&Record { version: VERSION, miners })?,
            )?;
            Ok(miners)
        };
        settle().map_err(|error| anyhow!("{path:?}: {error}"))
    }
}
