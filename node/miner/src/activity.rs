//! Whether the disk is wanted for proofs or transfers, to which scrubbing gives way.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

const LOOK_EVERY: Duration = Duration::from_millis(50);
/// A miner that is never idle still scrubs, a step in each this many looks.
const MOST_LOOKS: u32 = 40;

#[derive(Clone, Default)]
pub struct Activity(Arc<AtomicUsize>);

/// Counts as activity until it is dropped.
pub struct Busy(Arc<AtomicUsize>);

impl Drop for Busy {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

impl Activity {
    pub fn begin(&self) -> Busy {
        self.0.fetch_add(1, Relaxed);
        Busy(self.0.clone())
    }

    pub fn is_idle(&self) -> bool {
        self.0.load(Relaxed) == 0
    }

    /// Returns when nothing else is going on, or after two seconds.
    pub async fn give_way(&self) {
        for _ in 0..MOST_LOOKS {
            if self.is_idle() {
                return;
            }
            tokio::time::sleep(LOOK_EVERY).await;
        }
    }
}
