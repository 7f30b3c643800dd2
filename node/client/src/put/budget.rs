//! The memory that the puts of one client share.

use holdfast_primitives::{Geometry, geometry::DATA_FRAGMENTS};
use holdfast_transfer::BufferPool;
use parking_lot::Mutex;
use std::sync::{Arc, Weak};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// A file of up to this size needs little memory, so it neither waits for a permit nor keeps its buffers.
const SMALL_FILE: u64 = 256 << 10;

/// Limits how many puts hash or send at once, and lets them reuse each other's buffers.
pub(crate) struct BufferBudget {
    permits: Arc<Semaphore>,
    max_permits: usize,
    /// The pool is freed when no put holds it.
    pool: Mutex<Weak<BufferPool>>,
}

/// The right to hash or send a file, and to the two segment buffers that this takes.
#[derive(Clone, Default)]
pub(super) struct BufferPermit(Option<Arc<(Arc<BufferPool>, OwnedSemaphorePermit)>>);

/// One segment's fragments, data then parity, in a buffer that is used again for the next.
#[derive(Default)]
pub(super) struct SegmentBuffer {
    bytes: Vec<u8>,
    fragment_size: usize,
    permit: BufferPermit,
}

impl BufferBudget {
    pub fn new(max_permits: usize) -> Self {
        let max_permits = max_permits.clamp(1, Semaphore::MAX_PERMITS);
        Self { permits: Arc::new(Semaphore::new(max_permits)), max_permits, pool: Mutex::default() }
    }

    pub(super) fn pool(&self) -> Arc<BufferPool> {
        let mut shared = self.pool.lock();
        let pool =
            shared.upgrade().unwrap_or_else(|| Arc::new(BufferPool::with_capacity(2 * self.max_permits)));
        *shared = Arc::downgrade(&pool);
        pool
    }

    pub(super) async fn acquire(&self, file: Geometry) -> BufferPermit {
        if file.size() <= SMALL_FILE {
            return BufferPermit::default();
        }
        let permit = self.permits.clone().acquire_owned().await.ok();
        BufferPermit(permit.map(|permit| Arc::new((self.pool(), permit))))
    }
}

impl BufferPermit {
    /// The permit is held until the buffer is dropped too.
    pub fn buffer(&self) -> SegmentBuffer {
        let bytes = self.pool().map(BufferPool::take).unwrap_or_default();
        SegmentBuffer { bytes, fragment_size: 0, permit: self.clone() }
    }

    fn pool(&self) -> Option<&BufferPool> {
        self.0.as_ref().map(|held| &*held.0)
    }
}

impl SegmentBuffer {
    /// Makes room for a segment, and returns its data and its parity to be overwritten.
    pub fn prepare(&mut self, fragment_size: usize, parity: u8) -> (&mut [u8], &mut [u8]) {
        self.fragment_size = fragment_size;
        let len = (DATA_FRAGMENTS + usize::from(parity)) * fragment_size;
        // It never shrinks, since growing again would mean zeroing it.
        if self.bytes.len() < len {
            self.bytes = vec![0; len];
        }
        self.bytes[..len].split_at_mut(DATA_FRAGMENTS * fragment_size)
    }

    pub fn fragment(&self, place: usize) -> &[u8] {
        &self.bytes[place * self.fragment_size..][..self.fragment_size]
    }

    pub fn data(&self) -> &[u8] {
        &self.bytes[..DATA_FRAGMENTS * self.fragment_size]
    }
}

impl Drop for SegmentBuffer {
    fn drop(&mut self) {
        if let Some(pool) = self.permit.pool().filter(|_| self.bytes.capacity() > 0) {
            pool.release(std::mem::take(&mut self.bytes));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use futures::FutureExt;

    #[tokio::test]
    async fn a_large_file_waits_until_the_last_buffer_of_another_is_dropped() {
        let [small, large] = [SMALL_FILE, SMALL_FILE + 1].map(|size| Geometry::of(size).unwrap());
        let budget = BufferBudget::new(1);
        let buffer = budget.acquire(large).await.buffer();
        assert!(budget.acquire(large).now_or_never().is_none());
        assert!(budget.acquire(small).now_or_never().is_some());
        drop(buffer);
        assert!(budget.acquire(large).now_or_never().is_some());
    }
}
