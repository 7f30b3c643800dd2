//! Choosing which repair orders to work on: those that the chain assigned to this miner, and those for fragments
//! that it turns out to have still.

use super::{
    WorkerContext,
    proof_sender::ProofSender,
    repair_backlog::RepairBacklog,
    repair_job::{RepairJob, RepairOutcome, RepairStep},
};
use crate::MinerError;
use holdfast_chain::HeadWatcher;
use holdfast_primitives::{
    duties::{OrderId, RepairTask},
    views::{MinerState, PAGE},
};
use holdfast_util::worker::{Next, Worker, log_failure};
use std::{
    collections::{HashMap, HashSet},
    convert::Infallible,
    sync::Arc,
};
use tokio::{sync::Semaphore, task::JoinSet};

/// The most orders in progress, apart from second reports. Most of them are only waiting for their reports to be
/// included.
const MAX_JOBS: usize = 32;
/// The most fragments that are fetched or read at once. A rebuild holds a segment and its parity.
const MAX_CONCURRENT_FETCHES: usize = 2;
/// Blocks before an order that could not be closed is tried again.
const RETRY_AFTER_BLOCKS: u32 = 8;

pub(crate) struct Repairer {
    context: WorkerContext,
    heads: HeadWatcher,
    /// Assignments have deadlines, and go first.
    backlogs: [RepairBacklog; 2],
    jobs: JoinSet<(OrderId, RepairOutcome)>,
    fetch_permits: Arc<Semaphore>,
    sender: ProofSender<OrderId>,
    /// The first block in which each order may be tried again.
    retry_at: HashMap<OrderId, u32>,
    /// The orders that need a second report. Each is in `retry_at` too, which keeps it from the backlogs.
    proven_once: HashSet<OrderId>,
    /// The block in which their new leaves were last looked for.
    second_reports_read_in: u32,
    unbuildable: HashSet<OrderId>,
}

impl Repairer {
    pub fn new(context: WorkerContext) -> Self {
        let (jobs, fetch_permits) = (JoinSet::new(), Arc::new(Semaphore::new(MAX_CONCURRENT_FETCHES)));
        Self {
            heads: context.chain.watch(),
            sender: ProofSender::new(&context),
            context,
            backlogs: [RepairBacklog::new(true), RepairBacklog::new(false)],
            jobs,
            fetch_permits,
            retry_at: HashMap::new(),
            proven_once: HashSet::new(),
            second_reports_read_in: 0,
            unbuildable: HashSet::new(),
        }
    }

    fn start_job(&mut self, task: RepairTask, step: RepairStep) {
        self.retry_at.insert(task.order, u32::MAX);
        let job = RepairJob {
            context: self.context.clone(),
            sender: self.sender.clone(),
            fetch_permits: self.fetch_permits.clone(),
            may_rebuild: !self.unbuildable.contains(&task.order),
            task,
            step,
        };
        self.jobs.spawn(async move {
            (job.task.order, log_failure(job.run().await).unwrap_or(RepairOutcome::Later))
        });
    }

    /// A second report takes no fetch, so it does not queue behind the backlogs, where it could miss its deadline.
    async fn start_second_reports(&mut self, now: u32) -> Result<(), MinerError> {
        if self.proven_once.is_empty() || self.second_reports_read_in == now {
            return Ok(());
        }
        self.second_reports_read_in = now;
        let mut after = None;
        loop {
            let page = self.context.chain.best().repair_page(&self.context.account, true, after).await?;
            after = page.get(PAGE - 1).map(|task| task.order);
            for task in page {
                if self.proven_once.remove(&task.order) {
                    self.start_job(task, RepairStep::ProveAgain);
                }
            }
            if after.is_none() || self.proven_once.is_empty() {
                return Ok(());
            }
        }
    }

    async fn start_backlogs(&mut self, now: u32) -> Result<(), MinerError> {
        let (chain, account) = (self.context.chain.clone(), self.context.account);
        // Read before the pages, so that a change in between leads to another pass.
        let changes = chain.best().order_changes(&account).await?;
        if changes == 0 || self.jobs.len() >= MAX_JOBS {
            return Ok(());
        }
        let Some((info, _)) = chain.best().miner(&account).await? else { return Ok(()) };
        if info.state == MinerState::Terminated || info.exit_by.is_some() {
            return Ok(());
        }
        for index in 0..self.backlogs.len() {
            let backlog = &mut self.backlogs[index];
            // A suspended miner's next proof makes its own fragments available again, with no report for each.
            if !backlog.only_assigned && info.state == MinerState::Suspended {
                continue;
            }
            if let Some(after) = backlog.next_page(changes, now) {
                let page = chain.best().repair_page(&account, backlog.only_assigned, after).await?;
                backlog.add_page(page, changes, now);
            }
            while self.jobs.len() < MAX_JOBS
                && let Some(task) = self.backlogs[index].pop()
            {
                // An assignment's space is locked already.
                let has_space = task.assigned_until.is_some() || info.free_bytes() >= task.fragment.raw_size;
                if has_space && !self.retry_at.contains_key(&task.order) {
                    self.start_job(task, RepairStep::FetchAndProve);
                }
            }
        }
        Ok(())
    }
}

impl Worker for Repairer {
    type Output = Infallible;
    type Error = MinerError;

    async fn tick(&mut self) -> Result<Next, MinerError> {
        let now = self.context.chain.heads().best.number;
        if self.retry_at.extract_if(|_, until| *until <= now).count() > 0 {
            self.proven_once.retain(|order| self.retry_at.contains_key(order));
            self.backlogs.iter_mut().for_each(RepairBacklog::invalidate);
        }
        self.sender.forget_finalized().await;
        self.start_second_reports(now).await?;
        self.start_backlogs(now).await?;
        Ok(Next::Wait)
    }

    async fn wait(&mut self) {
        tokio::select! {
            _ = self.heads.next() => {}
            Some(Ok((order, outcome))) = self.jobs.join_next() => {
                let delay = match outcome {
                    RepairOutcome::Done | RepairOutcome::Stale => 1,
                    _ => RETRY_AFTER_BLOCKS,
                };
                self.retry_at.insert(order, self.context.chain.heads().best.number + delay);
                match outcome {
                    RepairOutcome::ProvenOnce => _ = self.proven_once.insert(order),
                    RepairOutcome::Unbuildable => _ = self.unbuildable.insert(order),
                    _ => {}
                }
            }
        }
    }
}
