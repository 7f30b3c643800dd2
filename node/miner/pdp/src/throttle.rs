//! Blocks an address that keeps adding to unknown or ended sets, as a client stuck in a loop does.

use holdfast_http::ClientAddr;
use parking_lot::Mutex;
use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

const MAX_FAILURES: usize = 5;
const WINDOW: Duration = Duration::from_secs(60);
const BLOCK_DURATION: Duration = Duration::from_secs(300);
/// Beyond this many, new addresses are not tracked until older ones expire.
const MAX_ADDRESSES: usize = 100_000;

/// The times of each address's recent failures. [`MAX_FAILURES`] within [`WINDOW`] block it.
#[derive(Default)]
pub(crate) struct Throttle(Mutex<HashMap<ClientAddr, Vec<Instant>>>);

impl Throttle {
    /// How much longer this address is blocked.
    pub fn blocked_for(&self, client: ClientAddr, now: Instant) -> Option<Duration> {
        let last = *self.0.lock().get(&client)?.get(MAX_FAILURES - 1)?;
        (last + BLOCK_DURATION).checked_duration_since(now)
    }

    pub fn record_failure(&self, client: ClientAddr, now: Instant) {
        let mut all = self.0.lock();
        if all.len() < MAX_ADDRESSES || all.contains_key(&client) {
            let times = all.entry(client).or_default();
            times.retain(|time| now < *time + WINDOW);
            times.push(now);
        }
    }

    pub fn evict_expired(&self, now: Instant) {
        self.0.lock().retain(|_, times| times.last().is_some_and(|last| now < *last + BLOCK_DURATION));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::net::IpAddr;

    #[test]
    fn five_failures_within_a_minute_block_that_address_for_five() {
        let (throttle, start) = (Throttle::default(), Instant::now());
        let [offender, other] = [1, 2].map(|host| ClientAddr::from(IpAddr::from([192, 0, 2, host])));
        let at = |seconds| start + Duration::from_secs(seconds);
        for seconds in [0, 20, 40, 59, 61] {
            throttle.record_failure(offender, at(seconds));
            assert_eq!(throttle.blocked_for(offender, at(seconds)), None);
        }
        throttle.record_failure(offender, at(62));
        throttle.evict_expired(at(262));
        assert_eq!(throttle.blocked_for(offender, at(262)), Some(Duration::from_secs(100)));
        assert_eq!(
            [throttle.blocked_for(other, at(62)), throttle.blocked_for(offender, at(363))],
            [None, None]
        );
        throttle.evict_expired(at(363));
        assert!(throttle.0.lock().is_empty());
    }
}
