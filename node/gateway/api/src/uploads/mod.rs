//! Files that the gateway encodes and delivers for users who sign their own declarations.

mod delivery;
mod quota;
mod receive;
mod routes;
mod settings;

pub(crate) use routes::routes;
pub use settings::UploadSettings;

use delivery::{DeliveryTask, UploadStatus};
use holdfast_client::Client;
use holdfast_http::{Denylist, RateLimiter};
use parking_lot::Mutex;
use quota::StagingQuota;
use receive::StagedUpload;
use std::{collections::HashMap, path::PathBuf, sync::Arc};
use tokio::{sync::watch, task::AbortHandle};

/// How many uploads may be hashed or sent at once. Each holds two segments and their parity in memory.
const MAX_CONCURRENT_UPLOADS: usize = 2;

pub(crate) struct Uploads {
    client: Client,
    settings: UploadSettings,
    staging: PathBuf,
    denylist: Denylist,
    rate_limiter: RateLimiter,
    quota: StagingQuota,
    active: Mutex<HashMap<String, (watch::Receiver<UploadStatus>, AbortHandle)>>,
}

impl Uploads {
    pub fn new(client: &Client, settings: &UploadSettings, staging: PathBuf, denylist: Denylist) -> Self {
        Self {
            client: client.with_concurrency(MAX_CONCURRENT_UPLOADS),
            rate_limiter: RateLimiter::per_minute(settings.per_minute),
            quota: StagingQuota::new(settings),
            settings: settings.clone(),
            staging,
            denylist,
            active: Mutex::default(),
        }
    }

    /// Starts a task that sends the file to the miners as soon as its deal appears on the chain.
    fn start_delivery(self: &Arc<Self>, staged: StagedUpload) -> UploadStatus {
        let delivery = DeliveryTask::new(&self.client, staged, self.settings.declare_within);
        let (status, uploads) = (delivery.watch(), self.clone());
        let first = status.borrow().clone();
        // The lock is taken first, so that the task cannot end before it is listed.
        let (mut active, id) = (self.active.lock(), first.id.clone());
        let handle = tokio::spawn(async move {
            delivery.run().await;
            uploads.active.lock().remove(&id);
        });
        active.insert(first.id.clone(), (status, handle.abort_handle()));
        first
    }

    fn status(&self, id: &str) -> Option<UploadStatus> {
        self.active.lock().get(id).map(|(status, _)| status.borrow().clone())
    }

    fn delete(&self, id: &str) -> Option<()> {
        self.active.lock().remove(id).map(|(_, handle)| handle.abort())
    }
}
