//! All of a miner that needs no socket of its own: its workers, and its loop.

use crate::{
    Activity, Config, MinerError, StoreShelf,
    context::{Context, log_failure},
    disk_work,
    healer::{self, Queues},
    pieces::StoredPieces,
    prover::Prover,
    registration,
    repairer::Repairer,
    reports::Reports,
    scrubber::Scrubber,
    standing,
    sweep::Sweeper,
    tasks::Tasks,
};
use holdfast_chain::{AccountId, Block, Chain, Key};
use holdfast_client::Client;
use holdfast_pdp::{Host, Ledger, PdpSettings, Provider};
use holdfast_primitives::{PieceId, views::Contact};
use holdfast_store::Store;
use std::sync::Arc;
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
};

/// The most pieces that wait for the healer from each source.
const QUEUE: usize = 64;

/// What a reconciler works with, beside its store.
pub struct Equipment {
    pub client: Client,
    pub account: AccountId,
    /// The account's, or its hot key.
    pub key: Key,
    /// The account's own key, if it is at hand.
    pub owner: Option<Key>,
    pub contact: Contact,
    pub config: Config,
    pub ledger: Ledger,
    pub pdp: PdpSettings,
}

/// A store whose shelf can be served before its reconciler has started.
pub struct Depot {
    pub shelf: Arc<StoreShelf>,
    tasks: watch::Sender<Arc<Tasks>>,
    arrivals: mpsc::UnboundedReceiver<PieceId>,
    doubted: mpsc::Receiver<PieceId>,
}

impl Depot {
    pub fn new(store: Store) -> Self {
        let (tasks, (arrived, arrivals)) = (watch::Sender::default(), mpsc::unbounded_channel());
        let ((doubts, doubted), activity) = (mpsc::channel(QUEUE), Activity::default());
        let shelf = StoreShelf {
            store: Arc::new(store),
            tasks: tasks.subscribe(),
            arrivals: arrived,
            doubts,
            activity,
        };
        Self { shelf: Arc::new(shelf), tasks, arrivals, doubted }
    }
}

/// It is registered and proving, but takes no deals until it is [run](Reconciler::run).
pub struct Reconciler {
    pub(crate) context: Context,
    pub(crate) pieces: StoredPieces,
    owner: Option<Key>,
    tasks: watch::Sender<Arc<Tasks>>,
    tasks_at: Option<Block>,
    swept_at: Option<Block>,
    arrivals: mpsc::UnboundedReceiver<PieceId>,
    reports: Reports,
    sweeper: Sweeper,
    /// They end when it is dropped.
    pub(crate) workers: JoinSet<()>,
}

impl Reconciler {
    pub async fn start(depot: Depot, equipment: Equipment) -> Result<Self, MinerError> {
        let Equipment { client, account, key, owner, contact, config, ledger, pdp } = equipment;
        let Depot { shelf, tasks, arrivals, doubted } = depot;
        let (chain, store, activity) = (client.chain().clone(), shelf.store.clone(), shelf.activity.clone());
        past_forks(&chain, || registration::wait_until_synced(&chain)).await?;
        let context = Context {
            chain,
            client,
            key,
            account,
            store,
            ledger,
            activity,
            arrivals: shelf.arrivals.clone(),
            deleting: Arc::default(),
        };
        // A miner that comes back may have little time left for a proof, so that does not wait.
        let workers = start_workers(&context, &config, doubted);
        let Context { chain, key, store, ledger, deleting, activity, arrivals: released, .. } =
            context.clone();
        let enlist = || async {
            let Some(owner) = &owner else { return registration::take_up_work(&chain, &account, &key).await };
            registration::publish(&chain, owner, config.capacity_bytes, &contact).await?;
            registration::authorise(&chain, owner, &key).await
        };
        past_forks(&chain, enlist).await?;

        let reports = Reports::new(chain.clone(), key.clone());
        let host = Host { chain, account, key, store: store.clone(), ledger, deleting, released };
        let pdp = tokio::task::spawn_blocking(|| Provider::new(host, pdp)).await??;
        past_forks(&context.chain, || async { Ok(pdp.compare_with_chain().await?) }).await?;
        Ok(Self {
            sweeper: Sweeper::new(context.clone(), pdp.clone()),
            pieces: StoredPieces { store, pdp, doubts: shelf.doubts.clone(), activity },
            context,
            owner,
            tasks,
            tasks_at: None,
            swept_at: None,
            arrivals,
            reports,
            workers,
        })
    }

