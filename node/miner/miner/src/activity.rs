//! Tracks whether proofs or transfers are using the disks, so that background work can wait for them.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// Bounds the wait, so that a miner that is never idle still scrubs.
const MAX_POLLS: u32 = 40;

#[derive(Clone, Default)]
pub struct Activity(Arc<AtomicUsize>);

/// Counts as activity until it is dropped.
pub struct ActivityGuard(Arc<AtomicUsize>);

impl Drop for ActivityGuard {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

impl Activity {
    pub fn begin(&self) -> ActivityGuard {
        self.0.fetch_add(1, Relaxed);
        ActivityGuard(self.0.clone())
    }

    pub fn is_idle(&self) -> bool {
        self.0.load(Relaxed) == 0
    }

    /// Returns when nothing else is going on, or after two seconds.
    pub async fn wait_until_idle(&self) {
        for _ in 0..MAX_POLLS {
            if self.is_idle() {
                return;
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }
}
