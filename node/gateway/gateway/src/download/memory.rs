//! The memory for downloads, which is lent in the order that it is asked for. One address gets half at most.

use holdfast_http::ClientAddr;
use parking_lot::Mutex;
use std::{
    collections::HashMap,
    sync::{Arc, Weak},
};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// One permit is one MiB.
pub(crate) struct DownloadMemory {
    total: Arc<Semaphore>,
    mebibytes: u32,
    shares: Mutex<HashMap<Option<ClientAddr>, Weak<Semaphore>>>,
    /// Each download that waits for memory holds a clone.
    queue: Arc<()>,
}

/// What one address may borrow.
pub(crate) struct Share {
    memory: Arc<DownloadMemory>,
    own: Arc<Semaphore>,
}

/// Dropping it returns the memory.
pub(super) struct Lease([OwnedSemaphorePermit; 2]);

impl DownloadMemory {
    pub fn new(bytes: u64) -> Arc<Self> {
        let mebibytes = (bytes >> 20).clamp(1, 1 << 24) as u32;
        Arc::new(Self {
            total: Arc::new(Semaphore::new(mebibytes as usize)),
            mebibytes,
            shares: Mutex::default(),
            queue: Arc::default(),
        })
    }

    fn mebibytes_per_address(&self) -> u32 {
        self.mebibytes.div_ceil(2)
    }

    pub fn share_of(self: &Arc<Self>, client: Option<ClientAddr>) -> Share {
        let mut shares = self.shares.lock();
        let in_use = shares.get(&client).and_then(Weak::upgrade);
        let own = in_use.unwrap_or_else(|| {
            let own = Arc::new(Semaphore::new(self.mebibytes_per_address() as usize));
            shares.retain(|_, share| share.strong_count() > 0);
            shares.insert(client, Arc::downgrade(&own));
            own
        });
        Share { memory: self.clone(), own }
    }
}

impl Share {
    /// A download that needs more than a share gets all of the share, and counts in full against the total.
    pub(super) async fn lease(&self, mebibytes: u32) -> Lease {
        let (memory, _waiting) = (&self.memory, self.memory.queue.clone());
        let own = self.own.clone().acquire_many_owned(mebibytes.min(memory.mebibytes_per_address())).await;
        let shared = memory.total.clone().acquire_many_owned(mebibytes.min(memory.mebibytes)).await;
        Lease([own, shared].map(|permit| permit.expect("the semaphores are never closed")))
    }

    /// `None` unless all of it is free now.
    pub(super) fn try_lease(&self, mebibytes: u32) -> Option<Lease> {
        let take = |semaphore: &Arc<Semaphore>| semaphore.clone().try_acquire_many_owned(mebibytes).ok();
        Some(Lease([take(&self.own)?, take(&self.memory.total)?]))
    }

    pub(super) fn are_others_waiting(&self) -> bool {
        Arc::strong_count(&self.memory.queue) > 1
    }

    #[cfg(test)]
    pub(super) fn free_mebibytes(&self) -> usize {
        self.memory.total.available_permits()
    }
}

impl Lease {
    pub fn shrink_to(&mut self, mebibytes: usize) {
        for permit in &mut self.0 {
            let excess = permit.num_permits().saturating_sub(mebibytes);
            drop(permit.split(excess));
        }
    }
}
