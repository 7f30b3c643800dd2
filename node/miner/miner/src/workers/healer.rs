//! Rebuilding a damaged or missing fragment from other miners, or else reporting its loss.

use super::{
    WorkerContext,
    context::{PieceCondition, is_transient},
};
use crate::MinerError;
use holdfast_chain::{AccountId, Call, Confirmation, HeadWatcher};
use holdfast_client::ClientError;
use holdfast_encoding::cid_v2;
use holdfast_primitives::{
    PieceId,
    duties::{MAX_REPORTED_LOSSES, Origin},
};
use holdfast_util::worker::{Next, Worker, log_failure};
use std::{collections::HashMap, convert::Infallible};
use tokio::sync::mpsc::Receiver;

/// The pieces that may need healing, by who found the fault.
pub(crate) struct HealQueues {
    pub from_proofs: Receiver<PieceId>,
    /// Served last, since any peer can fill it.
    pub from_reads: Receiver<PieceId>,
    pub from_scrubbing: Receiver<PieceId>,
}

/// Peers may only be restarting, so a fragment is given up once healing it has failed for this many blocks.
const GIVE_UP_AFTER_BLOCKS: u32 = 5;

enum HealOutcome {
    /// The fragment is intact, or the miner does not owe it.
    Resolved,
    Failed(PieceCondition),
    /// The attempt showed nothing about the fragment.
    Postponed,
}

/// The next attempt to heal a piece.
struct Retry {
    block: u32,
    /// Whether the attempt before it failed, so that another failure is a loss.
    is_last: bool,
}

impl Retry {
    fn after(context: &WorkerContext, outcome: &HealOutcome) -> Self {
        let block = context.chain.heads().best.number + GIVE_UP_AFTER_BLOCKS;
        Self { block, is_last: matches!(outcome, HealOutcome::Failed(_)) }
    }
}

pub(crate) struct Healer {
    context: WorkerContext,
    queues: HealQueues,
    heads: HeadWatcher,
    /// The piece that ended the last wait, unless a new block did.
    next_piece: Option<PieceId>,
    /// The pieces that could not be healed.
    failing: HashMap<PieceId, Retry>,
}

impl Healer {
    pub fn new(context: WorkerContext, queues: HealQueues) -> Self {
        Self { heads: context.chain.watch(), context, queues, next_piece: None, failing: HashMap::new() }
    }
}

impl Worker for Healer {
    type Output = Infallible;
    type Error = MinerError;

    async fn tick(&mut self) -> Result<Next, MinerError> {
        let Self { context, failing, next_piece, .. } = self;
        match next_piece.take() {
            None => give_up_on_overdue(context, failing).await,
            Some(piece) if failing.contains_key(&piece) => {}
            Some(piece) => match heal(context, piece).await? {
                HealOutcome::Resolved => {}
                outcome => _ = failing.insert(piece, Retry::after(context, &outcome)),
            },
        }
        Ok(Next::Wait)
    }

    async fn wait(&mut self) {
        self.next_piece = tokio::select! {
            biased;
            _ = self.heads.next() => None,
            Some(piece) = self.queues.from_proofs.recv() => Some(piece),
            Some(piece) = self.queues.from_scrubbing.recv() => Some(piece),
            Some(piece) = self.queues.from_reads.recv() => Some(piece),
        };
    }
}

/// Tries each overdue piece once more, and reports those that are lost. If the report fails, the scrubber
/// finds them again.
async fn give_up_on_overdue(context: &WorkerContext, failing: &mut HashMap<PieceId, Retry>) {
    let now = context.chain.heads().best.number;
    let overdue: Vec<(PieceId, Retry)> = failing.extract_if(|_, retry| retry.block <= now).collect();
    for batch in overdue.chunks(MAX_REPORTED_LOSSES) {
        let mut lost = Vec::new();
        for &(piece, Retry { is_last, .. }) in batch {
            match log_failure(heal(context, piece).await) {
                None | Some(HealOutcome::Resolved | HealOutcome::Failed(PieceCondition::Inaccessible)) => {}
                Some(HealOutcome::Failed(condition)) if is_last => {
                    log_failure(context.discard_if_damaged(piece, condition).await);
                    lost.push(piece);
                }
                Some(outcome) => _ = failing.insert(piece, Retry::after(context, &outcome)),
            }
        }
        if !lost.is_empty()
            && log_failure(
                context.chain.submit(&context.key, Call::report_loss(&lost), Confirmation::Best).await,
            )
            .is_some()
        {
            tracing::warn!("reported the loss of {} fragment(s)", lost.len());
        }
    }
}

async fn heal(context: &WorkerContext, piece: PieceId) -> Result<HealOutcome, MinerError> {
    let awaits_disk = context.awaits_disk();
    match verify_or_rebuild(context, piece).await {
        Ok(HealOutcome::Failed(PieceCondition::Missing)) if awaits_disk => Ok(HealOutcome::Postponed),
        Err(error) if is_transient(&error) => {
            tracing::warn!("will check {} again: {error}", cid_v2(&piece));
            Ok(HealOutcome::Postponed)
        }
        outcome => outcome,
    }
}

async fn verify_or_rebuild(context: &WorkerContext, piece: PieceId) -> Result<HealOutcome, MinerError> {
    let WorkerContext { chain, account, .. } = context;
    let origins = chain.best().fragment_origins(account, &piece).await?;
    if origins.is_empty() {
        return Ok(HealOutcome::Resolved);
    }
    let condition = context.verify(piece).await?;
    let is_intact = condition == PieceCondition::Intact || rebuild(context, piece, &origins).await?;
    Ok(if is_intact { HealOutcome::Resolved } else { HealOutcome::Failed(condition) })
}

/// Rebuilds and saves a fragment from the first of these segments that can supply it. Returns whether one could.
pub(super) async fn rebuild(
    context: &WorkerContext,
    piece: PieceId,
    origins: &[Origin<AccountId>],
) -> Result<bool, MinerError> {
    for origin in origins {
        let saved = match context.client.rebuild_fragment(origin, &piece).await {
            Ok(bytes) => context.save(piece, bytes).await,
            // A chain error does not show that the fragment is lost.
            Err(ClientError::Chain(error)) => return Err(error.into()),
            Err(error) => Err(error.into()),
        };
        match saved {
            Ok(()) => {
                tracing::info!("healed {} from its peers", cid_v2(&piece));
                return Ok(true);
            }
            Err(error) if is_transient(&error) => return Err(error),
            Err(error) => tracing::warn!("cannot heal {}: {error}", cid_v2(&piece)),
        }
    }
    Ok(false)
}
