//! Buffers that are used again. A new one of a fragment's size costs two thousand page faults.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Clones share their buffers, which are freed with the last clone.
#[derive(Clone)]
pub struct Buffers {
    spare: Arc<Mutex<Vec<Vec<u8>>>>,
    most: usize,
}

impl Buffers {
    /// It keeps at most this many that are not in use.
    pub fn keeping(most: usize) -> Self {
        Self { spare: Arc::default(), most }
    }

    /// Its length and its bytes are whatever its last user left.
    pub fn take(&self) -> Vec<u8> {
        self.spare().pop().unwrap_or_default()
    }

    pub fn give_back(&self, buffer: Vec<u8>) {
        let mut spare = self.spare();
        if spare.len() < self.most {
            spare.push(buffer);
        }
    }

    fn spare(&self) -> MutexGuard<'_, Vec<Vec<u8>>> {
        self.spare.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
