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
/// A fetch is slow if another has brought this many times its bytes, or has ended this many times as fast.
const SLOW_FACTOR: u32 = 4;

/// How often the fetches in flight are compared. A lost packet can hold one up for a few round trips.
pub(super) fn check_interval(round_trip: Duration) -> Duration {
    BASE_INTERVAL + 2 * round_trip
}

/// The best that the fetches for a segment have done so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Pace {
    bytes: u64,
    time_to_end: Option<Duration>,
}

impl Pace {
    pub fn record(&mut self, bytes: u64) {
        self.bytes = self.bytes.max(bytes);
    }

    pub fn record_end(&mut self, bytes: u64, time: Duration) {
        self.record(bytes);
        self.time_to_end.get_or_insert(time);
    }
}

pub(super) struct InFlight {
    pub started: Instant,
    pub received: Arc<AtomicU64>,
    /// What its miner's queue had brought when it began.
    queue_start: u64,
    seen: u64,
    pub is_slow: bool,
}

impl InFlight {
    pub fn new(started: Instant, queue_start: u64) -> Self {
        Self { started, received: Arc::default(), queue_start, seen: 0, is_slow: false }
    }

    /// The bytes of the fetches that it waits behind count too, so that waiting is not taken for slowness.
    pub fn progress(&self, queue_received: u64) -> u64 {
        self.received.load(Ordering::Relaxed).max(queue_received - self.queue_start)
    }

    pub fn check(&mut self, now: Instant, progress: u64, best: Pace, round_trip: Duration) {
        let elapsed = now - self.started;
        let has_had = |round_trips: u32| elapsed >= BASE_INTERVAL / 2 + round_trips * round_trip;
        let has_stalled = has_had(ROUND_TRIPS_TO_FIRST_BYTE) && progress == self.seen;
        let lags = progress.saturating_mul(SLOW_FACTOR.into()) < best.bytes
            || best.time_to_end.is_some_and(|time| elapsed > BASE_INTERVAL + SLOW_FACTOR * time);
        (self.is_slow, self.seen) = (has_stalled || has_had(ROUND_TRIPS_TO_FULL_SPEED) && lags, progress);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// After each of these checks, which are two seconds apart, beside a fetch that has 8 MB.
    fn verdicts<const N: usize>(round_trip_millis: u64, received: [u64; N]) -> [bool; N] {
        verdicts_beside(Pace { bytes: 8_000_000, time_to_end: None }, round_trip_millis, received)
    }

    fn verdicts_beside<const N: usize>(best: Pace, round_trip_millis: u64, received: [u64; N]) -> [bool; N] {
        let mut now = Instant::now();
        let mut fetch = InFlight::new(now, 0);
        received.map(|bytes| {
            now += Duration::from_secs(2);
            fetch.check(now, bytes, best, Duration::from_millis(round_trip_millis));
            fetch.is_slow
        })
    }

    #[test]
    fn a_distant_miner_gets_time_to_connect_and_to_gain_speed_and_a_near_one_does_not() {
        assert_eq!(verdicts(250, [0, 500_000, 6_000_000]), [false, false, false]);
        assert_eq!(verdicts(1, [0, 500_000, 6_000_000]), [true, true, false]);
    }

    #[test]
    fn a_miner_that_starts_fast_and_then_trickles_is_slow_once_another_has_long_ended() {
        let best = Pace { bytes: 8_000_000, time_to_end: Some(Duration::from_secs(1)) };
        assert_eq!(verdicts_beside(best, 1, [7_000_000, 7_000_100, 7_000_200]), [false, false, true]);
    }

    #[test]
    fn a_distant_miner_that_is_silent_or_stays_behind_is_slow() {
        assert_eq!(verdicts(250, [0, 0]), [false, true]);
        assert_eq!(verdicts(250, [1_000, 500_000, 1_500_000]), [false, false, true]);
    }
}
