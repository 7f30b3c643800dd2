//! Making a damaged or missing fragment whole from its peers, or else reporting its loss.

use crate::{
    MinerError,
    context::{Condition, Context, log_failure},
};
use holdfast_chain::{Call, Depth};
use holdfast_client::ClientError;
use holdfast_encoding::cid_v2;
use holdfast_primitives::{PieceId, duties::MAX_REPORTED_LOSSES};
use std::collections::HashMap;
use tokio::sync::mpsc::Receiver;

/// The pieces that may need healing, by urgency.
pub(crate) struct Queues {
    pub from_proofs: Receiver<PieceId>,
    /// Anyone can fill this one.
    pub from_reads: Receiver<PieceId>,
    pub from_scrubbing: Receiver<PieceId>,
}

/// Peers may only be restarting, so a fragment is given up once healing it has failed for this many blocks.
const PATIENCE: u32 = 5;

enum Outcome {
    /// It is sound now, or is not owed.
    Settled,
    Failed(Condition),
}

pub(crate) async fn run(context: Context, mut queues: Queues) {
    let mut watcher = context.chain.watch();
    // The pieces that could not be healed, each with the block of its last try.
    let mut failing: HashMap<PieceId, u32> = HashMap::new();
    loop {
        let piece = tokio::select! {
            biased;
            _ = watcher.next() => {
                give_up_on_overdue(&context, &mut failing).await;
                continue;
            }
            Some(piece) = queues.from_proofs.recv() => piece,
            Some(piece) = queues.from_scrubbing.recv() => piece,
            Some(piece) = queues.from_reads.recv() => piece,
        };
        if !failing.contains_key(&piece)
            && let Some(Outcome::Failed(_)) = log_failure(heal(&context, piece).await)
        {
            failing.insert(piece, context.chain.heads().best.number + PATIENCE);
        }
    }
}

/// Tries each once more, and reports those that are lost. If that fails, the scrubber finds them again.
async fn give_up_on_overdue(context: &Context, failing: &mut HashMap<PieceId, u32>) {
    let now = context.chain.heads().best.number;
    let overdue: Vec<PieceId> =
        failing.extract_if(|_, last_try| *last_try <= now).map(|(piece, _)| piece).collect();
    for batch in overdue.chunks(MAX_REPORTED_LOSSES) {
        let mut lost = Vec::new();
        for &piece in batch {
            if let Some(Outcome::Failed(condition)) = log_failure(heal(context, piece).await) {
                log_failure(context.discard_if_damaged(piece, condition).await);
                lost.push(piece);
            }
        }
        if !lost.is_empty()
            && log_failure(context.chain.submit(&context.key, Call::report_loss(&lost), Depth::Best).await)
                .is_some()
        {
            tracing::warn!("reported the loss of {} fragment(s)", lost.len());
        }
    }
}

async fn heal(context: &Context, piece: PieceId) -> Result<Outcome, MinerError> {
    let Context { chain, client, account, .. } = context;
    let origins = chain.fragment_origins(chain.heads().best, account, &piece).await?;
    if origins.is_empty() {
        return Ok(Outcome::Settled);
    }
    let condition = context.examine(piece).await;
    if condition == Condition::Sound {
        return Ok(Outcome::Settled);
    }
    for origin in &origins {
        let saved = match client.rebuild_fragment(origin, &piece).await {
            Ok(bytes) => context.save(piece, bytes).await,
            // That says nothing of the peers.
            Err(ClientError::Chain(error)) => return Err(error.into()),
            Err(error) => Err(error.into()),
        };
        match saved {
            Ok(()) => {
                tracing::info!("healed {} from its peers", cid_v2(&piece));
                return Ok(Outcome::Settled);
            }
            Err(error) => tracing::warn!("cannot heal {}: {error}", cid_v2(&piece)),
        }
    }
    Ok(Outcome::Failed(condition))
}
