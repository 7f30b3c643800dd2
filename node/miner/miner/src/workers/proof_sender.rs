//! Sending the proofs that take a nonce. They are free only if they succeed, so none is sent that is stale, or
//! that repeats one which is still on its way.

use super::WorkerContext;
use holdfast_chain::{Call, Chain, ChainError, Confirmation, Key, RESEND_AFTER_BLOCKS, Submission};
use holdfast_primitives::proof::Challenge;
use std::{collections::BTreeMap, sync::Arc};
use tokio::sync::Mutex;

/// How long after a start the pool may still have a proof that the previous process sent.
const STARTUP_BLOCKS: u32 = 2;

/// `S` names what a proof is about: a deal or a repair order.
#[derive(Clone)]
pub(super) struct ProofSender<S> {
    chain: Chain,
    key: Key,
    started_at: u32,
    /// A reorganisation reopens a challenge, and also returns its proof to the pool.
    unfinalized: Arc<Mutex<BTreeMap<S, SentProof>>>,
}

struct SentProof {
    challenges: Vec<Challenge>,
    submission: Submission,
    /// The best block when it was last waited for.
    seen_at: u32,
}

impl<S: Ord> ProofSender<S> {
    pub fn new(WorkerContext { chain, key, .. }: &WorkerContext) -> Self {
        let started_at = chain.heads().best.number;
        Self { chain: chain.clone(), key: key.clone(), started_at, unfinalized: Arc::default() }
    }

    /// Returns once `call`, which answers `challenges`, has succeeded in the best chain. If a dry run of it is
    /// rejected, that is the error, and nothing is sent.
    pub async fn send(&self, subject: S, challenges: &[Challenge], call: Call) -> Result<(), ChainError> {
        let earlier = self.unfinalized.lock().await.remove(&subject);
        let mut submission = match earlier.filter(|sent| sent.challenges == challenges) {
            Some(sent) => sent.submission,
            None => {
                self.wait_for_previous_process().await?;
                self.chain.dry_run(&self.key, &call).await?;
                self.chain.submission(&self.key, call).repeatable()
            }
        };
        let outcome = submission.wait(Confirmation::Best).await;
        // After these two errors it may yet be included.
        if let Ok(_) | Err(ChainError::ConnectionLost { .. } | ChainError::Stalled { .. }) = outcome {
            let seen_at = self.chain.heads().best.number;
            let sent = SentProof { challenges: challenges.into(), submission, seen_at };
            self.unfinalized.lock().await.insert(subject, sent);
        }
        outcome.map(drop)
    }

    pub async fn forget_finalized(&self) {
        let finalized = self.chain.heads().finalized.number;
        self.unfinalized.lock().await.retain(|_, sent| finalized < sent.seen_at + RESEND_AFTER_BLOCKS);
    }

    async fn wait_for_previous_process(&self) -> Result<(), ChainError> {
        let mut watcher = self.chain.watch();
        while self.chain.heads().best.number < self.started_at + STARTUP_BLOCKS
            && self.chain.best().has_pending_transactions(&self.key.account()).await?
        {
            watcher.next().await?;
        }
        Ok(())
    }
}
