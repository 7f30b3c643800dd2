//! Exponential back-off.

use std::time::Duration;

/// A schedule of delays between retries. The caller counts the failures, since some keep the count on disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Backoff {
    first: Duration,
    max: Duration,
    factor: u32,
}

impl Backoff {
    /// Starts at `first` and doubles up to `max`.
    pub const fn new(first: Duration, max: Duration) -> Self {
        Self { first, max, factor: 2 }
    }

    /// Multiplies each delay by `factor` instead of 2.
    pub const fn with_factor(self, factor: u32) -> Self {
        Self { factor, ..self }
    }

    /// The delay after a failure that follows `earlier_failures` others in a row.
    pub fn delay(&self, earlier_failures: u32) -> Duration {
        self.first.saturating_mul(self.factor.saturating_pow(earlier_failures)).min(self.max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn delays_grow_by_the_factor_and_stop_at_the_maximum() {
        let backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(30));
        let seconds = |backoff: Backoff| [0, 1, 2, 3, 5, u32::MAX].map(|n| backoff.delay(n).as_secs());
        assert_eq!(seconds(backoff), [1, 2, 4, 8, 30, 30]);
        assert_eq!(seconds(backoff.with_factor(3)), [1, 3, 9, 27, 30, 30]);
    }
}
