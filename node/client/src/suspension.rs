//! Noticing that this process stood still: it was stopped, its machine slept, or its output was blocked.
//!
//! Miners drop a transfer that stands still, and our own timeouts expire meanwhile. Neither is a miner's fault.

use futures::future::BoxFuture;
use holdfast_transfer::TransferError;
use std::time::{Duration, Instant, SystemTime};

const TICK: Duration = Duration::from_secs(1);
/// A tick that takes this long shows a suspension. It is half of the shortest timeout of a transfer.
const LATE_TICK: Duration = Duration::from_secs(5);

/// Runs `work`, and also returns whether it was suspended on the way.
pub(crate) async fn watch<T>(mut work: BoxFuture<'_, T>) -> (T, bool) {
    let mut was_suspended = false;
    loop {
        // The monotonic clock does not count the time for which a machine sleeps.
        let (monotonic, wall) = (Instant::now(), SystemTime::now());
        let outcome = tokio::time::timeout(TICK, &mut work).await;
        was_suspended |= monotonic.elapsed().max(wall.elapsed().unwrap_or_default()) >= LATE_TICK;
        if let Ok(value) = outcome {
            return (value, was_suspended);
        }
    }
}

/// A timeout of whole seconds, in which a suspension of any length counts as one.
pub(crate) async fn timeout<T>(limit: Duration, mut work: BoxFuture<'_, T>) -> Option<T> {
    for _ in 0..limit.as_secs() {
        if let Ok(value) = tokio::time::timeout(TICK, &mut work).await {
            return Some(value);
        }
    }
    None
}

/// Whether a transfer with a sound miner can end in this error after a suspension.
pub(crate) fn can_cause(error: &TransferError) -> bool {
    use TransferError::{Broken, NoAddress, Stalled, Unreachable};
    matches!(error, Stalled | Broken(_) | Unreachable(_) | NoAddress(_))
}

#[cfg(test)]
mod tests {
    use super::*;
    use futures::FutureExt;

    #[tokio::test]
    async fn a_suspension_does_not_use_up_a_timeout_but_waiting_does() {
        let suspended = async {
            std::thread::sleep(3 * TICK);
            tokio::time::sleep(TICK / 100).await;
        };
        assert_eq!(timeout(2 * TICK, suspended.boxed()).await, Some(()));
        assert_eq!(timeout(TICK, std::future::pending::<()>().boxed()).await, None);
    }
}
