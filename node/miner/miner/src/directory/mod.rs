//! A miner's directory: its configuration, its keys, its list of disks and its ledger.

mod config;
mod disks;
mod domain;
mod keys;

pub(crate) use config::DEFAULT_HTTP_PORT;
pub use config::{Config, ConfigError, HttpConfig};
pub use disks::DiskEntry;
pub use domain::{FailureDomain, InvalidDomain};

use crate::MinerError;
use config::ExtraKeys;
use holdfast_chain::{AccountId, Key};
use holdfast_ipfs::Indexer;
use holdfast_pdp::Ledger;
use holdfast_transfer::Keypair;
use holdfast_util::{fs, text};
use keys::{ACCOUNT_KEY, HOT_KEY};
use std::{
    io,
    path::{Path, PathBuf},
};
use toml_edit::DocumentMut;

const CONFIG: &str = "config.toml";
const PEER_KEY: &str = "peer.key";

pub struct Directory {
    pub path: PathBuf,
    pub config: Config,
    /// Signs the miner's routine transactions: the account's own key, or its hot key if it has one.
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
        check_new(path, config)?;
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

    /// Makes a new miner with a hot key, for an account whose own key stays elsewhere.
    pub fn init_with_hot_key(path: &Path, config: &Config, account: &AccountId) -> Result<Self, MinerError> {
        check_new(path, config)?;
        for name in [HOT_KEY, PEER_KEY] {
            write_if_absent(path, name, &format!("{}\n", Key::generate_suri()))?;
        }
        let named = format!(
            "\n# The account that holds the collateral. hot.key signs its daily work.\naccount = \"{account}\"\n"
        );
        write_if_absent(path, CONFIG, &(config.to_toml() + &named))?;
        Self::open(path)
    }

    pub fn open(path: &Path) -> Result<Self, MinerError> {
        if !Self::is_initialised(path) {
            return Err(MinerError::NotInitialised(path.into()));
        }
        let config = Config::from_toml(&read(path, CONFIG)?);
        let seed = hex::decode(read(path, PEER_KEY)?.trim().trim_start_matches("0x")).ok();
        let peer_key = seed.and_then(|seed| Keypair::ed25519_from_bytes(seed).ok());
        Ok(Self {
            path: path.into(),
            config: config.map_err(|cause| MinerError::Config { path: path.join(CONFIG), cause })?,
            account_key: Key::from_file(&path.join(if path.join(HOT_KEY).exists() {
                HOT_KEY
            } else {
                ACCOUNT_KEY
            }))?,
            peer_key: peer_key.ok_or_else(|| MinerError::BadPeerKey(path.join(PEER_KEY)))?,
        })
    }

    /// The configuration's tables for HTTP, as the file has them now.
    pub fn http_config(&self) -> Result<HttpConfig, MinerError> {
        let http_config = toml::from_str(&read(&self.path, CONFIG)?);
        let mut http_config: HttpConfig = http_config.map_err(|cause| self.config_error(cause))?;
        http_config.http.denylist = self.path.join(&http_config.http.denylist);
        Ok(http_config)
    }

    /// Appends these tables to a configuration that has none.
    pub fn add_tables(&self, tables: &str) -> Result<(), MinerError> {
        let document = self.document()?;
        if document.iter().any(|(_, item)| item.is_table_like()) {
            return Ok(());
        }
        write(&self.path, CONFIG, &format!("{document}{tables}"), fs::replace)
    }

    /// Sets `rpc` in the configuration, and leaves the rest of it as it is.
    pub fn set_rpc(&mut self, rpc: &str) -> Result<(), MinerError> {
        self.config.rpc = rpc.into();
        self.set("rpc", rpc.into())
    }

    /// Replaces the list of indexers in the configuration.
    pub fn set_indexers(&self, indexers: &[Indexer]) -> Result<(), MinerError> {
        let mut document = self.document()?;
        let urls = toml_edit::Array::from_iter(indexers.iter().map(Indexer::url));
        document.entry("ipfs").or_insert(toml_edit::table())["indexers"] = toml_edit::value(urls);
        write(&self.path, CONFIG, &document.to_string(), fs::replace)
    }

    /// Changes one top-level key of the configuration, and keeps the comments.
    fn set(&self, key: &str, value: toml_edit::Value) -> Result<(), MinerError> {
        let mut document = self.document()?;
        document[key] = toml_edit::value(value);
        write(&self.path, CONFIG, &document.to_string(), fs::replace)
    }

    /// The record of the miner's PDP services, which may be opened while the miner runs.
    pub fn ledger(&self) -> Result<Ledger, MinerError> {
        Ok(Ledger::open(&self.path)?)
    }

    fn extra_keys(&self) -> Result<ExtraKeys, MinerError> {
        toml::from_str(&read(&self.path, CONFIG)?).map_err(|cause| self.config_error(cause))
    }

    fn document(&self) -> Result<DocumentMut, MinerError> {
        let document = read(&self.path, CONFIG)?.parse::<DocumentMut>();
        document.map_err(|cause| self.config_error(serde::de::Error::custom(cause)))
    }

    fn config_error(&self, cause: toml::de::Error) -> MinerError {
        MinerError::Config { path: self.path.join(CONFIG), cause: cause.into() }
    }
}

fn check_new(path: &Path, config: &Config) -> Result<(), MinerError> {
    let config_path = path.join(CONFIG);
    config.check().map_err(|cause| MinerError::Config { path: config_path.clone(), cause })?;
    if Directory::is_initialised(path) { Err(MinerError::AlreadyInitialised(config_path)) } else { Ok(()) }
}

fn read(dir: &Path, name: &str) -> Result<String, MinerError> {
    let path = dir.join(name);
    text::read(&path).map_err(|cause| MinerError::File { path, cause })
}

fn write_if_absent(dir: &Path, name: &str, content: &str) -> Result<(), MinerError> {
    write(dir, name, content, fs::write_if_absent)
}

fn write(
    dir: &Path,
    name: &str,
    content: &str,
    how: fn(&Path, &str) -> io::Result<()>,
) -> Result<(), MinerError> {
    let path = dir.join(name);
    how(&path, content).map_err(|cause| MinerError::File { path, cause })
}
