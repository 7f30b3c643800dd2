//! How long a reader may hold fetched bytes, and how many to fetch for it next.

use holdfast_primitives::geometry::SEGMENT_SIZE;
use std::time::Duration;

/// A window is what its reader takes in about this time.
const WINDOW_TIME: Duration = Duration::from_secs(10);
/// How far a reader may fall behind.
const GRACE: Duration = Duration::from_secs(2);
/// A socket's buffer makes a slow reader look fast for a while.
const MAX_GROWTH: u64 = 4;
const MIN_WINDOW: u64 = 256 << 10;
/// A reader that earns this window gets segment after segment, each fetched while the last is sent.
pub(super) const MAX_WINDOW: u64 = 4 * SEGMENT_SIZE;

/// A reader's progress through `len` bytes, which it should take within `allowed`.
pub(super) struct Pace {
    len: u64,
    allowed: Duration,
    pub sent: u64,
    /// Only the time spent waiting for the reader, so that a slow miner is not its fault.
    pub waited: Duration,
}

impl Pace {
    pub fn for_window(len: u64) -> Self {
        Self { len, allowed: 2 * WINDOW_TIME, sent: 0, waited: Duration::ZERO }
    }

    /// Stricter, because several segments are held meanwhile.
    pub fn for_streamed_segment() -> Self {
        Self { allowed: GRACE, ..Self::for_window(SEGMENT_SIZE) }
    }

    /// How much longer to wait for the reader.
    pub fn patience(&self) -> Duration {
        (GRACE + self.allowed.mul_f64(self.sent as f64 / self.len as f64)).saturating_sub(self.waited)
    }

    pub fn next_window(&self, last: u64) -> u64 {
        let earned = u128::from(self.sent) * WINDOW_TIME.as_millis() / self.waited.as_millis().max(1);
        (earned.min(u128::from(last * MAX_GROWTH)) as u64).clamp(MIN_WINDOW, MAX_WINDOW)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(sent: u64, seconds: u64) -> Pace {
        Pace { sent, waited: Duration::from_secs(seconds), ..Pace::for_window(SEGMENT_SIZE) }
    }

    #[test]
    fn a_window_is_ten_seconds_of_reading_and_grows_in_steps() {
        assert_eq!(after(60_000, 60).next_window(SEGMENT_SIZE), MIN_WINDOW);
        assert_eq!(after(4_000_000, 4).next_window(SEGMENT_SIZE), 10_000_000);
        assert_eq!(after(MIN_WINDOW, 0).next_window(MIN_WINDOW), 4 * MIN_WINDOW);
        assert_eq!(after(SEGMENT_SIZE, 0).next_window(SEGMENT_SIZE), MAX_WINDOW);
    }

    #[test]
    fn a_reader_earns_time_only_with_what_it_takes() {
        let patience =
            [(0, 0), (0, 3), (SEGMENT_SIZE / 2, 3)].map(|(sent, seconds)| after(sent, seconds).patience());
        assert_eq!(patience, [2, 0, 9].map(Duration::from_secs));
    }
}
