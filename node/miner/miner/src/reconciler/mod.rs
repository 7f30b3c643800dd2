//! The core of a miner, without its servers: it starts the workers, follows its tasks, reports deals and
//! deletes what it no longer owes.

mod reporter;
pub mod sweep;
pub mod tasks;

use crate::{
    Activity, Config, FailureDomain, MinerError, StoreBackend, registration,
    servers::StoredPieces,
    standing::StandingKeeper,
    workers::{self, HEAL_QUEUE_LEN, TagBackupQueue, WorkerContext},
};
use holdfast_chain::{AccountId, Block, HeadWatcher, Key};
use holdfast_client::Client;
use holdfast_pdp::{Ledger, MinerHandles, PdpSettings, Provider};
use holdfast_primitives::{PieceId, views::Contact};
use holdfast_store::Store;
use holdfast_util::worker::{self, Next, Worker, log_failure};
use reporter::DealReporter;
use std::sync::Arc;
use sweep::Sweeper;
use tasks::Tasks;
use tokio::{
    sync::{mpsc, watch},
    task::{JoinError, JoinSet},
};

/// What a reconciler needs, apart from its store.
pub struct ReconcilerDeps {
    pub client: Client,
    pub account: AccountId,
    /// The signing key: the account's own, or its hot key.
    pub key: Key,
    /// The account's own key, if it is at hand.
    pub owner: Option<Key>,
    pub contact: Contact,
    pub config: Config,
    pub ledger: Ledger,
    pub pdp: PdpSettings,
}

/// A store with its channels to a reconciler. Its transfer backend, `shelf`, can serve before the reconciler
/// has started.
pub struct StoreHandle {
    pub shelf: Arc<StoreBackend>,
    tasks: watch::Sender<Arc<Tasks>>,
    arrivals: mpsc::UnboundedReceiver<PieceId>,
    failed_reads: mpsc::Receiver<PieceId>,
}

impl StoreHandle {
    pub fn new(store: Store) -> Self {
        let (tasks, (arrived, arrivals)) = (watch::Sender::default(), mpsc::unbounded_channel());
        let ((doubts, failed_reads), activity) = (mpsc::channel(HEAL_QUEUE_LEN), Activity::default());
        let backend = StoreBackend {
            store: Arc::new(store),
            tasks: tasks.subscribe(),
            arrivals: arrived,
            doubts,
            activity,
        };
        Self { shelf: Arc::new(backend), tasks, arrivals, failed_reads }
    }
}

/// It is registered and proving, but takes no deals until it is [run](Reconciler::run).
pub struct Reconciler {
    pub(crate) context: WorkerContext,
    pub(crate) pieces: StoredPieces,
    owner: Option<Key>,
    tasks: watch::Sender<Arc<Tasks>>,
    tasks_at: Option<Block>,
    swept_at: Option<Block>,
    arrivals: mpsc::UnboundedReceiver<PieceId>,
    reporter: DealReporter,
    sweeper: Sweeper,
    /// They are aborted when the reconciler is dropped.
    pub(crate) workers: JoinSet<()>,
}

impl Reconciler {
    pub async fn start(store_handle: StoreHandle, deps: ReconcilerDeps) -> Result<Self, MinerError> {
        Self::start_in_domain(store_handle, deps, None).await
    }

    pub(crate) async fn start_in_domain(
        store_handle: StoreHandle,
        deps: ReconcilerDeps,
        domain: Option<FailureDomain>,
    ) -> Result<Self, MinerError> {
        let ReconcilerDeps { client, account, key, owner, contact, config, ledger, pdp } = deps;
        let StoreHandle { shelf: backend, tasks, arrivals, failed_reads } = store_handle;
        let (chain, store, activity) =
            (client.chain().clone(), backend.store.clone(), backend.activity.clone());
        registration::wait_until_synced(&chain).await?;
        let (tag_backups, lacking_backups) = TagBackupQueue::new();
        let context = WorkerContext {
            chain,
            client,
            key,
            account,
            store,
            ledger,
            activity,
            arrivals: backend.arrivals.clone(),
            deleting: Arc::default(),
            started: tokio::time::Instant::now(),
            damaged_pieces: Arc::default(),
            tag_backups,
        };
        // The workers start before registration, since a restarted miner may have little time left for a
        // proof.
        let workers = workers::start(&context, &config, tasks.subscribe(), failed_reads, lacking_backups);
        let WorkerContext { chain, key, store, ledger, deleting, activity, arrivals: released, .. } =
            context.clone();
        let register = || async {
            let Some(owner) = &owner else {
                return registration::accept_hot_key(&chain, &account, &key).await;
            };
            registration::publish(&chain, owner, config.capacity_bytes, &contact).await?;
            // Proofs must go on without it, and the health checks report it.
            log_failure(registration::publish_domain(&chain, owner, domain.as_ref()).await);
            registration::authorise(&chain, owner, &key).await
        };
        registration::repeat_while_pruned(&chain, register).await?;

        let reporter = DealReporter::new(chain.clone(), key.clone());
        let handles = MinerHandles { chain, account, key, store: store.clone(), ledger, deleting, released };
        let pdp = tokio::task::spawn_blocking(|| Provider::new(handles, pdp)).await??;
        pdp.compare_with_chain().await?;
        Ok(Self {
            sweeper: Sweeper::new(context.clone(), pdp.clone()),
            pieces: StoredPieces { store, pdp, failed_reads: backend.doubts.clone(), activity },
            context,
            owner,
            tasks,
            tasks_at: None,
            swept_at: None,
            arrivals,
            reporter,
            workers,
        })
    }

