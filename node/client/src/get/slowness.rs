//! Telling which of the fetches for a segment lag.
//!
//! Slowness is relative, so that a reader on a slow connection does not fetch everything twice. And a fetch gets
//! time for its handshakes and for TCP's slow start, so that distance is not taken for slowness.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};
use tokio::time::Instant;

const BASE_INTERVAL: Duration = Duration::from_millis(1500);
/// Looking a miner up, and a handshake and a request in the protocol's first version.
const ROUND_TRIPS_TO_FIRST_BYTE: u32 = 8;
/// By then a new connection has caught up with those that were open.
const ROUND_TRIPS_TO_FULL_SPEED: u32 = 14;
/// A fetch is slow if another has brought this many times its bytes.
const SLOW_FACTOR: u64 = 4;

/// How often the fetches in flight are compared. A lost packet can hold one up for a few round trips.
pub(super) fn check_interval(round_trip: Duration) -> Duration {
    BASE_INTERVAL + 2 * round_trip
}

pub(super) struct InFlight {
    started: Instant,
    pub received: Arc<AtomicU64>,
    seen: u64,
    pub is_slow: bool,
}

impl InFlight {
    pub fn new(started: Instant) -> Self {
        Self { started, received: Arc::default(), seen: 0, is_slow: false }
    }

    /// `most_received` is of any fetch for the same segment.
    pub fn check(&mut self, now: Instant, most_received: u64, round_trip: Duration) {
        let has_had = |round_trips: u32| now - self.started >= BASE_INTERVAL / 2 + round_trips * round_trip;
        let bytes = self.received.load(Ordering::Relaxed);
        let has_stalled = has_had(ROUND_TRIPS_TO_FIRST_BYTE) && bytes == self.seen;
        let lags = has_had(ROUND_TRIPS_TO_FULL_SPEED) && bytes.saturating_mul(SLOW_FACTOR) < most_received;
        (self.is_slow, self.seen) = (has_stalled || lags, bytes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// After each of these checks, which are two seconds apart, beside a fetch that has 8 MB.
    fn verdicts<const N: usize>(round_trip_millis: u64, received: [u64; N]) -> [bool; N] {
        let mut now = Instant::now();
        let mut fetch = InFlight::new(now);
        received.map(|bytes| {
            now += Duration::from_secs(2);
            fetch.received.store(bytes, Ordering::Relaxed);
            fetch.check(now, 8_000_000, Duration::from_millis(round_trip_millis));
            fetch.is_slow
        })
    }

    #[test]
    fn a_distant_miner_gets_time_to_connect_and_to_gain_speed_and_a_near_one_does_not() {
        assert_eq!(verdicts(250, [0, 500_000, 6_000_000]), [false, false, false]);
        assert_eq!(verdicts(1, [0, 500_000, 6_000_000]), [true, true, false]);
    }

    #[test]
    fn a_distant_miner_that_is_silent_or_stays_behind_is_slow() {
        assert_eq!(verdicts(250, [0, 0]), [false, true]);
        assert_eq!(verdicts(250, [1_000, 500_000, 1_500_000]), [false, false, true]);
    }
}
