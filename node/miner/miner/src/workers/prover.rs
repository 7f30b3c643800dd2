//! Answering each data set's challenge. It runs apart from all other work, so that nothing delays it.

use super::{WorkerContext, best_block::BestBlockWatcher};
use crate::MinerError;
use holdfast_encoding::cid_v2;
use holdfast_primitives::{
    PieceId,
    duties::{OpenChallenge, ProvingStatus},
    proof::{Seed, SetId},
};
use holdfast_util::worker::{Next, Worker, log_failure};
use std::{
    collections::{BTreeSet, HashMap},
    convert::Infallible,
};
use tokio::sync::mpsc;

/// A proof that is in no block after this many is sent again. This is sooner than other transactions are
/// resent, since a proof has a deadline, takes no nonce, and may be valid for only 8 blocks.
const RESEND_PROOF_AFTER_BLOCKS: u32 = 3;
/// How often in a period all the data sets are listed, to find new ones.
const LISTINGS_PER_PERIOD: u32 = 4;

pub(crate) struct Prover {
    context: WorkerContext,
    best_block: BestBlockWatcher,
    /// Receives each piece that cannot be proven, in time to be healed before the deadline.
    to_heal: mpsc::Sender<PieceId>,
    /// The block in which each open challenge was last answered.
    sent: HashMap<(SetId, u32, Seed), u32>,
    /// Each data set, ordered by the block in which it is next checked.
    schedule: BTreeSet<(u32, SetId)>,
    next_listing: u32,
    unfinalized: UnfinalizedProofs,
}

impl Prover {
    pub fn new(context: WorkerContext, to_heal: mpsc::Sender<PieceId>) -> Self {
        Self {
            best_block: BestBlockWatcher::new(&context.chain),
            context,
            to_heal,
            sent: HashMap::new(),
            schedule: BTreeSet::new(),
            next_listing: 0,
            unfinalized: UnfinalizedProofs::default(),
        }
    }

    /// Removes the sets that may have something to prove from the schedule, and returns them with the number of
    /// the block at which they were read. An error leaves the schedule unchanged.
    async fn due_sets(&mut self) -> Result<(Vec<ProvingStatus>, u32), MinerError> {
        let (WorkerContext { chain, account, .. }, schedule) = (&self.context, &self.schedule);
        if chain.heads().best.number >= self.next_listing {
            let list_all = chain.best().snapshot(|state| async move {
                Ok((state.proving(account).await?, state.period_blocks().await?, state.block().number))
            });
            let (all, period, best) = list_all.await?;
            (self.schedule, self.next_listing) = (BTreeSet::new(), best + period / LISTINGS_PER_PERIOD);
            return Ok((all, best));
        }
        let read_due = chain.best().snapshot(|state| async move {
            let best = state.block().number;
            let due = schedule.range(..(best + 1, 0)).map(|(_, set)| state.proving_status(*set));
            Ok((futures::future::try_join_all(due).await?, best))
        });
        let (due, best) = read_due.await?;
        self.schedule = self.schedule.split_off(&(best + 1, 0));
        Ok((due, best))
    }

    /// Returns whether the proof reached the transaction pool.
    async fn answer(&self, set: SetId, open: &OpenChallenge) -> Result<bool, MinerError> {
        let WorkerContext { chain, key, .. } = &self.context;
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
                    let _ = self.to_heal.try_send(piece);
                }
                return Ok(false);
            }
        };
        match chain.submit_proof(key, set, open, &proofs).await {
            Err(error) if error.is_rejection("Audit.AlreadyProven") => {}
            outcome => outcome?,
        }
        tracing::debug!("answered the challenge of data set {set} for the period from block {}", open.period);
        Ok(true)
    }
}

impl Worker for Prover {
    type Output = Infallible;
    type Error = MinerError;

    async fn tick(&mut self) -> Result<Next, MinerError> {
        let (sets, best) = self.due_sets().await?;
        let finalized = self.context.chain.heads().finalized.number;
        for status in &sets {
            self.schedule.insert((self.unfinalized.next_check(status, best, finalized), status.set));
        }
        let earlier = std::mem::take(&mut self.sent);
        for (set, open) in sets.into_iter().filter_map(|status| Some((status.set, status.open?))) {
            let challenge = (set, open.period, open.seed);
            if let Some(&block) =
                earlier.get(&challenge).filter(|block| best < **block + RESEND_PROOF_AFTER_BLOCKS)
            {
                self.sent.insert(challenge, block);
            } else if best + 1 < open.deadline && log_failure(self.answer(set, &open).await) == Some(true) {
                self.sent.insert(challenge, best);
            }
        }
        Ok(Next::Wait)
    }

    async fn wait(&mut self) {
        self.best_block.changed().await;
    }
}

/// The sets whose proof is not final, each with the block in which its challenge was seen to close.
#[derive(Default)]
struct UnfinalizedProofs(HashMap<SetId, Option<u32>>);

impl UnfinalizedProofs {
    /// The block in which to check the set again. A challenge is watched until its proof is final, since a
    /// reorganisation could drop the proof.
    fn next_check(&mut self, status: &ProvingStatus, best: u32, finalized: u32) -> u32 {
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
        let mut unfinalized = UnfinalizedProofs::default();
        let mut check = |status, best| unfinalized.next_check(status, best, best - 2);
        assert_eq!([check(&idle, 99), check(&open, 100), check(&idle, 101)], [700, 100, 101]);
        assert_eq!(check(&open, 102), 102, "the proof's block was retracted");
        assert_eq!([check(&idle, 103), check(&idle, 104), check(&idle, 105)], [103, 104, 700]);
    }
}
