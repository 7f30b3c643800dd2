//! Answering each data set's challenge. It runs apart from all other work, so that nothing delays it.

use crate::{
    MinerError,
    context::{Context, log_failure},
};
use holdfast_chain::Block;
use holdfast_encoding::cid_v2;
use holdfast_primitives::{
    PieceId,
    duties::{OpenChallenge, ProvingStatus},
    proof::{Seed, SetId},
};
use std::collections::{BTreeSet, HashMap};
use tokio::sync::mpsc;

/// A proof that is in no block after this many is offered again.
const RESEND_AFTER: u32 = 3;
/// How often in a period all the sets are listed. That finds new ones.
const LISTINGS: u32 = 4;

pub(crate) struct Prover {
    context: Context,
    /// Gets each piece that cannot be proven, in time to be healed before the deadline.
    ailing: mpsc::Sender<PieceId>,
    /// The block in which each open challenge was last answered.
    offered: HashMap<(SetId, u32, Seed), u32>,
    /// Each set under the block in which it is next looked at.
    agenda: BTreeSet<(u32, SetId)>,
    next_listing: u32,
    unsettled: Unsettled,
}

impl Prover {
    pub fn new(context: Context, ailing: mpsc::Sender<PieceId>) -> Self {
        Self {
            context,
            ailing,
            offered: HashMap::new(),
            agenda: BTreeSet::new(),
            next_listing: 0,
            unsettled: Unsettled::default(),
        }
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

    async fn turn(&mut self, best: Block) -> Result<(), MinerError> {
        let sets = self.due_sets(best).await?;
        let finalized = self.context.chain.heads().finalized.number;
        for status in &sets {
            self.agenda.insert((self.unsettled.next_look(status, best.number, finalized), status.set));
        }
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

    /// Takes the sets that may have something to prove off the agenda. After an error, it is as it was.
    async fn due_sets(&mut self, best: Block) -> Result<Vec<ProvingStatus>, MinerError> {
        let Context { chain, account, .. } = &self.context;
        if best.number >= self.next_listing {
            let (all, period) = (chain.proving(best, account).await?, chain.period_blocks(best).await?);
            (self.agenda, self.next_listing) = (BTreeSet::new(), best.number + period / LISTINGS);
            return Ok(all);
        }
        let later = (best.number + 1, 0);
        let due = self.agenda.range(..later).map(|(_, set)| chain.proving_status(best, *set));
        let due = futures::future::try_join_all(due).await?;
        self.agenda = self.agenda.split_off(&later);
        Ok(due)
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

/// The sets whose proof is not final, each with the block in which its challenge was seen to close.
#[derive(Default)]
struct Unsettled(HashMap<SetId, Option<u32>>);

impl Unsettled {
    /// The block in which to look at the set again. A challenge is watched until its proof is final,
    /// since a reorganisation could drop that.
    fn next_look(&mut self, status: &ProvingStatus, best: u32, finalized: u32) -> u32 {
        if status.open.is_some() {
            self.0.insert(status.set, None);
        } else if self.0.get_mut(&status.set).is_none_or(|closed| *closed.get_or_insert(best) <= finalized) {
            self.0.remove(&status.set);
            return status.next_challenge;
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_set_is_left_alone_until_its_next_challenge_once_its_proof_is_final() {
        let idle = ProvingStatus { set: 1, faults_in_a_row: 0, next_challenge: 700, open: None };
        let challenge = OpenChallenge { period: 91, deadline: 691, seed: [0; 32], challenges: Vec::new() };
        let open = ProvingStatus { open: Some(challenge), ..idle };
        let mut unsettled = Unsettled::default();
        let mut look = |status, best| unsettled.next_look(status, best, best - 2);
        assert_eq!([look(&idle, 99), look(&open, 100), look(&idle, 101)], [700, 100, 101]);
        assert_eq!(look(&open, 102), 102, "the proof's block was retracted");
        assert_eq!([look(&idle, 103), look(&idle, 104), look(&idle, 105)], [103, 104, 700]);
    }
}
