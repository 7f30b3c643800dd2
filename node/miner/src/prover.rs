//! Answering each data set's challenge. It runs apart from all other work, so that nothing delays it.

use crate::{
    MinerError,
    context::{Context, log_failure},
};
use holdfast_encoding::cid_v2;
use holdfast_primitives::{
    PieceId,
    duties::OpenChallenge,
    proof::{Seed, SetId},
};
use std::collections::HashMap;
use tokio::sync::mpsc;

/// A proof that is in no block after this many is offered again.
const RESEND_AFTER: u32 = 3;

pub(crate) struct Prover {
    context: Context,
    /// Gets each piece that cannot be proven, in time to be healed before the deadline.
    ailing: mpsc::Sender<PieceId>,
    /// The block in which each open challenge was last answered.
    offered: HashMap<(SetId, u32, Seed), u32>,
}

impl Prover {
    pub fn new(context: Context, ailing: mpsc::Sender<PieceId>) -> Self {
        Self { context, ailing, offered: HashMap::new() }
    }

    pub async fn run(mut self) {
        let (mut watcher, mut seen) = (self.context.chain.watch(), None);
        loop {
            let best = self.context.chain.heads().best;
            if seen.replace(best) != Some(best) {
                log_failure(self.turn(best).await);
            }
            let _ = watcher.next().await;
        }
    }

    async fn turn(&mut self, best: holdfast_chain::Block) -> Result<(), MinerError> {
        let sets = self.context.chain.proving(best, &self.context.account).await?;
        let earlier = std::mem::take(&mut self.offered);
        for (set, open) in sets.into_iter().filter_map(|status| Some((status.set, status.open?))) {
            let name = (set, open.period, open.seed);
            if let Some(&block) = earlier.get(&name).filter(|block| best.number < **block + RESEND_AFTER) {
                self.offered.insert(name, block);
            } else if best.number + 1 < open.deadline
                && log_failure(self.answer(set, &open).await) == Some(true)
            {
                self.offered.insert(name, best.number);
            }
        }
        Ok(())
    }

    /// Returns whether the pool has the proof.
    async fn answer(&self, set: SetId, open: &OpenChallenge) -> Result<bool, MinerError> {
        let Context { chain, key, .. } = &self.context;
        let proofs = match self.context.prove(&open.challenges).await? {
            Ok(proofs) => proofs,
            Err(pieces) => {
                for piece in pieces {
                    tracing::warn!(
                        "cannot prove {} for data set {set}, due by block {}",
                        cid_v2(&piece),
                        open.deadline
                    );
                    // If the queue is full, the next block brings the piece up again.
                    let _ = self.ailing.try_send(piece);
                }
                return Ok(false);
            }
        };
        match chain.offer_proof(key, set, open, &proofs).await {
            Err(error) if error.is_rejection("Audit.AlreadyProven") => {}
            outcome => outcome?,
        }
        tracing::debug!("answered the challenge of data set {set} for the period from block {}", open.period);
        Ok(true)
    }
}
