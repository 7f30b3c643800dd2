//! Rereading the disk at a set rate, to find rot before a proof or a reader does.

use crate::{
    Config, MinerError,
    context::{Context, log_failure},
};
use holdfast_encoding::SPAN;
use holdfast_primitives::{PieceId, views::PAGE};
use holdfast_store::StoredPiece;
use std::{sync::Arc, time::Duration};
use tokio::{sync::mpsc, time::Instant};

const SPANS_IN_A_STEP: u64 = 16;

#[derive(Clone)]
pub(crate) struct Scrubber {
    context: Context,
    bytes_per_second: u64,
    periods: u32,
    ailing: mpsc::Sender<PieceId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Depth {
    Presence,
    Bytes,
}

impl Scrubber {
    pub fn new(context: Context, config: &Config, ailing: mpsc::Sender<PieceId>) -> Self {
        Self {
            context,
            bytes_per_second: config.scrub_bytes_per_second,
            periods: config.scrub_periods,
            ailing,
        }
    }

    /// The list comes from the chain, so a fragment that the index has forgotten is missed too.
    pub async fn run(self) {
        let chain = &self.context.chain;
        // Reading starts anywhere, so that a miner that often restarts still covers all of its disk.
        let mut start = Some(PieceId { root: rand::random(), raw_size: 0 });
        loop {
            let began = chain.heads().best;
            let pass = async {
                let period = chain.period_blocks(began).await?;
                self.find_missing().await?;
                self.walk(start, Depth::Bytes).await?;
                Ok::<_, MinerError>(period.saturating_mul(self.periods))
            };
            let rest = log_failure(pass.await).filter(|_| start.take().is_none()).unwrap_or(1);
            let mut watcher = chain.watch();
            while chain.heads().best.number < began.number.saturating_add(rest) {
                let _ = watcher.next().await;
            }
        }
    }

    pub async fn find_missing(&self) -> Result<(), MinerError> {
        self.walk(None, Depth::Presence).await
    }

    async fn walk(&self, mut after: Option<PieceId>, depth: Depth) -> Result<(), MinerError> {
        let Context { chain, account, .. } = &self.context;
        loop {
            let page = chain.holdings(chain.heads().best, account, after).await?;
            for &(piece, _) in page.iter().filter(|(_, is_owed)| *is_owed) {
                let is_sound = match depth {
                    Depth::Presence => self.context.on_disk(move |store| store.contains(&piece)).await,
                    Depth::Bytes => self.reads_back(piece).await,
                };
                if log_failure(is_sound) != Some(true) {
                    // The healer stops listening only when the miner stops.
                    let _ = self.ailing.send(piece).await;
                }
            }
            after = page.last().map(|(piece, _)| *piece);
            if page.len() < PAGE {
                return Ok(());
            }
        }
    }

    async fn reads_back(&self, piece: PieceId) -> Result<bool, MinerError> {
        let Some(stored) = self.context.on_disk(move |store| store.read(&piece)).await? else {
            return Ok(false);
        };
        let stored = Arc::new(stored);
        for first in (0..piece.raw_size.div_ceil(SPAN as u64)).step_by(SPANS_IN_A_STEP as usize) {
            self.context.activity.give_way().await;
            let len = (piece.raw_size - first * SPAN as u64).min(SPANS_IN_A_STEP * SPAN as u64);
            // A tiny piece costs a seek, and so counts as a span.
            let cost = len.max(SPAN as u64) as f64 / self.bytes_per_second as f64;
            let (next, stored) = (Instant::now() + Duration::from_secs_f64(cost), stored.clone());
            if !self.context.on_disk(move |_| spans_match(&stored, first, len)).await? {
                return Ok(false);
            }
            tokio::time::sleep_until(next).await;
        }
        Ok(true)
    }
}

fn spans_match(stored: &StoredPiece, first: u64, len: u64) -> Result<bool, holdfast_store::StoreError> {
    let mut bytes = vec![0; len as usize];
    stored.read_at(first * SPAN as u64, &mut bytes)?;
    Ok(stored.tags().check_spans(first, &bytes).is_ok())
}
