//! The dates of blocks, for people.

use holdfast_chain::{ChainError, ChainState};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// The first second of the year 10000, which RFC 3339 cannot write.
const END_OF_DATES: u64 = 253_402_300_800;

/// Estimates when a block comes, supposing that every slot gets one. Missed slots make it later.
pub struct BlockClock {
    /// The number of the current block.
    pub now: u32,
    time: SystemTime,
    block_time: Duration,
}

impl BlockClock {
    pub fn new(now: u32, time: SystemTime, block_time: Duration) -> Self {
        Self { now, time, block_time }
    }

    pub async fn read(state: ChainState<'_>) -> Result<Self, ChainError> {
        Ok(Self::new(state.block().number, SystemTime::now(), state.block_time().await?))
    }

    /// Such as `block 90 (about 2027-01-31 09:05 UTC)`.
    pub fn describe(&self, block: u32) -> String {
        match self.date(block) {
            Some(date) => format!("block {block} (about {date})"),
            None => format!("block {block}"),
        }
    }

    /// Such as `2027-01-31 09:05 UTC`.
    pub fn date(&self, block: u32) -> Option<String> {
        let distance = self.block_time.checked_mul(block.abs_diff(self.now))?;
        let now = self.time.duration_since(UNIX_EPOCH).ok()?;
        let then = if block < self.now { now.checked_sub(distance) } else { now.checked_add(distance) }?;
        (then.as_secs() < END_OF_DATES).then(|| {
            let exact = humantime::format_rfc3339_seconds(UNIX_EPOCH + then).to_string();
            format!("{} {} UTC", &exact[..10], &exact[11..16])
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_has_a_date_unless_it_is_beyond_the_calendar() {
        let time = humantime::parse_rfc3339("2027-01-01T00:00:00Z").unwrap();
        let clock = BlockClock::new(100, time, Duration::from_secs(6));
        assert_eq!(clock.describe(100 + 365 * 14_400), "block 5256100 (about 2028-01-01 00:00 UTC)");
        assert_eq!(clock.describe(90), "block 90 (about 2026-12-31 23:59 UTC)");
        let slow = BlockClock::new(100, time, Duration::from_secs(600));
        assert_eq!(slow.describe(u32::MAX), "block 4294967295");
    }
}
