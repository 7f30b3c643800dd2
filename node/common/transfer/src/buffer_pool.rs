//! Reusable buffers. A new one of a fragment's size costs two thousand page faults.

use parking_lot::Mutex;
use std::{
    panic::{RefUnwindSafe, UnwindSafe},
    sync::Arc,
};

/// Clones share their buffers, which are freed with the last clone.
#[derive(Clone)]
pub struct BufferPool {
    idle: Arc<Mutex<Vec<Vec<u8>>>>,
    capacity: usize,
}

// Each change under the lock is a single push or pop.
impl UnwindSafe for BufferPool {}
impl RefUnwindSafe for BufferPool {}

impl BufferPool {
    /// It keeps at most this many buffers that are not in use.
    pub fn with_capacity(capacity: usize) -> Self {
        Self { idle: Arc::default(), capacity }
    }

    /// Its length and its bytes are whatever its last user left.
    pub fn take(&self) -> Vec<u8> {
        self.idle.lock().pop().unwrap_or_default()
    }

    pub fn release(&self, buffer: Vec<u8>) {
        let mut idle = self.idle.lock();
        if idle.len() < self.capacity {
            idle.push(buffer);
        }
    }
}
