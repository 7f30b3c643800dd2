//! Starting a miner, and its loop.

use crate::{
    Activity, Config, Directory, MinerError, StoreShelf,
    config::USUAL_HTTP_PORT,
    context::{Context, log_failure},
    diagnosis::{self, Subject},
    disk_work,
    healer::{self, Queues},
    http::HttpSide,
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
use holdfast_http::monitor::Monitor;
use holdfast_pdp::{Host, Ledger, Provider};
use holdfast_primitives::{PieceId, views::Contact};
use holdfast_store::Store;
use holdfast_transfer::{Peer, Server};
use std::sync::Arc;
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
};

/// The most pieces that wait for the healer from each source.
const QUEUE: usize = 64;

/// A miner that is registered, serving and proving. It takes no deals until it is [run](Miner::run).
pub struct Miner {
    pub account: AccountId,
    pub peer: Peer,
    /// Where `/pdp` and `/piece` are served.
    pub http_url: String,
    http: HttpSide,
    /// The account's own key, if the directory has it.
    owner: Option<Key>,
    context: Context,
    tasks: watch::Sender<Arc<Tasks>>,
    tasks_at: Option<Block>,
    swept_at: Option<Block>,
    arrivals: mpsc::UnboundedReceiver<PieceId>,
    reports: Reports,
    sweeper: Sweeper,
    /// The server and the other workers, which end when the miner is dropped.
    workers: JoinSet<()>,
}

impl Miner {
    /// `allow_private` lets repairs dial miners at private addresses, as for a [`Client`].
    pub async fn start(directory: Directory, chain: Chain, allow_private: bool) -> Result<Self, MinerError> {
        directory.check_usable()?;
        let (disks, serving, store_owner) =
            (directory.disks()?, directory.serving()?, directory.store_owner(&chain)?);
        let (account, owner) = (directory.account()?, directory.owner_key(None)?);
        let Directory { path, config, account_key, peer_key } = directory;
        let (capacity, keep_free) = (config.capacity_bytes, config.keep_free_bytes);
        let open = move || Store::on_disks(&disks, &store_owner).map(|store| store.keeping_free(keep_free));
        let store = Arc::new(tokio::task::spawn_blocking(open).await??);
        let ledger = tokio::task::spawn_blocking(move || Ledger::open(&path)).await??;
        let listener = holdfast_http::Server::bind(&serving.http, USUAL_HTTP_PORT)?;

        let server = Server::bind(&peer_key, &config.listen).await?;
        let peer = Peer { id: peer_key.public().to_peer_id(), addresses: config.published(server.address()) };
        let tasks = watch::Sender::default();
        let (arrived, arrivals) = mpsc::unbounded_channel();
        let (doubts, from_reads) = mpsc::channel(QUEUE);
        let activity = Activity::default();
        let shelf = StoreShelf {
            store: store.clone(),
            tasks: tasks.subscribe(),
            arrivals: arrived.clone(),
            doubts: doubts.clone(),
            activity: activity.clone(),
        };
        let mut workers = JoinSet::new();
        workers.spawn(server.serve(Arc::new(shelf)));

        registration::wait_until_synced(&chain).await?;
        let client = Client::on(chain.clone(), allow_private).await?;
        let context = Context {
            chain,
            client,
            key: account_key,
            account,
            store,
            ledger,
            activity,
            deleting: Arc::default(),
        };
        // A miner that comes back may have little time left for a proof, so that does not wait.
        start_workers(&context, &config, from_reads, &mut workers);
        let contact = Contact::from(&peer);
        match &owner {
            Some(owner) => {
                registration::publish(&context.chain, owner, capacity, &contact).await?;
                registration::authorise(&context.chain, owner, &context.key).await?;
            }
            None => registration::take_up_work(&context.chain, &account, &context.key).await?,
        }
        let monitor = Monitor::default();
        let subject = Subject { account, signer: context.key.account(), config, contact: Some(contact) };
        workers.spawn(diagnosis::keep_up(monitor.clone(), context.clone(), subject));

        let Context { chain, key, store, ledger, deleting, activity, .. } = context.clone();
        let host = Host { chain, account, key, store: store.clone(), ledger, deleting, released: arrived };
        let pdp = tokio::task::spawn_blocking(|| Provider::new(host, serving.pdp)).await??;
        pdp.compare_with_chain().await?;
        let pieces = StoredPieces { store, pdp: pdp.clone(), doubts, activity };
        Ok(Self {
            http_url: listener.url(),
            http: HttpSide::start(listener, &serving.http, pieces, monitor)?,
            reports: Reports::new(context.chain.clone(), context.key.clone()),
            sweeper: Sweeper::new(context.clone(), pdp),
            account,
            owner,
            peer,
            context,
            tasks,
            tasks_at: None,
            swept_at: None,
            arrivals,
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
            self.sweeper.suspects.note(arrived.drain(..), &self.tasks.borrow());
            log_failure(self.turn().await);
            tokio::select! {
                // Only the exit ends a worker, unless one panics.
                Some(ended) = self.workers.join_next() => {
                    ended?;
                    let Context { chain, account, .. } = &self.context;
                    return Ok(chain.repair_tasks(chain.heads().best, account).await?.len());
                }
                failure = self.http.failure() => return Err(failure),
                heads = watcher.next() => drop(log_failure(heads)),
                1.. = self.arrivals.recv_many(&mut arrived, usize::MAX) => {}
                included = self.reports.next_ended() => self.sweeper.unknown_calls |= !included,
            }
        }
    }

    /// The sweep runs here, in step with the tasks that admit pushes. So a piece is never deleted
    /// after a pusher was told that it is held.
    async fn turn(&mut self) -> Result<(), MinerError> {
        let heads = self.context.chain.heads();
        let mut tasks = self.tasks.borrow().clone();
        if self.tasks_at != Some(heads.best) {
            let now = Arc::new(tasks.at(&self.context.chain, heads.best, &self.account).await?);
            self.sweeper.suspects.follow(&tasks, &now);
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

fn start_workers(
    context: &Context,
    config: &Config,
    from_reads: mpsc::Receiver<PieceId>,
    workers: &mut JoinSet<()>,
) {
    let (unproven, from_proofs) = mpsc::channel(QUEUE);
    let (rotten, from_scrubbing) = mpsc::channel(QUEUE);
    workers.spawn(Prover::new(context.clone(), unproven).run());
    let scrubber = Scrubber::new(context.clone(), config, rotten.clone());
    workers.spawn(disk_work::watch(context.clone(), scrubber.clone()));
    workers.spawn(disk_work::drain(context.clone(), rotten));
    workers.spawn(scrubber.run());
    workers.spawn(healer::run(context.clone(), Queues { from_proofs, from_reads, from_scrubbing }));
    workers.spawn(Repairer::new(context.clone()).run());
}
