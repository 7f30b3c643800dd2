//! Runs the jobs that are due in the ledger, a few at a time.

use crate::{
    Provider, ServiceName,
    error::{PdpError, PdpResult},
    ledger::LedgerTx,
};
use holdfast_util::{
    limit::{KeyedLimiter, KeyedPermit, Limit},
    now,
    worker::{self, Next, Worker, log_failure},
};
use std::{collections::HashMap, convert::Infallible, marker::PhantomData, time::Duration};
use tokio::{
    sync::Notify,
    task::{self, JoinSet},
    time::sleep,
};

const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// A job whose attempt could not be recorded is still due, and must not be repeated at once.
const DELAY_AFTER_FAILURE: Duration = Duration::from_secs(30);

pub(super) trait QueuedJob: Sized + Send + 'static {
    /// One service gets at most half of this, so that its slow peers cannot hold up other services.
    const MAX_CONCURRENT: usize;

    /// A job stays due until its attempt has been recorded.
    fn due(tx: &LedgerTx, now: u64, per_service: usize) -> PdpResult<Vec<Self>>;

    /// Its row id, and its service.
    fn key(&self) -> (i64, ServiceName);

    fn attempt(self, provider: &Provider) -> impl Future<Output = PdpResult<()>> + Send;
}

pub(super) async fn run<J: QueuedJob>(provider: &Provider, wake: &Notify) -> Infallible {
    let limiter = KeyedLimiter::new(Limit::permits(J::MAX_CONCURRENT), Limit::permits(J::MAX_CONCURRENT / 2));
    let (tasks, running) = (JoinSet::new(), HashMap::new());
    worker::run(JobRunner::<J> { provider, wake, limiter, tasks, running, job: PhantomData }).await
}

struct JobRunner<'a, J> {
    provider: &'a Provider,
    wake: &'a Notify,
    limiter: KeyedLimiter<ServiceName>,
    tasks: JoinSet<()>,
    /// The row id of each task's job.
    running: HashMap<task::Id, (i64, KeyedPermit<ServiceName>)>,
    job: PhantomData<J>,
}

impl<J: QueuedJob> Worker for JobRunner<'_, J> {
    type Output = Infallible;
    type Error = PdpError;

    async fn tick(&mut self) -> PdpResult<Next> {
        for job in self.provider.read(|tx| J::due(tx, now(), J::MAX_CONCURRENT / 2)).await? {
            let (id, service) = job.key();
            if self.running.values().all(|(running, _)| *running != id)
                && let Ok(permit) = self.limiter.acquire(service)
            {
                let provider = self.provider.clone();
                let task = self.tasks.spawn(async move {
                    if log_failure(job.attempt(&provider).await).is_none() {
                        sleep(DELAY_AFTER_FAILURE).await;
                    }
                });
                self.running.insert(task.id(), (id, permit));
            }
        }
        Ok(Next::Wait)
    }

    async fn wait(&mut self) {
        tokio::select! {
            Some(ended) = self.tasks.join_next_with_id() => {
                self.running.remove(&ended.map_or_else(|failure| failure.id(), |(id, ())| id));
            }
            () = self.wake.notified() => {}
            () = sleep(POLL_INTERVAL) => {}
        }
    }
}
