//! The memory that the puts of one client share.

use crate::source::Fragments;
use holdfast_primitives::Geometry;
use holdfast_transfer::Buffers;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// A file of up to this size needs little memory, so it neither waits for a turn nor keeps its buffers.
const SMALL_FILE: u64 = 256 << 10;

pub(crate) struct Workspace {
    turns: Arc<Semaphore>,
    most_turns: usize,
    /// They last for as long as some put has them open.
    buffers: Mutex<Weak<Buffers>>,
}

/// The right to hash or send a file, and the two segments' buffers that this takes.
#[derive(Clone, Default)]
pub(crate) struct Turn(Option<Arc<(Arc<Buffers>, OwnedSemaphorePermit)>>);

impl Workspace {
    pub fn new(most_turns: usize) -> Self {
        let most_turns = most_turns.clamp(1, Semaphore::MAX_PERMITS);
        Self { turns: Arc::new(Semaphore::new(most_turns)), most_turns, buffers: Mutex::default() }
    }

    pub fn open(&self) -> Arc<Buffers> {
        let mut shared = self.buffers.lock().unwrap_or_else(PoisonError::into_inner);
        let buffers = shared.upgrade().unwrap_or_else(|| Arc::new(Buffers::keeping(2 * self.most_turns)));
        *shared = Arc::downgrade(&buffers);
        buffers
    }

    pub async fn turn(&self, file: Geometry) -> Turn {
        if file.size() <= SMALL_FILE {
            return Turn::default();
        }
        Turn(self.turns.clone().acquire_owned().await.ok().map(|permit| Arc::new((self.open(), permit))))
    }
}

impl Turn {
    /// The turn lasts until these are dropped too.
    pub fn fragments(&self) -> Fragments {
        Fragments::new(self.0.as_ref().map(|turn| turn.0.take()).unwrap_or_default(), self.clone())
    }

    pub fn give_back(&self, buffer: Vec<u8>) {
        if let Some(turn) = self.0.as_ref().filter(|_| buffer.capacity() > 0) {
            turn.0.give_back(buffer);
        }
    }
}
