//! Deciding when a terminated miner stops trying to resume with a proof, and gives its old bank set up.

use super::WorkerContext;
use crate::MinerError;
use holdfast_primitives::views::PAGE;

/// How many proving periods the miner tries for.
const PERIODS_TO_TRY: u32 = 2;
/// The most that one observation adds to the wait is a period's length divided by this.
const MAX_STEP_DIVISOR: u32 = 4;

/// How long a terminated miner has tried to resume.
#[derive(Default)]
pub(super) struct ResumeAttempt {
    last_seen: Option<u32>,
    blocks: u32,
}

impl ResumeAttempt {
    /// Why the miner should give its bank set up now, if it should.
    pub async fn reason_to_give_up(
        &mut self,
        context: &WorkerContext,
    ) -> Result<Option<&'static str>, MinerError> {
        let WorkerContext { chain, account, .. } = context;
        if self.last_seen.is_none() {
            tracing::warn!("the miner was terminated, and is trying to resume with a proof of its bank set");
        }
        if context.awaits_disk() {
            self.last_seen = Some(chain.heads().best.number);
            return Ok(None);
        }
        if self.has_timed_out(chain.heads().best.number, chain.best().period_blocks().await?) {
            return Ok(Some("it could not prove its bank set for two periods"));
        }
        // The chain lists holdings in the order of their hashes, so one page is a fair sample.
        let sample = chain.best().holdings(account, None).await?;
        let is_whole_set = sample.len() < PAGE;
        let owed: Vec<_> = sample.into_iter().filter_map(|(piece, owed)| owed.then_some(piece)).collect();
        if owed.is_empty() {
            return Ok(is_whole_set.then_some("its bank set has nothing left to keep"));
        }
        let sampled = owed.len();
        let present = context.with_store(move |store| {
            owed.iter().try_fold(0, |count, piece| Ok(count + usize::from(store.contains(piece)?)))
        });
        Ok((present.await? * 2 < sampled).then_some("its disks lack most of its bank set"))
    }

    /// Blocks that pass while the miner has no node, or is paused, hardly count: it could not prove in them.
    fn has_timed_out(&mut self, now: u32, period: u32) -> bool {
        let passed = now.saturating_sub(self.last_seen.replace(now).unwrap_or(now));
        self.blocks = self.blocks.saturating_add(passed.min(period.div_ceil(MAX_STEP_DIVISOR)));
        self.blocks > period.saturating_mul(PERIODS_TO_TRY)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_tries_for_two_periods_of_the_blocks_that_it_sees() {
        let mut attempt = ResumeAttempt::default();
        assert_eq!((500..).find(|now| attempt.has_timed_out(*now, 20)), Some(541));

        let mut attempt = ResumeAttempt::default();
        assert!(!attempt.has_timed_out(500, 20));
        assert_eq!((900..).find(|now| attempt.has_timed_out(*now, 20)), Some(936));
    }
}
