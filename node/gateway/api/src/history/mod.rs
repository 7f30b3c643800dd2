//! The network's recent history. The chain keeps only totals, so the gateway follows the finalized blocks.

mod routes;
mod series;

pub(crate) use routes::routes;

use holdfast_chain::{BlockSummary, Chain, ChainError, HeadWatcher};
use holdfast_util::worker::{self, Next, Worker};
use parking_lot::Mutex;
use series::{Gauges, TimeSeries};
use std::{convert::Infallible, time::Instant};

/// How far behind the finalized block the history may start. By default a node keeps the state of 256
/// finalized blocks.
const MAX_LAG_BLOCKS: u32 = 200;
/// Counting the bank's files lists all their keys, so the next count waits this many times as long as the
/// last one took.
const COUNT_COOLDOWN_FACTOR: u32 = 50;

pub(crate) struct History {
    chain: Chain,
    series: Mutex<TimeSeries>,
}

/// The worker that adds each finalized block to the history.
struct HistoryRecorder<'a> {
    chain: &'a Chain,
    series: &'a Mutex<TimeSeries>,
    watcher: HeadWatcher,
    next_block: u32,
    /// `None` until the first sample.
    gauges: Option<Gauges>,
    has_bank_changed: bool,
    next_count: Instant,
}

impl History {
    pub fn new(chain: Chain) -> Self {
        Self { chain, series: Mutex::default() }
    }

    pub async fn follow(&self) -> Infallible {
        worker::run(HistoryRecorder {
            chain: &self.chain,
            series: &self.series,
            watcher: self.chain.watch(),
            next_block: 1,
            gauges: None,
            has_bank_changed: true,
            next_count: Instant::now(),
        })
        .await
    }
}

impl Worker for HistoryRecorder<'_> {
    type Output = Infallible;
    type Error = Infallible;

    /// A pruned block is skipped. Other failures are logged only at debug level, since the health check
    /// reports a node that is down.
    async fn tick(&mut self) -> Result<Next, Infallible> {
        let finalized = self.chain.heads().finalized.number;
        self.next_block = self.next_block.max(finalized.saturating_sub(MAX_LAG_BLOCKS));
        if self.next_block > finalized {
            return Ok(Next::Wait);
        }
        match self.record_next_block().await {
            Err(error) if !error.is_pruned() => {
                tracing::debug!("the history waits: {error}");
                Ok(Next::Wait)
            }
            _ => {
                self.next_block += 1;
                Ok(Next::Again)
            }
        }
    }

    async fn wait(&mut self) {
        let _ = self.watcher.next().await;
    }
}

impl HistoryRecorder<'_> {
    async fn record_next_block(&mut self) -> Result<(), ChainError> {
        let summary = self.chain.block_summary(self.next_block).await?;
        self.has_bank_changed |= summary.touches_bank;
        let gauges = match self.gauges {
            Some(gauges) if !self.next_block.is_multiple_of(series::INITIAL_STEP_BLOCKS) => gauges,
            _ => self.sample(&summary).await?,
        };
        self.gauges = Some(gauges);
        self.series.lock().record(&summary, gauges);
        Ok(())
    }

    async fn sample(&mut self, summary: &BlockSummary) -> Result<Gauges, ChainError> {
        let state = self.chain.at(summary.block);
        let miners = state.miners().await?;
        let mut gauges = Gauges {
            capacity_bytes: miners.iter().fold(0, |sum, (_, miner)| miner.capacity_bytes.saturating_add(sum)),
            used_bytes: miners.iter().fold(0, |sum, (_, miner)| miner.used_bytes.saturating_add(sum)),
            period_blocks: state.period_blocks().await?,
            bank: self.gauges.unwrap_or_default().bank,
        };
        let started = Instant::now();
        if self.has_bank_changed && started >= self.next_count {
            let counted = state.bank_counts().await;
            self.next_count = Instant::now() + started.elapsed() * COUNT_COOLDOWN_FACTOR;
            (gauges.bank, self.has_bank_changed) = (counted?, false);
        }
        Ok(gauges)
    }
}
