//! Files that the gateway encodes and delivers for users who sign their own declarations.

mod courier;
mod intake;
mod room;
mod routes;
mod settings;

pub(crate) use routes::routes;
pub use settings::UploadSettings;

use courier::{Courier, Status};
use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter};
use holdfast_client::Client;
use holdfast_http::{Denylist, Visitor};
use intake::Staged;
use room::Room;
use std::{
    collections::HashMap,
    path::PathBuf,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};
use tokio::{sync::watch, task::AbortHandle};

/// Each that hashes or sends holds two segments with their parity.
const WORKING_AT_ONCE: usize = 2;

pub(crate) struct Uploads {
    client: Client,
    settings: UploadSettings,
    staging: PathBuf,
    denylist: Denylist,
    rates: DefaultKeyedRateLimiter<Visitor>,
    room: Arc<Room>,
    open: Mutex<HashMap<String, (watch::Receiver<Status>, AbortHandle)>>,
}

impl Uploads {
    pub fn new(client: &Client, settings: &UploadSettings, staging: PathBuf, denylist: Denylist) -> Self {
        Self {
            client: client.taking_turns(WORKING_AT_ONCE),
            rates: RateLimiter::dashmap(Quota::per_minute(settings.per_minute)),
            room: Room::new(settings),
            settings: settings.clone(),
            staging,
            denylist,
            open: Mutex::default(),
        }
    }

    /// From here on the file goes to the miners as soon as its deal appears.
    fn dispatch(self: &Arc<Self>, staged: Staged) -> Status {
        let courier = Courier::new(&self.client, staged, self.settings.declare_within);
        let (status, uploads) = (courier.watch(), self.clone());
        let first = status.borrow().clone();
        // Locked first, so that the task cannot end before it is listed.
        let (mut open, id) = (self.open(), first.id.clone());
        let task = tokio::spawn(async move {
            courier.run().await;
            uploads.open().remove(&id);
        });
        open.insert(first.id.clone(), (status, task.abort_handle()));
        first
    }

    fn status(&self, id: &str) -> Option<Status> {
        self.open().get(id).map(|(status, _)| status.borrow().clone())
    }

    fn delete(&self, id: &str) -> Option<()> {
        self.open().remove(id).map(|(_, task)| task.abort())
    }

    fn open(&self) -> MutexGuard<'_, HashMap<String, (watch::Receiver<Status>, AbortHandle)>> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
