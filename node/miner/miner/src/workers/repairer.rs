//! Closing repair orders: those that the chain assigned to this miner, and those for fragments that it
//! turns out to have still.

use super::{WorkerContext, context::PieceCondition, repair_backlog::RepairBacklog};
use crate::MinerError;
use holdfast_chain::{AccountId, Call, Confirmation, HeadWatcher};
use holdfast_client::ClientError;
use holdfast_encoding::cid_v2;
use holdfast_primitives::{
    duties::{OrderId, Origin, RepairTask},
    views::MinerState,
};
use holdfast_util::worker::{Next, Worker, log_failure};
use std::{
    collections::{HashMap, HashSet},
    convert::Infallible,
    sync::Arc,
};
use tokio::{sync::Semaphore, task::JoinSet};

/// The most orders in progress. Most of them are only waiting for their reports to be included.
const MAX_JOBS: usize = 32;
/// The most fragments that are fetched or read at once. A rebuild holds a segment and its parity.
const MAX_CONCURRENT_FETCHES: usize = 2;
/// Blocks before an order that could not be closed is tried again.
const RETRY_AFTER_BLOCKS: u32 = 8;

enum RepairOutcome {
    Done,
    Later,
    /// The segment's fragments do not fit together, so only a copy can help.
    Unbuildable,
}

pub(crate) struct Repairer {
    context: WorkerContext,
    heads: HeadWatcher,
    /// Assignments have deadlines, and go first.
    backlogs: [RepairBacklog; 2],
    jobs: JoinSet<(OrderId, RepairOutcome)>,
    fetch_permits: Arc<Semaphore>,
    /// The first block in which each order may be tried again.
    retry_at: HashMap<OrderId, u32>,
    unbuildable: HashSet<OrderId>,
}

impl Repairer {
    pub fn new(context: WorkerContext) -> Self {
        let (jobs, fetch_permits) = (JoinSet::new(), Arc::new(Semaphore::new(MAX_CONCURRENT_FETCHES)));
        Self {
            heads: context.chain.watch(),
            context,
            backlogs: [RepairBacklog::new(true), RepairBacklog::new(false)],
            jobs,
            fetch_permits,
            retry_at: HashMap::new(),
            unbuildable: HashSet::new(),
        }
    }
}

impl Worker for Repairer {
    type Output = Infallible;
    type Error = MinerError;

    async fn tick(&mut self) -> Result<Next, MinerError> {
        let WorkerContext { chain, account, .. } = &self.context;
        let now = chain.heads().best.number;
        if self.retry_at.extract_if(|_, until| *until <= now).count() > 0 {
            self.backlogs.iter_mut().for_each(RepairBacklog::invalidate);
        }
        // Read before the pages, so that a change in between leads to another pass.
        let changes = chain.best().order_changes(account).await?;
        if changes == 0 || self.jobs.len() == MAX_JOBS {
            return Ok(Next::Wait);
        }
        let Some((info, _)) = chain.best().miner(account).await? else { return Ok(Next::Wait) };
        if info.state == MinerState::Terminated || info.exit_by.is_some() {
            return Ok(Next::Wait);
        }
        for backlog in &mut self.backlogs {
            if let Some(after) = backlog.next_page(changes, now) {
                let page = chain.best().repair_page(account, backlog.only_assigned, after).await?;
                backlog.add_page(page, changes, now);
            }
            while self.jobs.len() < MAX_JOBS
                && let Some(task) = backlog.pop()
            {
                // An assignment's space is locked already. Without space a report fails, and still pays its
                // fee.
                let has_space = task.assigned_until.is_some() || info.free_bytes() >= task.fragment.raw_size;
                if has_space && !self.retry_at.contains_key(&task.order) {
                    self.retry_at.insert(task.order, u32::MAX);
                    let may_rebuild = !self.unbuildable.contains(&task.order);
                    let job = RepairJob {
                        context: self.context.clone(),
                        task,
                        may_rebuild,
                        fetch_permits: self.fetch_permits.clone(),
                    };
                    self.jobs.spawn(async move {
                        (job.task.order, log_failure(job.run().await).unwrap_or(RepairOutcome::Later))
                    });
                }
            }
        }
        Ok(Next::Wait)
    }

    async fn wait(&mut self) {
        tokio::select! {
            _ = self.heads.next() => {}
            Some(Ok((order, outcome))) = self.jobs.join_next() => {
                let delay = if let RepairOutcome::Done = outcome { 1 } else { RETRY_AFTER_BLOCKS };
                self.retry_at.insert(order, self.context.chain.heads().best.number + delay);
                if let RepairOutcome::Unbuildable = outcome {
                    self.unbuildable.insert(order);
                }
            }
        }
    }
}

struct RepairJob {
    context: WorkerContext,
    task: RepairTask,
    may_rebuild: bool,
    fetch_permits: Arc<Semaphore>,
}

impl RepairJob {
    async fn run(&self) -> Result<RepairOutcome, MinerError> {
        let (WorkerContext { chain, key, deleting, .. }, fragment) = (&self.context, self.task.fragment);
        let permit = self.fetch_permits.acquire().await;
        // Once this lock is acquired, any sweep that began before the order was known has ended.
        drop(deleting.read().await);
        let condition = self.context.verify(fragment).await;
        self.context.discard_if_damaged(fragment, condition).await?;
        if condition != PieceCondition::Intact {
            if self.task.assigned_until.is_none() {
                return Ok(RepairOutcome::Later);
            }
            let Some(origin) = self.origin().await? else { return Ok(RepairOutcome::Later) };
            match self.fetch(&origin).await {
                Ok(bytes) => self.context.save(fragment, bytes).await?,
                Err(error) => {
                    tracing::warn!("cannot repair {}: {error}", cid_v2(&fragment));
                    return Ok(if let ClientError::BadParity(_) = error {
                        RepairOutcome::Unbuildable
                    } else {
                        RepairOutcome::Later
                    });
                }
            }
        }
        let Ok(proofs) = self.context.prove(&self.task.challenges).await? else {
            return Ok(RepairOutcome::Later);
        };
        drop(permit);
        // The order is checked again, since a report that fails still pays its fee.
        if self.origin().await?.is_some() {
            chain.submit(key, Call::report_repair(self.task.order, &proofs), Confirmation::Best).await?;
            tracing::info!("closed the repair order for {}", cid_v2(&fragment));
        }
        Ok(RepairOutcome::Done)
    }

    /// The order's segment, if the order is still this miner's to close.
    async fn origin(&self) -> Result<Option<Origin<AccountId>>, MinerError> {
        let WorkerContext { chain, account, .. } = &self.context;
        Ok(chain.best().order_origin(self.task.order).await?.filter(|origin| {
            let fragment = origin.segment.fragment_list.get(usize::from(origin.place));
            fragment.is_some_and(|fragment| {
                let repair = fragment.repair.as_ref();
                repair.is_some_and(|repair| fragment.miner == *account || repair.assignee == Some(*account))
            })
        }))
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
