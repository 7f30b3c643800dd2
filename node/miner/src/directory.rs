//! A miner's directory: its configuration, its two keys and its store.

use crate::{Config, MinerError};
use holdfast_chain::{Key, text};
use holdfast_transfer::Keypair;
use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};
use tempfile::{NamedTempFile, PersistError};

const CONFIG: &str = "config.toml";
const ACCOUNT_KEY: &str = "account.key";
const PEER_KEY: &str = "peer.key";

pub struct Directory {
    pub path: PathBuf,
    pub config: Config,
    /// Signs the miner's calls, and holds its collateral.
    pub account_key: Key,
    pub peer_key: Keypair,
}

impl Directory {
    pub fn is_initialised(path: &Path) -> bool {
        path.join(CONFIG).exists()
    }

    /// Makes a new miner, with a new account unless `suri` gives one.
    ///
    /// No key is ever replaced. The configuration is written last, so an `init` that was cut short
    /// can be run again, and keeps the keys that it made.
    pub fn init(path: &Path, config: &Config, suri: Option<&str>) -> Result<Self, MinerError> {
        let config_path = path.join(CONFIG);
        config.check().map_err(|cause| MinerError::Config { path: config_path.clone(), cause })?;
        if Self::is_initialised(path) {
            return Err(MinerError::AlreadyInitialised(config_path));
        }
        let wanted = suri.map(Key::from_suri).transpose()?;
        let account_path = path.join(ACCOUNT_KEY);
        if let Some(wanted) = wanted
            && account_path.exists()
            && Key::from_file(&account_path)?.account() != wanted.account()
        {
            return Err(MinerError::AlreadyInitialised(account_path));
        }
        let account = suri.map_or_else(Key::generate_suri, |suri| suri.trim().to_owned());
        write_if_absent(path, ACCOUNT_KEY, &format!("{account}\n"))?;
        write_if_absent(path, PEER_KEY, &format!("{}\n", Key::generate_suri()))?;
        write_if_absent(path, CONFIG, &config.to_toml())?;
        Self::open(path)
    }

    pub fn open(path: &Path) -> Result<Self, MinerError> {
        if !Self::is_initialised(path) {
            return Err(MinerError::NotInitialised(path.into()));
        }
        let read = |name: &str| {
            let path = path.join(name);
            text::read(&path).map_err(|cause| MinerError::File { path, cause })
        };
        let config = Config::from_toml(&read(CONFIG)?);
        let seed = hex::decode(read(PEER_KEY)?.trim().trim_start_matches("0x")).ok();
        let peer_key = seed.and_then(|seed| Keypair::ed25519_from_bytes(seed).ok());
        Ok(Self {
            path: path.into(),
            config: config.map_err(|cause| MinerError::Config { path: path.join(CONFIG), cause })?,
            account_key: Key::from_file(&path.join(ACCOUNT_KEY))?,
            peer_key: peer_key.ok_or_else(|| MinerError::BadPeerKey(path.join(PEER_KEY)))?,
        })
    }

    /// Rewrites the configuration, with its standard comments, to name another node.
    pub fn set_rpc(&mut self, rpc: &str) -> Result<(), MinerError> {
        self.config.rpc = rpc.into();
        write_whole(&self.path, CONFIG, &self.config.to_toml(), |file, path| file.persist(path))
    }

    pub(crate) fn store_path(&self) -> PathBuf {
        self.path.join("store")
    }
}

fn write_if_absent(dir: &Path, name: &str, content: &str) -> Result<(), MinerError> {
    if dir.join(name).exists() {
        Ok(())
    } else {
        write_whole(dir, name, content, |file, path| file.persist_noclobber(path))
    }
}

/// The file appears whole or not at all, and only its owner can read it.
fn write_whole(
    dir: &Path,
    name: &str,
    content: &str,
    persist: fn(NamedTempFile, &Path) -> Result<File, PersistError>,
) -> Result<(), MinerError> {
    let path = dir.join(name);
    let write = || -> io::Result<()> {
        fs::create_dir_all(dir)?;
        let mut file = NamedTempFile::new_in(dir)?;
        file.write_all(content.as_bytes())?;
        file.as_file().sync_all()?;
        persist(file, &path)?;
        File::open(dir)?.sync_all()
    };
    write().map_err(|cause| MinerError::File { path: path.clone(), cause })
}
