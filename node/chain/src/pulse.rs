//! Whether the node is at the head of a chain that moves, and whether our clock agrees with it.

use crate::{
    Block, Chain, Heads,
    queries::{Answer, decode},
};
use serde::Deserialize;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// The least time without a block that is taken for trouble, and the most slots that may pass empty.
const PATIENCE: (Duration, u32) = (Duration::from_secs(30), 8);
/// A block that is dated further ahead than this shows that our clock is behind.
const MOST_AHEAD: f64 = 5.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pulse {
    pub heads: Heads,
    /// The seconds since the best block was made, by our clock.
    pub age: f64,
    pub pace: Pace,
    pub block_time: Duration,
    pub peers: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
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
    pub async fn pulse(&self) -> Answer<Pulse> {
        let (mut watcher, before) = (self.watch(), self.heads().best);
        let (block_time, mut age) = (self.block_time(before).await?, self.age(before).await?);
        if is_overdue(age, block_time) {
            let next = async { while watcher.next().await.is_ok_and(|heads| heads.best == before) {} };
            let _ = tokio::time::timeout(4 * block_time, next).await;
            age = self.age(self.heads().best).await?;
        }
        let (heads, Health { peers, is_syncing }) = (self.heads(), self.request("system_health", &[]).await?);
        Ok(Pulse {
            heads,
            age,
            pace: pace(age, block_time, is_syncing, heads.best != before),
            block_time,
            peers,
        })
    }

    pub async fn block_time(&self, at: Block) -> Answer<Duration> {
        let millis = self.storage(at.hash, "Timing", "SlotMillis", &[]).await?.unwrap_or_default();
        decode("Timing.SlotMillis", &millis).map(Duration::from_millis)
    }

    /// The genesis has no time, and so counts as made in 1970.
    async fn age(&self, block: Block) -> Answer<f64> {
        let made = Duration::from_millis(self.millis(block).await?.unwrap_or_default());
        Ok(SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64()
            - made.as_secs_f64())
    }
}

fn is_overdue(age: f64, block_time: Duration) -> bool {
    age > PATIENCE.0.max(PATIENCE.1 * block_time).as_secs_f64()
}

fn pace(age: f64, block_time: Duration, is_syncing: bool, has_advanced: bool) -> Pace {
    match (is_overdue(age, block_time), is_syncing, has_advanced) {
        (false, ..) if age < -MOST_AHEAD => Pace::ClockBehind,
        (false, ..) => Pace::Current,
        (true, true, _) => Pace::Syncing,
        (true, false, true) => Pace::ClockAhead,
        (true, false, false) => Pace::Stalled,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_old_block_is_put_down_to_the_sync_the_clock_or_the_chain() {
        let of = |age, is_syncing, has_advanced| pace(age, Duration::from_secs(6), is_syncing, has_advanced);
        assert_eq!([of(-4.0, false, false), of(47.0, false, false)], [Pace::Current; 2]);
        assert_eq!(of(-6.0, false, true), Pace::ClockBehind);
        assert_eq!(of(49.0, true, true), Pace::Syncing);
        assert_eq!(of(49.0, false, true), Pace::ClockAhead);
        assert_eq!(of(49.0, false, false), Pace::Stalled);
    }
}
