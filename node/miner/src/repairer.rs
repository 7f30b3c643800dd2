//! Closing repair orders: those that the chain assigned to this miner, and those for fragments that it
//! turns out to have still.

use crate::{
    MinerError,
    context::{Condition, Context, log_failure},
};
use holdfast_chain::{AccountId, Block, Call, Depth};
use holdfast_client::ClientError;
use holdfast_encoding::cid_v2;
use holdfast_primitives::{
    duties::{OrderId, Origin, RepairTask},
    views::MinerState,
};
use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};
use tokio::{sync::Semaphore, task::JoinSet};

/// The most orders in hand, most of them waiting for their reports.
const MAX_JOBS: usize = 32;
/// The most fragments that are fetched or read at once. A rebuild holds a segment and its parity.
const MAX_AT_WORK: usize = 2;
/// Blocks before an order that could not be closed is tried again, and before the list is read again
/// although its count has not moved.
const RETRY_AFTER: u32 = 8;

enum Attempt {
    Done,
    Later,
    /// The segment's fragments do not fit together, so only a copy can help.
    Unbuildable,
}

pub(crate) struct Repairer {
    context: Context,
    tasks: Vec<RepairTask>,
    /// The chain's count of changes, and the block, when `tasks` were read.
    read_at: Option<(u64, u32)>,
    jobs: JoinSet<(OrderId, Attempt)>,
    at_work: Arc<Semaphore>,
    /// The first block in which each order may be tried again.
    resting: HashMap<OrderId, u32>,
    unbuildable: HashSet<OrderId>,
}

impl Repairer {
    pub fn new(context: Context) -> Self {
        let (jobs, at_work) = (JoinSet::new(), Arc::new(Semaphore::new(MAX_AT_WORK)));
        Self {
            context,
            tasks: Vec::new(),
            read_at: None,
            jobs,
            at_work,
            resting: HashMap::new(),
            unbuildable: HashSet::new(),
        }
    }

    pub async fn run(mut self) {
        let mut watcher = self.context.chain.watch();
        loop {
            log_failure(self.turn().await);
            tokio::select! {
                _ = watcher.next() => {}
                Some(Ok((order, attempt))) = self.jobs.join_next() => {
                    let rest = if let Attempt::Done = attempt { 1 } else { RETRY_AFTER };
                    self.resting.insert(order, self.context.chain.heads().best.number + rest);
                    if let Attempt::Unbuildable = attempt {
                        self.unbuildable.insert(order);
                    }
                }
            }
        }
    }

    async fn turn(&mut self) -> Result<(), MinerError> {
        let best = self.context.chain.heads().best;
        self.read_tasks(best).await?;
        self.resting.retain(|_, until| *until > best.number);
        if self.jobs.len() == MAX_JOBS || self.tasks.iter().all(|task| self.resting.contains_key(&task.order))
        {
            return Ok(());
        }
        let Some((info, _)) = self.context.chain.miner(best, &self.context.account).await? else {
            return Ok(());
        };
        if info.state == MinerState::Terminated || info.exit_by.is_some() {
            return Ok(());
        }
        for task in &self.tasks {
            // The room of an assignment is locked already. Without room a report fails, and pays its fee.
            let has_room = task.assigned_until.is_some() || info.free_bytes() >= task.fragment.raw_size;
            if has_room && self.jobs.len() < MAX_JOBS && !self.resting.contains_key(&task.order) {
                self.resting.insert(task.order, u32::MAX);
                let job = Job {
                    context: self.context.clone(),
                    task: task.clone(),
                    may_rebuild: !self.unbuildable.contains(&task.order),
                    at_work: self.at_work.clone(),
                };
                self.jobs.spawn(async move {
                    (job.task.order, log_failure(job.run().await).unwrap_or(Attempt::Later))
                });
            }
        }
        Ok(())
    }

    async fn read_tasks(&mut self, best: Block) -> Result<(), MinerError> {
        let Context { chain, account, .. } = &self.context;
        let changes = chain.order_changes(best, account).await?;
        // A reorganisation can change the orders and leave the count.
        if self
            .read_at
            .is_none_or(|(count, block)| count != changes || best.number.abs_diff(block) >= RETRY_AFTER)
        {
            self.tasks = chain.repair_tasks(best, account).await?;
            // Assignments have deadlines, and go first.
            self.tasks.sort_by_key(|task| task.assigned_until.unwrap_or(u32::MAX));
            self.read_at = Some((changes, best.number));
        }
        Ok(())
    }
}

struct Job {
    context: Context,
    task: RepairTask,
    may_rebuild: bool,
    at_work: Arc<Semaphore>,
}

impl Job {
    async fn run(&self) -> Result<Attempt, MinerError> {
        let (Context { chain, key, deleting, .. }, fragment) = (&self.context, self.task.fragment);
        let permit = self.at_work.acquire().await;
        // A sweep that began before the order was known has ended once this is had.
        drop(deleting.read().await);
        let condition = self.context.examine(fragment).await;
        self.context.discard_if_damaged(fragment, condition).await?;
        if condition != Condition::Sound {
            let Some(origin) = self.origin().await?.filter(|_| self.task.assigned_until.is_some()) else {
                return Ok(Attempt::Later);
            };
            match self.obtain(&origin).await {
                Ok(bytes) => self.context.save(fragment, bytes).await?,
                Err(error) => {
                    tracing::warn!("cannot repair {}: {error}", cid_v2(&fragment));
                    return Ok(if let ClientError::BadParity(_) = error {
                        Attempt::Unbuildable
                    } else {
                        Attempt::Later
                    });
                }
            }
        }
        let Ok(proofs) = self.context.prove(&self.task.challenges).await? else { return Ok(Attempt::Later) };
        drop(permit);
        // A report that fails pays its fee.
        if self.origin().await?.is_some() {
            chain.submit(key, Call::report_repair(self.task.order, &proofs), Depth::Best).await?;
            tracing::info!("closed the repair order for {}", cid_v2(&fragment));
        }
        Ok(Attempt::Done)
    }

    /// The order's segment, if the order is still this miner's to close.
    async fn origin(&self) -> Result<Option<Origin<AccountId>>, MinerError> {
        let Context { chain, account, .. } = &self.context;
        Ok(chain.order_origin(chain.heads().best, self.task.order).await?.filter(|origin| {
            let fragment = origin.segment.fragment_list.get(usize::from(origin.place));
            fragment.is_some_and(|fragment| {
                let repair = fragment.repair.as_ref();
                repair.is_some_and(|repair| fragment.miner == *account || repair.assignee == Some(*account))
            })
        }))
    }

    /// A copy moves a quarter of the bytes that a rebuild does, and even a holder that the chain has
    /// given up on may answer.
    async fn obtain(&self, origin: &Origin<AccountId>) -> Result<Vec<u8>, ClientError> {
        let (client, fragment) = (&self.context.client, &self.task.fragment);
        match client.copy_fragment(origin, fragment).await {
            Err(_) if self.may_rebuild => client.rebuild_fragment(origin, fragment).await,
            copied => copied,
        }
    }
}
