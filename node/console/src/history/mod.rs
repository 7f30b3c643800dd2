//! What the network did lately. The chain keeps only totals, so the gateway follows its final blocks.

mod record;
mod routes;

pub(crate) use routes::routes;

use holdfast_chain::{BlockSummary, Chain, ChainError};
use record::{Levels, Record};
use std::{
    convert::Infallible,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Instant,
};

/// A node keeps the state of 256 final blocks, unless it is told otherwise.
const REACH: u32 = 200;
/// A count of the bank lists its keys, so the next waits this many times as long as that took.
const REST: u32 = 50;

pub(crate) struct History {
    chain: Chain,
    record: Mutex<Record>,
}

struct Follower {
    next: u32,
    /// `None` until the first sample.
    levels: Option<Levels>,
    has_bank_changed: bool,
    next_count: Instant,
}

impl History {
    pub fn new(chain: Chain) -> Self {
        Self { chain, record: Mutex::default() }
    }

    fn record(&self) -> MutexGuard<'_, Record> {
        self.record.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub async fn follow(&self) -> Infallible {
        let mut watcher = self.chain.watch();
        let mut follower =
            Follower { next: 1, levels: None, has_bank_changed: true, next_count: Instant::now() };
        loop {
            let finalized = self.chain.heads().finalized.number;
            follower.next = follower.next.max(finalized.saturating_sub(REACH));
            if follower.next <= finalized {
                match self.take_in(&mut follower).await {
                    Err(error) if !error.is_pruned() => tracing::debug!("the history waits: {error}"),
                    _ => {
                        follower.next += 1;
                        continue;
                    }
                }
            }
            let _ = watcher.next().await;
        }
    }

    async fn take_in(&self, follower: &mut Follower) -> Result<(), ChainError> {
        let summary = self.chain.summary(follower.next).await?;
        follower.has_bank_changed |= summary.touches_bank;
        let levels = match follower.levels {
            Some(levels) if !follower.next.is_multiple_of(record::FIRST_STEP) => levels,
            _ => self.sample(follower, &summary).await?,
        };
        follower.levels = Some(levels);
        self.record().note(&summary, levels);
        Ok(())
    }

    async fn sample(&self, follower: &mut Follower, summary: &BlockSummary) -> Result<Levels, ChainError> {
        let (at, miners) = (summary.block, self.chain.miners(summary.block).await?);
        let mut levels = Levels {
            capacity_bytes: miners.iter().fold(0, |sum, (_, miner)| miner.capacity_bytes.saturating_add(sum)),
            used_bytes: miners.iter().fold(0, |sum, (_, miner)| miner.used_bytes.saturating_add(sum)),
            period_blocks: self.chain.period_blocks(at).await?,
            bank: follower.levels.unwrap_or_default().bank,
        };
        let started = Instant::now();
        if follower.has_bank_changed && started >= follower.next_count {
            let counted = self.chain.bank_counts(at).await;
            follower.next_count = Instant::now() + started.elapsed() * REST;
            (levels.bank, follower.has_bank_changed) = (counted?, false);
        }
        Ok(levels)
    }
}
