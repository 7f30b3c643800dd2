//! Closing repair orders: those that the chain assigned to this miner, and those for fragments that it
//! turns out to have still.

use crate::{
    MinerError,
    backlog::Backlog,
    context::{Condition, Context, log_failure},
};
use holdfast_chain::{AccountId, Call, Depth};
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
/// Blocks before an order that could not be closed is tried again.
const RETRY_AFTER: u32 = 8;

enum Attempt {
    Done,
    Later,
    /// The segment's fragments do not fit together, so only a copy can help.
    Unbuildable,
}

pub(crate) struct Repairer {
    context: Context,
    /// Assignments have deadlines, and go first.
    backlogs: [Backlog; 2],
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
            backlogs: [Backlog::new(true), Backlog::new(false)],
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
        let Context { chain, account, .. } = &self.context;
        let best = chain.heads().best;
        if self.resting.extract_if(|_, until| *until <= best.number).count() > 0 {
            self.backlogs.iter_mut().for_each(Backlog::read_again);
        }
        let changes = chain.order_changes(best, account).await?;
        if changes == 0 || self.jobs.len() == MAX_JOBS {
            return Ok(());
        }
        let Some((info, _)) = chain.miner(best, account).await? else { return Ok(()) };
        if info.state == MinerState::Terminated || info.exit_by.is_some() {
            return Ok(());
        }
        for backlog in &mut self.backlogs {
            if let Some(after) = backlog.wanted_page(changes, best.number) {
                let page = chain.repair_page(best, account, backlog.only_assigned, after).await?;
                backlog.add_page(page, changes, best.number);
            }
            while self.jobs.len() < MAX_JOBS
                && let Some(task) = backlog.pop()
            {
                // The room of an assignment is locked already. Without room a report fails, and pays its fee.
                let has_room = task.assigned_until.is_some() || info.free_bytes() >= task.fragment.raw_size;
                if has_room && !self.resting.contains_key(&task.order) {
                    self.resting.insert(task.order, u32::MAX);
                    let may_rebuild = !self.unbuildable.contains(&task.order);
                    let job = Job {
                        context: self.context.clone(),
                        task,
                        may_rebuild,
                        at_work: self.at_work.clone(),
                    };
                    self.jobs.spawn(async move {
                        (job.task.order, log_failure(job.run().await).unwrap_or(Attempt::Later))
                    });
                }
            }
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
            if self.task.assigned_until.is_none() {
                return Ok(Attempt::Later);
            }
            let Some(origin) = self.origin().await? else { return Ok(Attempt::Later) };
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
