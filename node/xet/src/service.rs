//! The service's parts, and its directory.

use crate::{
    Secret, StartError, XetSettings,
    cache::Cache,
    download::Fetches,
    error::Outcome,
    index::{Index, Tables},
    recovery::Recovery,
    shards::SHARD_MEMORY,
    staging::Staging,
    vault::Vault,
};
use holdfast_chain::{AccountId, Key};
use holdfast_client::{Client, Identity};
use std::{
    fs::{self, DirBuilder, File},
    io,
    ops::Deref,
    os::unix::fs::DirBuilderExt,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};
use tempfile::NamedTempFile;
use tokio::sync::{Notify, Semaphore};

/// With the first two, all else can be had from the bank.
#[derive(Clone)]
pub struct Keys {
    /// Owns the objects, and pays for them.
    pub account: Key,
    pub identity: Identity,
    pub secret: Secret,
}

/// Clones are the same service.
#[derive(Clone)]
pub struct Xet(Arc<Parts>);

pub struct Parts {
    account: AccountId,
    pub(crate) secret: Secret,
    /// Without a slash at its end.
    pub(crate) public_url: Option<String>,
    pub(crate) keep_unnamed: Duration,
    pub(crate) vault: Vault,
    pub(crate) index: Index,
    pub(crate) cache: Cache,
    pub(crate) staging: Staging,
    pub(crate) fetches: Fetches,
    pub(crate) recovery: Recovery,
    /// A permit is a KiB.
    pub(crate) shard_memory: Arc<Semaphore>,
    pub(crate) space_was_used: Notify,
    scratch: PathBuf,
}

impl Deref for Xet {
    type Target = Parts;

    fn deref(&self) -> &Parts {
        &self.0
    }
}

impl Xet {
    /// It blocks. No other process may be using `dir`, and no request succeeds until [`Xet::work`] runs.
    pub fn open(
        dir: &Path,
        settings: &XetSettings,
        public_url: Option<&str>,
        keys: &Keys,
        client: &Client,
    ) -> Result<Self, StartError> {
        let unusable = |cause| StartError::File { path: dir.into(), cause };
        // What is here is not encrypted.
        DirBuilder::new().recursive(true).mode(0o700).create(dir).map_err(unusable)?;
        File::open(dir.join("..")).and_then(|parent| parent.sync_all()).map_err(unusable)?;
        let (scratch, limit) = (dir.join("tmp"), settings.cache_size.as_u64());
        let vault = Vault::new(client, keys, settings.parity, scratch.clone());
        let index = Index::open(&dir.join("index.sqlite"), &vault.owner())?;
        let _ = fs::remove_dir_all(&scratch);
        Ok(Self(Arc::new(Parts {
            account: keys.account.account(),
            secret: keys.secret.clone(),
            public_url: public_url.map(|url| url.trim_end_matches('/').into()),
            keep_unnamed: *settings.keep_unnamed.0,
            vault,
            index,
            cache: Cache::open(dir.join("cache"), limit).map_err(unusable)?,
            staging: Staging::new(dir.join("staged"), limit / 2),
            fetches: Fetches::default(),
            recovery: Recovery::default(),
            shard_memory: Arc::new(Semaphore::new(SHARD_MEMORY)),
            space_was_used: Notify::new(),
            scratch,
        })))
    }

    pub fn account(&self) -> AccountId {
        self.account
    }

    /// Whether the index has everything that the account holds in the bank.
    pub fn is_recovered(&self) -> bool {
        self.recovery.is_complete()
    }

    pub(crate) async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let xet = self.clone();
        tokio::task::spawn_blocking(move || work(&xet)).await?
    }

    pub(crate) async fn look_up<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Tables) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        self.blocking(|xet| xet.index.read(work)).await
    }

    pub(crate) async fn record<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Tables) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        self.blocking(|xet| xet.index.write(work)).await
    }

    pub(crate) fn temporary_file(&self) -> io::Result<NamedTempFile> {
        fs::create_dir_all(&self.scratch)?;
        NamedTempFile::new_in(&self.scratch)
    }
}
