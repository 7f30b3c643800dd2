//! Answering the challenge of each deal that the miner has reported.

use super::{WorkerContext, best_block::BestBlockWatcher, healer, proof_sender::ProofSender};
use crate::{MinerError, tasks::Tasks};
use futures::{StreamExt, TryStreamExt, stream};
use holdfast_chain::{AccountId, Call, ChainError, if_supported};
use holdfast_encoding::cid_v2;
use holdfast_primitives::{
    DealHash, PieceId, SegmentList,
    duties::Origin,
    proof::{Challenge, LeafProof},
    safeguards::DealChallenge,
    views::{DealInfo, FragmentInfo, SegmentInfo, TaskSummary},
};
use holdfast_util::worker::{Next, Worker, log_failure};
use std::{collections::BTreeMap, convert::Infallible, sync::Arc};
use tokio::{
    sync::{Semaphore, watch},
    task::JoinSet,
};

/// The most answers in progress. Most of them are only waiting to be included.
const MAX_JOBS: usize = 128;
const CONCURRENT_READS: usize = 16;
/// A rebuild holds a segment and its parity.
const MAX_CONCURRENT_REBUILDS: usize = 2;
/// Blocks before a challenge that could not be answered is tried again.
const RETRY_AFTER_BLOCKS: u32 = 3;
/// Blocks before a chain that has no deal challenges is asked again, since it may be upgraded.
const RECHECK_SUPPORT_AFTER_BLOCKS: u32 = 16;

/// A reorganisation can give a deal other leaves, which must not wait for the answer to the old ones.
type JobId = (DealHash, Vec<u64>);

pub(crate) struct DealProver {
    context: WorkerContext,
    best_block: BestBlockWatcher,
    /// As the reconciler last read them. A challenge comes a block after its report, so that is recent enough.
    tasks: watch::Receiver<Arc<Tasks>>,
    sender: ProofSender<DealHash>,
    rebuild_permits: Arc<Semaphore>,
    /// Each ends with the blocks to wait before its challenge is tried again.
    jobs: JoinSet<(JobId, u32)>,
    /// The first block in which each challenge may be tried again.
    retry_at: BTreeMap<JobId, u32>,
    unsupported_until: u32,
}

impl DealProver {
    pub fn new(context: WorkerContext, tasks: watch::Receiver<Arc<Tasks>>) -> Self {
        Self {
            best_block: BestBlockWatcher::new(&context.chain),
            sender: ProofSender::new(&context),
            context,
            tasks,
            rebuild_permits: Arc::new(Semaphore::new(MAX_CONCURRENT_REBUILDS)),
            jobs: JoinSet::new(),
            retry_at: BTreeMap::new(),
            unsupported_until: 0,
        }
    }

    async fn reported_deals(&self) -> Result<Vec<DealHash>, ChainError> {
        let reported = |task: &TaskSummary| task.reported.then_some(task.deal_hash);
        let tasks = self.tasks.borrow().clone();
        if tasks.block > 0 {
            return Ok(tasks.iter().filter_map(|task| reported(&task.summary)).collect());
        }
        // The reconciler reads none until the miner has registered, and a restart may leave little time.
        let WorkerContext { chain, account, .. } = &self.context;
        Ok(chain.best().miner_tasks(account).await?.iter().filter_map(reported).collect())
    }

    /// The earliest deadline comes first.
    async fn open_challenges(&self) -> Result<Vec<(DealHash, DealChallenge)>, ChainError> {
        let WorkerContext { chain, account, .. } = &self.context;
        let read = |deal: DealHash| async move {
            let challenge = chain.best().deal_challenge(account, &deal).await?;
            Ok::<_, ChainError>(challenge.map(|challenge| (deal, challenge)))
        };
        let reads = stream::iter(self.reported_deals().await?).map(read).buffered(CONCURRENT_READS);
        let mut open: Vec<_> = reads.try_collect::<Vec<_>>().await?.into_iter().flatten().collect();
        open.sort_by_key(|(_, challenge)| challenge.deadline);
        Ok(open)
    }

    fn start_job(&mut self, deal: DealHash, challenge: DealChallenge) {
        let id = (deal, challenge.challenges.iter().map(|challenge| challenge.leaf).collect());
        if self.jobs.len() >= MAX_JOBS || self.retry_at.contains_key(&id) {
            return;
        }
        self.retry_at.insert(id.clone(), u32::MAX);
        let job = DealProofJob {
            context: self.context.clone(),
            sender: self.sender.clone(),
            rebuild_permits: self.rebuild_permits.clone(),
            deal,
            challenge,
        };
        self.jobs.spawn(async move {
            let is_answered = log_failure(job.run().await) == Some(true);
            (id, if is_answered { 1 } else { RETRY_AFTER_BLOCKS })
        });
    }
}

