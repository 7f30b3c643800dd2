//! The work on one repair order: getting its fragment, and reporting it with proofs.

use super::{WorkerContext, context::PieceCondition, proof_sender::ProofSender};
use crate::MinerError;
use holdfast_chain::{AccountId, Call};
use holdfast_client::ClientError;
use holdfast_encoding::cid_v2;
use holdfast_primitives::duties::{OrderId, Origin, RepairTask};
use std::sync::Arc;
use tokio::sync::Semaphore;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RepairStep {
    FetchAndProve,
    /// The fragment was verified for the first report, moments ago.
    ProveAgain,
}

#[derive(Clone, Copy)]
pub(super) enum RepairOutcome {
    Done,
    /// The chain accepted the report, and wants another, of leaves that the miner could not foresee.
    ProvenOnce,
    /// The order has changed since its task was read, or does so in the next block.
    Stale,
    Later,
    /// The segment's fragments do not fit together, so only a copy can help.
    Unbuildable,
}

pub(super) struct RepairJob {
    pub context: WorkerContext,
    pub sender: ProofSender<OrderId>,
    pub fetch_permits: Arc<Semaphore>,
    pub task: RepairTask,
    pub step: RepairStep,
    pub may_rebuild: bool,
}

impl RepairJob {
    pub async fn run(&self) -> Result<RepairOutcome, MinerError> {
        if self.step == RepairStep::FetchAndProve
            && let Err(outcome) = self.obtain().await?
        {
            return Ok(outcome);
        }
        self.report().await
    }

    /// Sees that the fragment is intact on disk, or else says how the job ends.
    async fn obtain(&self) -> Result<Result<(), RepairOutcome>, MinerError> {
        let fragment = self.task.fragment;
        let _permit = self.fetch_permits.acquire().await;
        let Some(origin) = self.origin().await? else { return Ok(Err(RepairOutcome::Later)) };
        // Once this lock is acquired, any sweep that began before the order was known has ended.
        drop(self.context.deleting.read().await);
        let condition = self.context.verify(fragment).await?;
        self.context.discard_if_damaged(fragment, condition).await?;
        if condition == PieceCondition::Intact {
            return Ok(Ok(()));
        }
        if self.task.assigned_until.is_none() {
            return Ok(Err(RepairOutcome::Later));
        }
        match self.fetch(&origin).await {
            Ok(bytes) => self.context.save(fragment, bytes).await.map(Ok),
            Err(error) => {
                tracing::warn!("cannot repair {}: {error}", cid_v2(&fragment));
                let is_unbuildable = matches!(error, ClientError::BadParity(_));
                Ok(Err(if is_unbuildable { RepairOutcome::Unbuildable } else { RepairOutcome::Later }))
            }
        }
    }

    async fn report(&self) -> Result<RepairOutcome, MinerError> {
        let RepairTask { order, fragment, assigned_until, challenges } = &self.task;
        let Ok(proofs) = self.context.prove(challenges).await? else { return Ok(RepairOutcome::Later) };
        if self.origin().await?.is_none() {
            return Ok(RepairOutcome::Done);
        }
        // The next block ends the assignment before it takes any transaction, which a dry run does not show.
        if *assigned_until == Some(self.context.chain.heads().best.number + 1) {
            return Ok(RepairOutcome::Stale);
        }
        match self.sender.send(*order, challenges, Call::report_repair(*order, &proofs)).await {
            Err(error) if error.is_rejection("FileBank.WrongProof") => return Ok(RepairOutcome::Stale),
            outcome => outcome?,
        }
        if assigned_until.is_some() && self.origin().await?.is_some() {
            return Ok(RepairOutcome::ProvenOnce);
        }
        tracing::info!("closed the repair order for {}", cid_v2(fragment));
        self.context.tag_backups.push(*fragment);
        Ok(RepairOutcome::Done)
    }

    /// The order's segment, if the order is still this miner's to close.
    async fn origin(&self) -> Result<Option<Origin<AccountId>>, MinerError> {
        let WorkerContext { chain, account, .. } = &self.context;
        Ok(chain.best().order_origin(self.task.order).await?.filter(|origin| is_to_close(origin, account)))
    }

    /// Tries a copy before a rebuild: a copy moves a quarter of the bytes, and even a holder that the chain
    /// has given up on may answer.
    async fn fetch(&self, origin: &Origin<AccountId>) -> Result<Vec<u8>, ClientError> {
        let (client, fragment) = (&self.context.client, &self.task.fragment);
        match client.copy_fragment(origin, fragment).await {
            Err(_) if self.may_rebuild => client.rebuild_fragment(origin, fragment).await,
            copied => copied,
        }
    }
}

/// The chain itself cancels the order of a holder whose fragment is available again.
fn is_to_close(origin: &Origin<AccountId>, miner: &AccountId) -> bool {
    let Some(fragment) = origin.segment.fragment_list.get(usize::from(origin.place)) else { return false };
    let Some(repair) = &fragment.repair else { return false };
    if fragment.miner == *miner { !fragment.avail } else { repair.assignee == Some(*miner) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use holdfast_primitives::{
        duties::RepairInfo,
        views::{FragmentInfo, SegmentInfo},
    };

    #[test]
    fn an_order_is_for_its_assignee_and_for_a_holder_whose_fragment_is_unavailable() {
        let [holder, assignee, stranger] = [1, 2, 3].map(|byte| AccountId::from([byte; 32]));
        let closers = |avail, is_ordered: bool| {
            let repair = is_ordered.then_some(RepairInfo { assignee: Some(assignee), failures: 0, due: 9 });
            let fragment_list = vec![FragmentInfo { hash: [0; 32], avail, miner: holder, repair }];
            let origin = Origin { segment: SegmentInfo { hash: [0; 32], fragment_list }, place: 0 };
            [holder, assignee, stranger].map(|miner| is_to_close(&origin, &miner))
        };
        assert_eq!(closers(false, true), [true, true, false]);
        assert_eq!(closers(true, true), [false, true, false]);
        assert_eq!(closers(false, false), [false; 3]);
    }
}