    /// Takes a turn at each new block, each new fragment and the end of each report, until it is dropped
    /// or its exit is final. A turn that fails is logged; the next one starts afresh.
    ///
    /// After an exit it returns how many of its fragments no one has taken.
    pub async fn run(mut self) -> Result<usize, MinerError> {
        self.workers.spawn(standing::run(self.context.clone(), self.owner.take()));
        let mut watcher = self.context.chain.watch();
        let mut arrived = Vec::new();
        loop {
            self.reports.note_arrivals(&arrived);
            self.sweeper.suspects.note(arrived.drain(..), &self.tasks.borrow());
            log_failure(self.turn().await);
            tokio::select! {
                // Only the exit ends a worker, unless one panics.
                Some(ended) = self.workers.join_next() => {
                    ended?;
                    let Context { chain, account, .. } = &self.context;
                    return Ok(chain.at_best(|best| chain.repair_tasks(best, account)).await?.len());
                }
                heads = watcher.next() => drop(log_failure(heads)),
                1.. = self.arrivals.recv_many(&mut arrived, usize::MAX) => {}
                is_known = self.reports.next_ended() => if !is_known {
                    self.sweeper.note_unknown_call();
                },
            }
        }
    }

    /// The sweep runs here, in step with the tasks that admit pushes. So a piece is never deleted
    /// after a pusher was told that it is held.
    async fn turn(&mut self) -> Result<(), MinerError> {
        let heads = self.context.chain.heads();
        let mut tasks = self.tasks.borrow().clone();
        if self.tasks_at != Some(heads.best) {
            let now = Arc::new(tasks.at(&self.context.chain, heads.best, &self.context.account).await?);
            self.sweeper.suspects.follow(&tasks, &now);
            self.reports.note_new_tasks();
            self.tasks.send_replace(now.clone());
            (tasks, self.tasks_at) = (now, Some(heads.best));
        }
        self.reports.send_due(&tasks, &self.context.store).await?;
        if self.swept_at != Some(heads.finalized) {
            self.sweeper.turn(heads, &tasks, &self.reports.vouched().copied().collect()).await?;
            self.swept_at = Some(heads.finalized);
        }
        Ok(())
    }
}

/// Repeats a step of the start for as long as it reads blocks that the node has pruned, as it does those of a fork.
async fn past_forks<F: Future<Output = Result<(), MinerError>>>(
    chain: &Chain,
    step: impl Fn() -> F,
) -> Result<(), MinerError> {
    loop {
        let mut watcher = chain.watch();
        match step().await {
            Err(MinerError::Chain(error)) if error.is_pruned() => {
                tracing::info!("waiting for another block: {error}");
                log_failure(watcher.next().await);
            }
            outcome => return outcome,
        }
    }
}

fn start_workers(context: &Context, config: &Config, from_reads: mpsc::Receiver<PieceId>) -> JoinSet<()> {
    let mut workers = JoinSet::new();
    let (unproven, from_proofs) = mpsc::channel(QUEUE);
    let (rotten, from_scrubbing) = mpsc::channel(QUEUE);
    workers.spawn(Prover::new(context.clone(), unproven).run());
    let scrubber = Scrubber::new(context.clone(), config, rotten.clone());
    workers.spawn(disk_work::watch(context.clone(), scrubber.clone()));
    workers.spawn(disk_work::drain(context.clone(), rotten));
    workers.spawn(scrubber.run());
    workers.spawn(healer::run(context.clone(), Queues { from_proofs, from_reads, from_scrubbing }));
    workers.spawn(Repairer::new(context.clone()).run());
    workers
}
