//! The Xet service's shared state, and the layout of its directory.

use crate::{
    GatewayKeys, Repositories, StartError, XetSettings,
    cache::XorbCache,
    deletion::Deletion,
    download::XorbFetches,
    error::XetResult,
    index::{Index, IndexTx},
    object_store::ObjectStore,
    reading::MAX_CONCURRENT_HASHING,
    recovery::WAIT_TIMEOUT,
    sessions::Sessions,
    shards::{SHARD_MEMORY_KIB, TENANT_SHARD_MEMORY_KIB},
    staging::Staging,
    tenants::OpenTenants,
};
use holdfast_chain::AccountId;
use holdfast_client::Client;
use holdfast_objects::{Bank, FileCache, Objects, Recovery, SigningSecret, TenantId};
use holdfast_util::fs::create_private_dir;
use std::{
    fs, io,
    ops::Deref,
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
    time::Duration,
};
use tempfile::NamedTempFile;
use tokio::sync::{Mutex, Semaphore};

/// The Xet service. Clones share its state.
#[derive(Clone)]
pub struct Xet(Arc<XetState>);

/// Each tenant has one. The default tenant's leads to the others.
pub struct XetState {
    pub(crate) tenant: TenantId,
    /// `None` if there are no other tenants.
    pub(crate) store: Option<Objects>,
    pub(crate) tenants: OpenTenants,
    pub(crate) dir: PathBuf,
    pub(crate) settings: XetSettings,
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
    pub(crate) recovery_pass_lock: Mutex<()>,
    /// One permit is one KiB.
    pub(crate) shard_memory: Arc<Semaphore>,
    pub(crate) own_shard_memory: Arc<Semaphore>,
    /// All tenants share it.
    pub(crate) repositories: Arc<OnceLock<Arc<dyn Repositories>>>,
    pub(crate) sessions: Sessions,
    pub(crate) deletion: Deletion,
    /// One permit is one shard whose files are being hashed.
    pub(crate) hashing: Semaphore,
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
        Self::open_tenant(dir, settings, public_url, (&Bank::new(client, keys), None), None)
    }

    /// As [`Xet::open`], for all the tenants of `store`.
    pub fn open_on(
        dir: &Path,
        settings: &XetSettings,
        public_url: Option<&str>,
        store: &Objects,
    ) -> Result<Self, StartError> {
        Self::open_tenant(dir, settings, public_url, (store.bank(), Some(store)), None)
    }

    /// Any tenant but the default one shares that one's cache and limits.
    pub(crate) fn open_tenant(
        dir: &Path,
        settings: &XetSettings,
        public_url: Option<&str>,
        (bank, store): (&Bank, Option<&Objects>),
        other: Option<(TenantId, &Self)>,
    ) -> Result<Self, StartError> {
        let io_error = |cause| StartError::File { path: dir.into(), cause };
        // The files here are not encrypted, so only their owner may read them.
        create_private_dir(dir).map_err(io_error)?;
        let (tenant, default) =
            other.map_or((TenantId::DEFAULT, None), |(tenant, default)| (tenant, Some(default)));
        let (temp_dir, limit) = (dir.join("tmp"), settings.cache_size.as_u64());
        let objects = ObjectStore::new(bank, tenant, settings.parity, temp_dir.clone());
        let index = Index::open(&dir.join("index.sqlite"), &objects.owner())?;
        let _ = fs::remove_dir_all(&temp_dir);
        let files = match default {
            Some(default) => default.cache.files.clone(),
            None => Arc::new(FileCache::open(dir.join("cache"), limit).map_err(io_error)?),
        };
        Ok(Self(Arc::new(XetState {
            tenant,
            store: store.cloned(),
            tenants: OpenTenants::default(),
            dir: dir.into(),
            settings: settings.clone(),
            secret: bank.secret().clone(),
            public_url: public_url.map(|url| url.trim_end_matches('/').into()),
            keep_unnamed: *settings.keep_unnamed.0,
            objects,
            index,
            cache: XorbCache { files, tenant },
            staging: Staging::new(dir.join("staged"), limit / 2, default.map(|it| &it.staging)),
            fetches: XorbFetches::new(default.map(|it| &it.fetches)),
            recovery: Recovery::new(WAIT_TIMEOUT),
            recovery_pass_lock: Mutex::default(),
            shard_memory: default
                .map_or_else(|| Arc::new(Semaphore::new(SHARD_MEMORY_KIB)), |it| it.shard_memory.clone()),
            repositories: default.map(|it| it.repositories.clone()).unwrap_or_default(),
            own_shard_memory: Arc::new(Semaphore::new(TENANT_SHARD_MEMORY_KIB)),
            sessions: Sessions::default(),
            deletion: Deletion::default(),
            hashing: Semaphore::new(MAX_CONCURRENT_HASHING),
            temp_dir,
        })))
    }

    pub fn account(&self) -> AccountId {
        self.objects.bank.account()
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
