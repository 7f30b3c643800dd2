//! The history's data, whose size stays bounded however long the gateway runs.

use holdfast_chain::{AccountId, BankCounts, BlockSummary};
use holdfast_primitives::proof::SetId;
use serde::Serialize;
use std::collections::{BTreeMap, VecDeque};
use utoipa::ToSchema;

/// How many blocks one point covers at first. The step doubles whenever there are too many points, until it
/// covers a proving period.
pub(super) const INITIAL_STEP_BLOCKS: u32 = 5;
const MAX_POINTS: usize = 240;
const MAX_PERIODS: u32 = 48;

/// Network-wide values, sampled every few blocks.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Gauges {
    pub capacity_bytes: u64,
    pub used_bytes: u64,
    pub period_blocks: u32,
    pub bank: BankCounts,
}

/// A range of finalized blocks. `proofs` and `faults` are counted within it; the other values are as of its
/// end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Point {
    /// The first block of the range.
    block: u32,
    /// In Unix milliseconds.
    time: u64,
    capacity_bytes: u64,
    used_bytes: u64,
    files: u64,
    proofs: u64,
    faults: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub(super) struct Period {
    set: SetId,
    /// The block in which the period began.
    period: u32,
    /// The block of the proof, or of the fault.
    block: u32,
    /// In Unix milliseconds.
    time: u64,
    proven: bool,
}

pub(super) struct TimeSeries {
    pub step: u32,
    pub points: VecDeque<Point>,
    pub bank: BankCounts,
    periods: BTreeMap<(AccountId, SetId), VecDeque<Period>>,
    /// The block at which sets that have ended are next removed.
    next_prune: u32,
}

impl Default for TimeSeries {
    fn default() -> Self {
        Self {
            step: INITIAL_STEP_BLOCKS,
            points: VecDeque::new(),
            bank: BankCounts::default(),
            periods: BTreeMap::new(),
            next_prune: 0,
        }
    }
}

impl TimeSeries {
    /// Adds a block. Blocks must come in order, but some may be skipped.
    pub fn record(&mut self, summary: &BlockSummary, gauges: Gauges) {
        let (block, time, outcomes) = (summary.block.number, summary.millis, &summary.outcomes);
        let proofs = outcomes.iter().filter(|outcome| outcome.is_proven).count() as u64;
        let Gauges { capacity_bytes, used_bytes, period_blocks, bank } = gauges;
        let faults = outcomes.len() as u64 - proofs;
        self.bank = bank;
        self.push_point(Point { block, time, capacity_bytes, used_bytes, files: bank.files, proofs, faults });
        while self.points.len() > MAX_POINTS {
            if self.step < period_blocks {
                self.step *= 2;
                std::mem::take(&mut self.points).into_iter().for_each(|point| self.push_point(point));
            } else {
                self.points.pop_front();
            }
        }

        for outcome in outcomes {
            let (set, period, proven) = (outcome.set, outcome.period, outcome.is_proven);
            let periods = self.periods.entry((outcome.miner, set)).or_default();
            if periods.len() == MAX_PERIODS as usize {
                periods.pop_front();
            }
            periods.push_back(Period { set, period, block, time, proven });
        }
        if block >= self.next_prune {
            let oldest = block.saturating_sub(period_blocks.saturating_mul(MAX_PERIODS));
            self.periods.retain(|_, periods| periods.back().is_some_and(|last| last.block >= oldest));
            self.next_prune = block.saturating_add(period_blocks);
        }
    }

    fn push_point(&mut self, point: Point) {
        let block = point.block - point.block % self.step;
        match self.points.back_mut().filter(|last| last.block == block) {
            Some(last) => {
                let (proofs, faults) = (last.proofs + point.proofs, last.faults + point.faults);
                *last = Point { block, time: last.time, proofs, faults, ..point };
            }
            None => self.points.push_back(Point { block, ..point }),
        }
    }

    /// The periods of all the miner's sets, oldest first.
    pub fn periods_of(&self, miner: AccountId) -> Vec<Period> {
        let sets = self.periods.range((miner, 0)..=(miner, SetId::MAX));
        let mut periods: Vec<Period> = sets.flat_map(|(_, periods)| periods).copied().collect();
        periods.sort_by_key(|period| period.block);
        periods
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use holdfast_chain::{Block, PeriodOutcome};

    fn miner() -> AccountId {
        [1; 32].into()
    }

    /// Set 1 has an outcome in every 20th block, and every third is a fault. Set 2 has one, in block 1.
    fn after(blocks: u32) -> TimeSeries {
        let mut series = TimeSeries::default();
        for number in 1..=blocks {
            let outcome =
                |set| PeriodOutcome { set, miner: miner(), period: number - 1, is_proven: number % 60 != 0 };
            let outcomes = [(number % 20 == 0).then(|| outcome(1)), (number == 1).then(|| outcome(2))];
            let summary = BlockSummary {
                block: Block { number, hash: Default::default() },
                millis: u64::from(number) * 1_000,
                outcomes: outcomes.into_iter().flatten().collect(),
                touches_bank: false,
            };
            series.record(
                &summary,
                Gauges { used_bytes: number.into(), period_blocks: 20, ..Gauges::default() },
            );
        }
        series
    }

    #[test]
    fn points_merge_without_losing_a_count_and_then_slide() {
        let series = after(3_000);
        let sum = |count: fn(&Point) -> u64| series.points.iter().map(count).sum::<u64>();
        assert_eq!((series.step, series.points.len()), (20, 151));
        assert_eq!((sum(|point| point.proofs), sum(|point| point.faults)), (101, 50));
        let Point { block, time, used_bytes, .. } = series.points[1];
        assert_eq!((block, time, used_bytes), (20, 20_000, 39));

        let series = after(10_000);
        assert_eq!((series.step, series.points.len(), series.points[0].block), (20, 240, 5_220));
    }

    #[test]
    fn a_set_keeps_its_last_periods_and_one_that_has_ended_is_forgotten() {
        let sets = |series: TimeSeries| {
            series.periods_of(miner()).iter().map(|period| period.set).collect::<Vec<_>>()
        };
        assert_eq!(sets(after(40)), [2, 1, 1]);
        assert_eq!(sets(after(2_000)), [1; 48]);
        let last = Period { set: 1, period: 59, block: 60, time: 60_000, proven: false };
        assert_eq!(after(70).periods_of(miner()).last(), Some(&last));
        assert_eq!(after(70).periods_of([2; 32].into()), []);
    }
}
