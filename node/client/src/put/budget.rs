//! The memory that the puts of one client share.

use holdfast_primitives::Geometry;
use holdfast_transfer::BufferPool;
use parking_lot::Mutex;
use std::sync::{Arc, Weak};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// A file of up to this size needs little memory, so it neither waits for a permit nor keeps its buffers.
const SMALL_FILE: u64 = 256 << 10;
/// Each holds one stripe of one fragment. Hashing takes two segments' worth and some for parity, and sending less.
const BUFFERS_PER_PUT: usize = 160;

/// Limits how many puts hash or send at once, and lets them reuse each other's buffers.
pub(crate) struct BufferBudget {
    permits: Arc<Semaphore>,
    max_permits: usize,
    /// The pool is freed when no put holds it.
    pool: Mutex<Weak<BufferPool>>,
}

/// The right to hash or send a file, and the pool for the buffers that this takes.
pub(super) struct BufferPermit {
    pub pool: Arc<BufferPool>,
    _permit: Option<OwnedSemaphorePermit>,
}

/// One that counts against no budget.
impl Default for BufferPermit {
    fn default() -> Self {
        Self { pool: Arc::new(BufferPool::with_capacity(BUFFERS_PER_PUT)), _permit: None }
    }
}

impl BufferBudget {
    pub fn new(max_permits: usize) -> Self {
        let max_permits = max_permits.clamp(1, Semaphore::MAX_PERMITS);
        Self { permits: Arc::new(Semaphore::new(max_permits)), max_permits, pool: Mutex::default() }
    }

    pub(super) fn pool(&self) -> Arc<BufferPool> {
        let (mut shared, capacity) = (self.pool.lock(), BUFFERS_PER_PUT.saturating_mul(self.max_permits));
        let pool = shared.upgrade().unwrap_or_else(|| Arc::new(BufferPool::with_capacity(capacity)));
        *shared = Arc::downgrade(&pool);
        pool
    }

    pub(super) async fn acquire(&self, file: Geometry) -> BufferPermit {
        if file.size() <= SMALL_FILE {
            return BufferPermit::default();
        }
        let _permit = self.permits.clone().acquire_owned().await.ok();
        BufferPermit { pool: self.pool(), _permit }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use futures::FutureExt;

    #[tokio::test]
    async fn a_large_file_waits_until_the_permit_of_another_is_dropped() {
        let [small, large] = [SMALL_FILE, SMALL_FILE + 1].map(|size| Geometry::of(size).unwrap());
        let budget = BufferBudget::new(1);
        let permit = budget.acquire(large).await;
        assert!(budget.acquire(large).now_or_never().is_none());
        assert!(budget.acquire(small).now_or_never().is_some());
        drop(permit);
        assert!(budget.acquire(large).now_or_never().is_some());
    }
}