    /// Ticks at each new block, each new fragment and the end of each report, until it is dropped or its exit
    /// is final. A tick that fails is logged, and the next one starts afresh.
    ///
    /// After an exit it returns how many of its fragments no other miner has taken over.
    pub async fn run(mut self) -> Result<usize, MinerError> {
        let WorkerContext { chain, account, .. } = self.context.clone();
        self.workers.spawn(worker::run(StandingKeeper::new(&self.context, self.owner.take())));
        worker::run(ReconcilerLoop { reconciler: self, heads: chain.watch(), ended: None }).await?;
        Ok(chain.best().repair_tasks(&account).await?.len())
    }

    /// The sweep runs here, in step with the tasks that admit pushes. So a piece is never deleted
    /// after a pusher was told that it is held.
    ///
    /// It reads at one pair of heads, since the sweep must see the blocks that the tasks were read at. If either is
    /// pruned meanwhile, a new head is on its way, and that starts the next tick.
    async fn reconcile(&mut self) -> Result<(), MinerError> {
        let heads = self.context.chain.heads();
        let mut tasks = self.tasks.borrow().clone();
        if self.tasks_at != Some(heads.best) {
            let now = Arc::new(tasks.at(self.context.chain.at(heads.best), &self.context.account).await?);
            self.sweeper.candidates.update(&tasks, &now);
            // The chain tells of a fragment's segment only once its deal has ended.
            for task in tasks.ended_by(&now) {
                task.fragments.iter().for_each(|fragment| self.context.tag_backups.push(*fragment));
            }
            self.reporter.on_new_tasks();
            self.tasks.send_replace(now.clone());
            (tasks, self.tasks_at) = (now, Some(heads.best));
        }
        self.reporter.send_due(&tasks, &self.context.store).await?;
        if self.swept_at != Some(heads.finalized) {
            self.sweeper.tick(heads, &tasks, &self.reporter.reported().copied().collect()).await?;
            self.swept_at = Some(heads.finalized);
        }
        Ok(())
    }
}

/// A running reconciler. It stops when one of its workers ends, which only the exit or a panic causes.
struct ReconcilerLoop {
    reconciler: Reconciler,
    heads: HeadWatcher,
    ended: Option<Result<(), JoinError>>,
}

impl Worker for ReconcilerLoop {
    type Output = Result<(), JoinError>;
    type Error = MinerError;

    async fn tick(&mut self) -> Result<Next<Self::Output>, MinerError> {
        match self.ended.take() {
            Some(ended) => Ok(Next::Stop(ended)),
            None => self.reconciler.reconcile().await.map(|()| Next::Wait),
        }
    }

    async fn wait(&mut self) {
        let Reconciler { workers, arrivals, reporter, sweeper, tasks, .. } = &mut self.reconciler;
        let mut arrived = Vec::new();
        tokio::select! {
            Some(ended) = workers.join_next() => self.ended = Some(ended),
            heads = self.heads.next() => drop(log_failure(heads)),
            1.. = arrivals.recv_many(&mut arrived, usize::MAX) => {}
            is_known = reporter.next_ended() => if !is_known {
                sweeper.on_unknown_transaction();
            },
        }
        reporter.on_arrivals(&arrived);
        sweeper.candidates.add(arrived, &tasks.borrow());
    }
}
