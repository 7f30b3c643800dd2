//! Rereading the disks at a set rate, to find corruption before a proof or a reader does.

use super::WorkerContext;
use crate::{Config, MinerError};
use holdfast_encoding::SPAN;
use holdfast_primitives::{PieceId, views::PAGE};
use holdfast_store::StoredPiece;
use holdfast_util::worker::{Next, Worker, log_failure};
use std::{convert::Infallible, sync::Arc, time::Duration};
use tokio::{sync::mpsc, time::Instant};

const SPANS_PER_STEP: u64 = 16;
const PAUSE_AFTER_TRANSIENT_ERROR: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub(crate) struct Scrubber {
    context: WorkerContext,
    bytes_per_second: u64,
    periods: u32,
    to_heal: mpsc::Sender<PieceId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum ScrubDepth {
    Presence,
    Bytes,
}

impl Scrubber {
    pub fn new(context: WorkerContext, config: &Config, to_heal: mpsc::Sender<PieceId>) -> Self {
        Self {
            context,
            bytes_per_second: config.scrub_bytes_per_second,
            periods: config.scrub_periods,
            to_heal,
        }
    }

    pub async fn find_missing(&self) -> Result<(), MinerError> {
        self.scrub(None, ScrubDepth::Presence).await
    }

    /// The list of fragments comes from the chain, so one that the index has lost is noticed too.
    async fn scrub(&self, mut after: Option<PieceId>, depth: ScrubDepth) -> Result<(), MinerError> {
        let WorkerContext { chain, account, .. } = &self.context;
        loop {
            let page = chain.best().holdings(account, after).await?;
            for &(piece, _) in page.iter().filter(|(_, is_owed)| *is_owed) {
                if !self.passes(piece, depth).await {
                    // The healer stops listening only when the miner stops.
                    let _ = self.to_heal.send(piece).await;
                }
            }
            after = page.last().map(|(piece, _)| *piece);
            if page.len() < PAGE {
                return Ok(());
            }
        }
    }

    /// It waits out any transient error.
    async fn passes(&self, piece: PieceId, depth: ScrubDepth) -> bool {
        loop {
            let is_intact = match depth {
                ScrubDepth::Presence => self.context.with_store(move |store| store.contains(&piece)).await,
                ScrubDepth::Bytes => self.is_intact(piece).await,
            };
            match is_intact {
                Err(MinerError::Store(error)) if error.is_transient() => {
                    tracing::warn!("scrubbing waits: {error}")
                }
                outcome => return log_failure(outcome) == Some(true),
            }
            tokio::time::sleep(PAUSE_AFTER_TRANSIENT_ERROR).await;
        }
    }

    async fn is_intact(&self, piece: PieceId) -> Result<bool, MinerError> {
        let Some(stored) = self.context.with_store(move |store| store.read(&piece)).await? else {
            return Ok(false);
        };
        let stored = Arc::new(stored);
        for first in (0..piece.raw_size.div_ceil(SPAN as u64)).step_by(SPANS_PER_STEP as usize) {
            self.context.activity.wait_until_idle().await;
            let len = (piece.raw_size - first * SPAN as u64).min(SPANS_PER_STEP * SPAN as u64);
            // A tiny piece costs a seek, and so counts as a span.
            let cost = len.max(SPAN as u64) as f64 / self.bytes_per_second as f64;
            let (next, stored) = (Instant::now() + Duration::from_secs_f64(cost), stored.clone());
            if !self.context.with_store(move |_| spans_match(&stored, first, len)).await? {
                return Ok(false);
            }
            tokio::time::sleep_until(next).await;
        }
        Ok(true)
    }
}

/// The worker that starts a pass of scrubbing every `scrub_periods`.
pub(crate) struct ScrubSchedule {
    scrubber: Scrubber,
    /// The first pass starts at a random piece, so that a miner that often restarts still covers its disks.
    first_start: Option<PieceId>,
    next_pass_block: u32,
}

impl ScrubSchedule {
    pub fn new(scrubber: Scrubber) -> Self {
        let first_start = Some(PieceId { root: rand::random(), raw_size: 0 });
        Self { scrubber, first_start, next_pass_block: 0 }
    }
}

impl Worker for ScrubSchedule {
    type Output = Infallible;
    type Error = MinerError;

    async fn tick(&mut self) -> Result<Next, MinerError> {
        // A pass would have all of that disk rebuilt on the others.
        if self.scrubber.context.awaits_disk() {
            self.next_pass_block = self.scrubber.context.chain.heads().best.number.saturating_add(1);
            return Ok(Next::Wait);
        }
        let chain = &self.scrubber.context.chain;
        let began = chain.heads().best.number;
        // A pass that fails is followed by another at once, and so is the first, which is partial.
        self.next_pass_block = began.saturating_add(1);
        let period = chain.best().period_blocks().await?;
        self.scrubber.find_missing().await?;
        self.scrubber.scrub(self.first_start, ScrubDepth::Bytes).await?;
        if self.first_start.take().is_none() {
            self.next_pass_block = began.saturating_add(period.saturating_mul(self.scrubber.periods));
        }
        Ok(Next::Wait)
    }

    async fn wait(&mut self) {
        let chain = &self.scrubber.context.chain;
        let mut watcher = chain.watch();
        while chain.heads().best.number < self.next_pass_block {
            let _ = watcher.next().await;
        }
    }
}

fn spans_match(stored: &StoredPiece, first: u64, len: u64) -> Result<bool, holdfast_store::StoreError> {
    let mut bytes = vec![0; len as usize];
    stored.read_at(first * SPAN as u64, &mut bytes)?;
    Ok(stored.tags().check_spans(first, &bytes).is_ok())
}
