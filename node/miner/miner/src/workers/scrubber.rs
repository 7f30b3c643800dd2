//! Rereading the disks at a set rate, to find corruption before a proof or a reader does.

use super::{WorkerContext, run_forever};
use crate::{Config, MinerError};
use holdfast_encoding::{SPAN, cid_v2};
use holdfast_primitives::{PieceId, views::PAGE};
use holdfast_store::StoredPiece;
use holdfast_util::worker::{Next, Periodic, Worker, log_failure};
use std::{convert::Infallible, sync::Arc, time::Duration};
use tokio::{sync::mpsc, time::Instant};

const SPANS_PER_STEP: u64 = 16;
const PAUSE_AFTER_TRANSIENT_ERROR: Duration = Duration::from_secs(5);
const RECHECK_INTERVAL: Duration = Duration::from_secs(10 * 60);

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

    /// Scrubs the bank's fragments, and then the PDP pieces.
    async fn scrub(&self, after: Option<PieceId>, depth: ScrubDepth) -> Result<(), MinerError> {
        self.scrub_fragments(after, depth).await?;
        // A pass that fails is repeated at once, which a fault of the ledger must not do to the fragments.
        log_failure(self.scrub_pdp_pieces(after, depth).await);
        Ok(())
    }

    /// A damaged piece keeps its file: it has no parity, and its other spans can still be read and proven.
    async fn scrub_pdp_pieces(
        &self,
        mut after: Option<PieceId>,
        depth: ScrubDepth,
    ) -> Result<(), MinerError> {
        loop {
            let page = self.context.with_ledger(move |ledger| ledger.held_pieces(after, PAGE)).await?;
            for &piece in &page {
                self.check_pdp_piece(piece, depth).await?;
            }
            after = page.last().copied();
            if page.len() < PAGE {
                return Ok(());
            }
        }
    }

    /// Forgets the damaged pieces that have been uploaded again or given up, without waiting for the next pass.
    async fn recheck_damaged_pieces(&self) -> Result<(), MinerError> {
        let damaged = self.context.damaged_pieces.lock().await.clone();
        for piece in damaged {
            self.check_pdp_piece(piece, ScrubDepth::Bytes).await?;
        }
        Ok(())
    }

    async fn check_pdp_piece(&self, piece: PieceId, depth: ScrubDepth) -> Result<(), MinerError> {
        // Its service may have given it up since it was listed.
        let is_damaged = !self.passes(piece, depth).await
            && self.context.with_ledger(move |ledger| ledger.holds(piece)).await?;
        let mut damaged = self.context.damaged_pieces.lock().await;
        if is_damaged && damaged.insert(piece) {
            tracing::warn!(
                "the PDP piece {} is damaged or missing; its client must upload it again",
                cid_v2(&piece)
            );
        } else if !is_damaged && depth == ScrubDepth::Bytes {
            damaged.remove(&piece);
        }
        Ok(())
    }

    /// The list of fragments comes from the chain, so one that the index has lost is noticed too.
    async fn scrub_fragments(&self, mut after: Option<PieceId>, depth: ScrubDepth) -> Result<(), MinerError> {
        let WorkerContext { chain, account, .. } = &self.context;
        loop {
            let page = chain.best().holdings(account, after).await?;
            for &(piece, _) in page.iter().filter(|(_, is_owed)| *is_owed) {
                if !self.passes(piece, depth).await {
                    // The healer stops listening only when the miner stops.
                    let _ = self.to_heal.send(piece).await;
                } else if depth == ScrubDepth::Bytes {
                    self.context.tag_backups.push(piece);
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

pub(super) async fn recheck_forever(scrubber: Scrubber) {
    let tick = || async { scrubber.recheck_damaged_pieces().await.map(|()| Next::Wait) };
    run_forever(Periodic::new(RECHECK_INTERVAL, tick)).await;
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