impl Worker for DealProver {
    type Output = Infallible;
    type Error = MinerError;

    async fn tick(&mut self) -> Result<Next, MinerError> {
        let now = self.context.chain.heads().best.number;
        self.retry_at.retain(|_, until| *until > now);
        self.sender.forget_finalized().await;
        if now < self.unsupported_until {
            return Ok(Next::Wait);
        }
        match if_supported(self.open_challenges().await)? {
            Some(open) => open.into_iter().for_each(|(deal, challenge)| self.start_job(deal, challenge)),
            None => self.unsupported_until = now + RECHECK_SUPPORT_AFTER_BLOCKS,
        }
        Ok(Next::Wait)
    }

    async fn wait(&mut self) {
        loop {
            tokio::select! {
                () = self.best_block.changed() => return,
                Some(Ok((id, delay))) = self.jobs.join_next() => {
                    self.retry_at.insert(id, self.context.chain.heads().best.number + delay);
                }
            }
        }
    }
}

struct DealProofJob {
    context: WorkerContext,
    sender: ProofSender<DealHash>,
    rebuild_permits: Arc<Semaphore>,
    deal: DealHash,
    challenge: DealChallenge,
}

impl DealProofJob {
    /// Returns whether the challenge is answered.
    async fn run(&self) -> Result<bool, MinerError> {
        let DealChallenge { deadline, challenges, .. } = &self.challenge;
        let Some(proofs) = self.prove(challenges).await? else { return Ok(false) };
        if self.context.chain.heads().best.number + 1 >= *deadline {
            return Ok(false);
        }
        match self.sender.send(self.deal, challenges, Call::prove_deal(&self.deal, &proofs)).await {
            Ok(()) => tracing::info!("proved deal 0x{}", hex::encode(self.deal)),
            // The challenge has closed, or its leaves have changed.
            Err(error)
                if error.is_rejection("FileBank.NoDealChallenge")
                    || error.is_rejection("FileBank.WrongProof") =>
            {
                tracing::info!("the challenge of deal 0x{} is out of date", hex::encode(self.deal));
                return Ok(false);
            }
            Err(error) => return Err(error.into()),
        }
        Ok(true)
    }

    /// The healer knows only fragments that are in the bank set, which a deal's are not yet. So this rebuilds
    /// any that fail from the deal's other miners.
    async fn prove(&self, challenges: &[Challenge]) -> Result<Option<Vec<LeafProof>>, MinerError> {
        let WorkerContext { chain, account, .. } = &self.context;
        let failed = match self.context.prove(challenges).await? {
            Ok(proofs) => return Ok(Some(proofs)),
            Err(failed) => failed,
        };
        let Some(deal) = chain.best().deal_info(&self.deal).await? else { return Ok(None) };
        let _permit = self.rebuild_permits.acquire().await;
        for piece in failed {
            let origin = origin_in_deal(&deal, account, &piece);
            if !healer::rebuild(&self.context, piece, origin.as_slice()).await? {
                tracing::warn!(
                    "cannot prove {} for deal 0x{}, due by block {}",
                    cid_v2(&piece),
                    hex::encode(self.deal),
                    self.challenge.deadline
                );
                return Ok(None);
            }
        }
        Ok(self.context.prove(challenges).await?.ok())
    }
}

/// The segment for which `miner` took this fragment, with the deal's miners as its holders.
fn origin_in_deal(
    deal: &DealInfo<AccountId>,
    miner: &AccountId,
    fragment: &PieceId,
) -> Option<Origin<AccountId>> {
    let place = deal.assigned_miner.iter().position(|task| task.miner == *miner)?;
    let has_fragment = |segment: &&SegmentList| segment.fragment_list.get(place) == Some(&fragment.root);
    let segment = deal.needed_list.iter().find(has_fragment)?;
    let holders = segment.fragment_list.iter().zip(&deal.assigned_miner);
    let fragment_list = holders
        .map(|(&hash, task)| FragmentInfo { hash, avail: true, miner: task.miner, repair: None })
        .collect();
    Some(Origin { segment: SegmentInfo { hash: segment.hash, fragment_list }, place: place as u8 })
}
