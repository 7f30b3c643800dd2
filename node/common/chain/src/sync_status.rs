//! Whether the node is at the head of a chain that moves, and whether our clock agrees with it.

use crate::{Chain, ChainState, Heads, error::Result, state::decode};
use serde::Deserialize;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// The best block is overdue once it is older than both this and [`MAX_EMPTY_SLOTS`].
const MIN_OVERDUE_AGE: Duration = Duration::from_secs(30);
const MAX_EMPTY_SLOTS: u32 = 8;
/// A block that is dated further ahead than this shows that our clock is behind.
const MAX_SECONDS_AHEAD: f64 = 5.0;
/// A best block older than this shows that the node is syncing or cut off.
const MAX_FRESH_AGE: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SyncStatus {
    pub heads: Heads,
    /// The seconds since the best block was made, by our clock.
    pub age: f64,
    pub pace: SyncState,
    pub block_time: Duration,
    pub peers: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SyncState {
    Current,
    Syncing,
    /// The chain has stopped, or the node is cut off from it.
    Stalled,
    ClockBehind,
    /// Blocks come on time, and look old.
    ClockAhead,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Health {
    peers: u64,
    is_syncing: bool,
}

impl Chain {
    /// If the best block looks old, this waits for up to four slots to see whether another comes.
    pub async fn sync_status(&self) -> Result<SyncStatus> {
        let mut watcher = self.watch();
        let first_look = self.best().snapshot(|state| async move {
            Ok((state.block(), state.block_time().await?, state.age().await?))
        });
        let (before, block_time, mut age) = first_look.await?;
        if is_overdue(age, block_time) {
            let next = async { while watcher.next().await.is_ok_and(|heads| heads.best == before) {} };
            let _ = tokio::time::timeout(4 * block_time, next).await;
            age = self.best().age().await?;
        }
        let (heads, Health { peers, is_syncing }) = (self.heads(), self.request("system_health", &[]).await?);
        let pace = sync_state(age, block_time, is_syncing, heads.best != before);
        Ok(SyncStatus { heads, age, pace, block_time, peers })
    }

    /// Whether the best block [is fresh](ChainState::is_fresh), or looks old only because our clock is ahead. Finding
    /// that out takes a few slots. A syncing node may prune blocks faster than we can read them, and that is a `false`
    /// too, not an error.
    pub async fn is_synced(&self) -> Result<bool> {
        let outcome = match self.best().is_fresh().await {
            Ok(false) => self.is_clock_ahead().await,
            outcome => outcome,
        };
        match outcome {
            Err(error) if error.is_pruned() => Ok(false),
            outcome => outcome,
        }
    }

    /// At the head of the chain, each block is as old on arrival as the last. A node that is catching up gets ever
    /// younger ones, whether or not it says that it is syncing.
    async fn is_clock_ahead(&self) -> Result<bool> {
        if self.heads().best.number == 0 {
            return Ok(false);
        }
        let first = self.sync_status().await?;
        if first.pace != SyncState::ClockAhead {
            return Ok(false);
        }
        let SyncStatus { pace, age, block_time, .. } = self.sync_status().await?;
        let is_ahead =
            pace == SyncState::ClockAhead && (age - first.age).abs() < block_time.as_secs_f64() / 2.0;
        if is_ahead {
            tracing::warn!(
                "this machine's clock is {age:.0} s ahead of the chain's; set it, as with `timedatectl set-ntp true`"
            );
        }
        Ok(is_ahead)
    }
}

impl ChainState<'_> {
    pub async fn block_time(self) -> Result<Duration> {
        let millis = self.storage("Timing", "SlotMillis", &[]).await?.unwrap_or_default();
        decode("Timing.SlotMillis", &millis).map(Duration::from_millis)
    }

    /// Whether the block was made in the last minute, by our clock.
    pub async fn is_fresh(self) -> Result<bool> {
        let made = self.timestamp_millis().await?.map(|millis| UNIX_EPOCH + Duration::from_millis(millis));
        Ok(made.is_some_and(|made| SystemTime::now() < made + MAX_FRESH_AGE))
    }

    /// When the block was made, since 1970. The genesis has no time.
    pub(crate) async fn timestamp_millis(self) -> Result<Option<u64>> {
        let stored = self.storage("Timestamp", "Now", &[]).await?;
        stored.map(|millis| decode("Timestamp.Now", &millis)).transpose()
    }

    /// In seconds. The genesis counts as made in 1970.
    async fn age(self) -> Result<f64> {
        let made = Duration::from_millis(self.timestamp_millis().await?.unwrap_or_default());
        Ok(SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64()
            - made.as_secs_f64())
    }
}

fn is_overdue(age: f64, block_time: Duration) -> bool {
    age > MIN_OVERDUE_AGE.max(MAX_EMPTY_SLOTS * block_time).as_secs_f64()
}

fn sync_state(age: f64, block_time: Duration, is_syncing: bool, has_advanced: bool) -> SyncState {
    match (is_overdue(age, block_time), is_syncing, has_advanced) {
        (false, ..) if age < -MAX_SECONDS_AHEAD => SyncState::ClockBehind,
        (false, ..) => SyncState::Current,
        (true, true, _) => SyncState::Syncing,
        (true, false, true) => SyncState::ClockAhead,
        (true, false, false) => SyncState::Stalled,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_old_block_is_put_down_to_the_sync_the_clock_or_the_chain() {
        let of =
            |age, is_syncing, has_advanced| sync_state(age, Duration::from_secs(6), is_syncing, has_advanced);
        assert_eq!([of(-4.0, false, false), of(47.0, false, false)], [SyncState::Current; 2]);
        assert_eq!(of(-6.0, false, true), SyncState::ClockBehind);
        assert_eq!(of(49.0, true, true), SyncState::Syncing);
        assert_eq!(of(49.0, false, true), SyncState::ClockAhead);
        assert_eq!(of(49.0, false, false), SyncState::Stalled);
    }
}
