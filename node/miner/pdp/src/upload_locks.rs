//! Lets one request at a time work on an upload, and limits how many uploads are worked on at once.

use crate::{
    ServiceName,
    error::{PdpError, PdpResult},
    ledger::Upload,
};
use holdfast_util::limit::{KeyedLimiter, KeyedPermit, Limit};
use parking_lot::Mutex;
use std::{collections::HashSet, sync::Arc};

const MAX_ACTIVE_UPLOADS: usize = 128;
const MAX_ACTIVE_UPLOADS_PER_SERVICE: usize = 64;

/// Clones share their locks.
#[derive(Clone)]
pub(crate) struct UploadLocks {
    locked_ids: Arc<Mutex<HashSet<String>>>,
    limiter: KeyedLimiter<ServiceName>,
}

/// Dropping it unlocks the upload.
pub(crate) struct UploadGuard {
    locked_ids: Arc<Mutex<HashSet<String>>>,
    id: String,
    _permit: KeyedPermit<ServiceName>,
}

impl Default for UploadLocks {
    fn default() -> Self {
        let limiter = KeyedLimiter::new(
            Limit::permits(MAX_ACTIVE_UPLOADS),
            Limit::permits(MAX_ACTIVE_UPLOADS_PER_SERVICE),
        );
        Self { locked_ids: Arc::default(), limiter }
    }
}

impl UploadLocks {
    pub fn is_locked(&self, id: &str) -> bool {
        self.locked_ids.lock().contains(id)
    }

    pub fn try_lock(&self, Upload { id, service, .. }: &Upload) -> PdpResult<UploadGuard> {
        let mut locked_ids = self.locked_ids.lock();
        if locked_ids.contains(id) {
            return Err(PdpError::Conflict("another request is working on this upload"));
        }
        let busy = |_| PdpError::busy("too many uploads are in progress", 5);
        let permit = self.limiter.acquire(service.clone()).map_err(busy)?;
        locked_ids.insert(id.clone());
        Ok(UploadGuard { locked_ids: self.locked_ids.clone(), id: id.clone(), _permit: permit })
    }
}

impl Drop for UploadGuard {
    fn drop(&mut self) {
        self.locked_ids.lock().remove(&self.id);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn upload(service: &str) -> Upload {
        Upload::new(service.parse().unwrap(), None, None)
    }

    #[test]
    fn an_upload_is_locked_until_its_guard_is_dropped() {
        let (locks, upload) = (UploadLocks::default(), upload("a"));
        let guard = locks.try_lock(&upload).unwrap();
        assert!(locks.is_locked(&upload.id));
        assert!(matches!(locks.try_lock(&upload), Err(PdpError::Conflict(_))));
        drop(guard);
        assert!(!locks.is_locked(&upload.id) && locks.try_lock(&upload).is_ok());
    }

    #[test]
    fn one_service_gets_half_of_the_locks() {
        let locks = UploadLocks::default();
        let lock_all =
            |service| -> Vec<_> { (0..200).map_while(|_| locks.try_lock(&upload(service)).ok()).collect() };
        let (first, second, refused) = (lock_all("a"), lock_all("b"), upload("c"));
        assert_eq!([first.len(), second.len()], [64, 64]);
        assert!(matches!(locks.try_lock(&refused), Err(PdpError::Busy { .. })));
        drop(first);
        assert!(locks.try_lock(&refused).is_ok());
    }
}
