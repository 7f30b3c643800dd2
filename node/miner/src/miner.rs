//! Starting a miner, and its loop.

use crate::{
    Directory, MinerError, StoreShelf, registration, reports::Reports, sweep::Sweeper, tasks::Tasks,
};
use holdfast_chain::{AccountId, Block, Chain};
use holdfast_primitives::{PieceId, views::Contact};
use holdfast_store::Store;
use holdfast_transfer::{Peer, Server};
use std::sync::Arc;
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
};

/// A miner that is registered and serving. It takes no deals until it is [run](Miner::run).
pub struct Miner {
    pub account: AccountId,
    pub peer: Peer,
    chain: Chain,
    store: Arc<Store>,
    tasks: watch::Sender<Arc<Tasks>>,
    tasks_at: Option<Block>,
    swept_at: Option<Block>,
    arrivals: mpsc::UnboundedReceiver<PieceId>,
    reports: Reports,
    sweeper: Sweeper,
    /// Ends the server when the miner is dropped.
    _server: JoinSet<()>,
}

impl Miner {
    pub async fn start(directory: Directory, chain: Chain) -> Result<Self, MinerError> {
        let store_path = directory.store_path();
        let Directory { config, account_key, peer_key, .. } = directory;
        let account = account_key.account();
        // Under another chain or account nothing here would be owed, and all of it would be swept.
        let owner = format!("account {account} on chain {:#x}", chain.genesis_hash());
        let (capacity, keep_free) = (config.capacity_bytes, config.keep_free_bytes);
        let open =
            move || Store::open(&store_path, &owner, capacity).map(|store| store.keeping_free(keep_free));
        let store = Arc::new(tokio::task::spawn_blocking(open).await??);

        let server = Server::bind(&peer_key, &config.listen).await?;
        let peer = Peer { id: peer_key.public().to_peer_id(), addresses: config.published(server.address()) };
        let tasks = watch::Sender::default();
        let (arrived, arrivals) = mpsc::unbounded_channel();
        let mut serving = JoinSet::new();
        serving.spawn(server.serve(Arc::new(StoreShelf {
            store: store.clone(),
            tasks: tasks.subscribe(),
            arrivals: arrived,
        })));

        registration::wait_until_synced(&chain).await?;
        registration::publish(&chain, &account_key, capacity, &Contact::from(&peer)).await?;
        Ok(Self {
            reports: Reports::new(chain.clone(), account_key),
            sweeper: Sweeper::new(chain.clone(), account, store.clone()),
            account,
            peer,
            chain,
            store,
            tasks,
            tasks_at: None,
            swept_at: None,
            arrivals,
            _server: serving,
        })
    }

    /// Takes a turn at each new block, each new fragment and the end of each report, until dropped.
    /// A turn that fails is logged; the next one starts afresh.
    pub async fn run(mut self) -> std::convert::Infallible {
        let mut watcher = self.chain.watch();
        let mut arrived = Vec::new();
        loop {
            self.sweeper.suspects.note(arrived.drain(..), &self.tasks.borrow());
            if let Err(error) = self.turn().await {
                tracing::warn!("{error}");
            }
            tokio::select! {
                heads = watcher.next() => if let Err(error) = heads {
                    tracing::warn!("{error}");
                },
                1.. = self.arrivals.recv_many(&mut arrived, usize::MAX) => {}
                included = self.reports.next_ended() => self.sweeper.unknown_calls |= !included,
            }
        }
    }

    /// The sweep runs here, in step with the tasks that admit pushes. So a piece is never deleted
    /// after a pusher was told that it is held.
    async fn turn(&mut self) -> Result<(), MinerError> {
        let heads = self.chain.heads();
        let mut tasks = self.tasks.borrow().clone();
        if self.tasks_at != Some(heads.best) {
            let now = Arc::new(tasks.at(&self.chain, heads.best, &self.account).await?);
            self.sweeper.suspects.follow(&tasks, &now);
            self.tasks.send_replace(now.clone());
            (tasks, self.tasks_at) = (now, Some(heads.best));
        }
        self.reports.send_due(&tasks, &self.store).await?;
        if self.swept_at != Some(heads.finalized) {
            self.sweeper.turn(heads, &tasks, &self.reports.vouched().copied().collect()).await?;
            self.swept_at = Some(heads.finalized);
        }
        Ok(())
    }
}
