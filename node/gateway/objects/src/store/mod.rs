//! Buckets of named objects, on the gateway's disk and in the bank.
//!
//! An object's bytes are encrypted `blob`s, which are appended to `packs`. Its name is one of the `records` in the
//! `catalog`, which `commit` changes in groups. `flush` sends sealed packs to the bank, and then and again a `journal`
//! of the catalog's changes. `start` reads the journals back, and takes the `lease` that keeps a second gateway out.
//! `collect` and `compact` give space back.

mod accounts;
mod blob;
mod catalog;
mod collect;
mod commit;
mod compact;
mod content;
mod flush;
mod journal;
mod lease;
mod packs;
mod records;
mod room;
mod start;
mod transaction;
mod view;

pub use accounts::Access;
pub use blob::{BlobWriter, NewBlob};
pub use content::Content;
pub use records::{Bucket, Change, Object, Section, TenantId};
pub(crate) use records::{Credential, Tenant};
pub use room::QuotaReservation;
pub use transaction::Transaction;
pub use view::{Listed, View};

use crate::{
    Bank, ObjectSettings, Recovery, RecoveryStage, StartError,
    error::{ObjectError, Result},
};
use accounts::Accounts;
use catalog::Catalog;
use commit::CommitQueue;
use flush::FlushState;
use holdfast_util::fs::create_private_dir;
use packs::Packs;
use parking_lot::{Mutex, RwLock};
use std::{
    collections::BTreeMap,
    convert::Infallible,
    fs,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

/// How long a request waits for recovery.
const PATIENCE: Duration = Duration::from_secs(10);

/// Clones share its state.
#[derive(Clone)]
pub struct Objects(Arc<Store>);

struct Store {
    bank: Bank,
    settings: ObjectSettings,
    /// On chain, for the packs and the journals.
    bucket: String,
    temp_dir: PathBuf,
    /// What the blobs' keys are derived from.
    blob_secret: [u8; 32],
    /// Tells this directory from a copy of it.
    inode: u64,
    catalog: Catalog,
    accounts: RwLock<Arc<Accounts>>,
    /// The bytes that tenants hold through APIs with indexes of their own.
    other_usage: Mutex<BTreeMap<TenantId, u64>>,
    /// The bytes that their uploads in progress would add.
    incoming: Mutex<BTreeMap<TenantId, u64>>,
    packs: Packs,
    commits: CommitQueue,
    flush: FlushState,
    recovery: Recovery,
}

/// How the store is doing.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StoreStatus {
    pub stage: RecoveryStage,
    /// The bytes of packs that the bank does not have yet.
    pub backlog_bytes: u64,
    /// The commits that it does not have yet.
    pub unflushed_changes: u64,
    /// How long the oldest of those has waited.
    pub unflushed_for: Duration,
    /// Why the last attempt to start or to flush failed, unless one has succeeded since.
    pub failure: Option<String>,
}

impl Objects {
    /// Opens the store's directory, with blocking I/O. No other process may be using `dir`, and no request succeeds
    /// until [`Objects::run`] runs.
    pub fn open(dir: &Path, settings: &ObjectSettings, bank: &Bank) -> Result<Self, StartError> {
        let io_error = |cause| StartError::File { path: dir.into(), cause };
        // The catalog has names and secret keys in the clear.
        create_private_dir(dir).map_err(io_error)?;
        let (bucket, temp_dir) = (bank.bucket("objects", TenantId::DEFAULT), dir.join("tmp"));
        let _ = fs::remove_dir_all(&temp_dir);
        Ok(Self(Arc::new(Store {
            bank: bank.clone(),
            settings: settings.clone(),
            catalog: Catalog::open(&dir.join("catalog.sqlite"), &bank.owner(&bucket))?,
            bucket,
            temp_dir,
            blob_secret: bank.identity.derive_secret("holdfast objects 1 blobs"),
            inode: fs::metadata(dir.join("..")).map_err(io_error)?.ino(),
            accounts: RwLock::default(),
            other_usage: Mutex::default(),
            incoming: Mutex::default(),
            packs: Packs::open(dir, settings).map_err(io_error)?,
            commits: CommitQueue::default(),
            flush: FlushState::default(),
            recovery: Recovery::new(PATIENCE),
        })))
    }

    /// Recovers, and then runs the background tasks until the future is dropped.
    pub async fn run(&self) -> Infallible {
        let serve = async {
            let reason = match self.start().await {
                Err(reason) => reason,
                Ok(()) => tokio::select! {
                    reason = self.keep_lease() => reason,
                    never = self.store_packs() => match never {},
                    reason = self.write_journals() => reason,
                    never = self.collect() => match never {},
                },
            };
            tracing::error!("the gateway serves no S3, and no tenant: {reason}");
            self.0.recovery.reach(RecoveryStage::Refused(reason.clone()));
            self.0.flush.fail(Arc::new(ObjectError::Refused(reason)));
            std::future::pending::<Infallible>().await
        };
        tokio::join!(serve, self.0.bank.watch_space(self.0.settings.renewal())).0
    }

    pub fn bank(&self) -> &Bank {
        &self.0.bank
    }

    pub fn settings(&self) -> &ObjectSettings {
        &self.0.settings
    }

    pub fn status(&self) -> StoreStatus {
        let (unflushed_changes, unflushed_for, failure) = self.0.flush.summary();
        let (stage, backlog_bytes) = (self.0.recovery.stage(), self.0.packs.backlog_bytes());
        StoreStatus { stage, backlog_bytes, unflushed_changes, unflushed_for, failure }
    }

    /// Runs `work` on one snapshot of the catalog, on a thread that may block.
    pub async fn read<T, E>(&self, work: impl FnOnce(&View) -> Result<T, E> + Send + 'static) -> Result<T, E>
    where
        T: Send + 'static,
        E: From<ObjectError> + Send + 'static,
    {
        self.wait_until_usable().await?;
        self.blocking(|store| store.view(|view| Ok(work(view)))).await?
    }

    /// Whether a read would be answered at once.
    pub fn is_usable(&self) -> bool {
        matches!(self.0.recovery.stage(), RecoveryStage::Usable | RecoveryStage::Complete)
    }

    pub(crate) async fn wait_until_usable(&self) -> Result<()> {
        self.0.recovery.wait_until_usable().await
    }

    /// While it is only usable, the error says what keeps it from writing.
    async fn wait_until_writable(&self) -> Result<()> {
        match self.0.flush.failure().filter(|_| self.0.recovery.stage() == RecoveryStage::Usable) {
            Some(failure) => Err(failure.into()),
            None => self.0.recovery.wait_until_complete().await,
        }
    }

    async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Store) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let store = self.0.clone();
        tokio::task::spawn_blocking(move || work(&store)).await?
    }
}

impl Store {
    /// It blocks.
    fn view<T>(&self, work: impl FnOnce(&View) -> Result<T>) -> Result<T> {
        self.catalog.read(|tables| work(&View::new(self, tables)))
    }
}
