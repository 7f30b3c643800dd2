//! The Xet service's shared state, and the layout of its directory.

use crate::{
    SigningSecret, StartError, XetSettings,
    cache::XorbCache,
    download::XorbFetches,
    error::XetResult,
    index::{Index, IndexTx},
    object_store::ObjectStore,
    recovery::Recovery,
    shards::SHARD_MEMORY_KIB,
    staging::Staging,
};
use holdfast_chain::{AccountId, Key};
use holdfast_client::{Client, Identity};
use holdfast_util::fs::create_private_dir;
use std::{
    fs, io,
    ops::Deref,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};
use tempfile::NamedTempFile;
use tokio::sync::{Notify, Semaphore};

/// A gateway's keys. With `account` and `identity`, everything else can be recovered from the bank.
#[derive(Clone)]
pub struct GatewayKeys {
    /// Owns the objects, and pays for them.
    pub account: Key,
    /// Encrypts the objects.
    pub identity: Identity,
    pub secret: SigningSecret,
}

/// The Xet service. Clones share its state.
#[derive(Clone)]
pub struct Xet(Arc<XetState>);

pub struct XetState {
    account: AccountId,
    pub(crate) secret: SigningSecret,
    /// Has no trailing slash.
    pub(crate) public_url: Option<String>,
    pub(crate) keep_unnamed: Duration,
    pub(crate) objects: ObjectStore,
    pub(crate) index: Index,
    pub(crate) cache: XorbCache,
    pub(crate) staging: Staging,
    pub(crate) fetches: XorbFetches,
    pub(crate) recovery: Recovery,
    /// One permit is one KiB.
    pub(crate) shard_memory: Arc<Semaphore>,
    pub(crate) space_was_used: Notify,
    temp_dir: PathBuf,
}

impl Deref for Xet {
    type Target = XetState;

    fn deref(&self) -> &XetState {
        &self.0
    }
}

impl Xet {
    /// Opens the service's directory, with blocking I/O. No other process may be using `dir`, and no request
    /// succeeds until [`Xet::run_maintenance`] runs.
    pub fn open(
        dir: &Path,
        settings: &XetSettings,
        public_url: Option<&str>,
        keys: &GatewayKeys,
        client: &Client,
    ) -> Result<Self, StartError> {
        let io_error = |cause| StartError::File { path: dir.into(), cause };
        // The files here are not encrypted, so only their owner may read them.
        create_private_dir(dir).map_err(io_error)?;
        let (temp_dir, limit) = (dir.join("tmp"), settings.cache_size.as_u64());
        let objects = ObjectStore::new(client, keys, settings.parity, temp_dir.clone());
        let index = Index::open(&dir.join("index.sqlite"), &objects.owner())?;
        let _ = fs::remove_dir_all(&temp_dir);
        Ok(Self(Arc::new(XetState {
            account: keys.account.account(),
            secret: keys.secret.clone(),
            public_url: public_url.map(|url| url.trim_end_matches('/').into()),
            keep_unnamed: *settings.keep_unnamed.0,
            objects,
            index,
            cache: XorbCache::open(dir.join("cache"), limit).map_err(io_error)?,
            staging: Staging::new(dir.join("staged"), limit / 2),
            fetches: XorbFetches::default(),
            recovery: Recovery::default(),
            shard_memory: Arc::new(Semaphore::new(SHARD_MEMORY_KIB)),
            space_was_used: Notify::new(),
            temp_dir,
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
        work: impl FnOnce(&Self) -> XetResult<T> + Send + 'static,
    ) -> XetResult<T> {
        let xet = self.clone();
        tokio::task::spawn_blocking(move || work(&xet)).await?
    }

    pub(crate) async fn read_index<T: Send + 'static>(
        &self,
        work: impl FnOnce(&IndexTx) -> XetResult<T> + Send + 'static,
    ) -> XetResult<T> {
        self.blocking(|xet| xet.index.read(work)).await
    }

    pub(crate) async fn write_index<T: Send + 'static>(
        &self,
        work: impl FnOnce(&IndexTx) -> XetResult<T> + Send + 'static,
    ) -> XetResult<T> {
        self.blocking(|xet| xet.index.write(work)).await
    }

    pub(crate) fn temporary_file(&self) -> io::Result<NamedTempFile> {
        fs::create_dir_all(&self.temp_dir)?;
        NamedTempFile::new_in(&self.temp_dir)
    }
}
