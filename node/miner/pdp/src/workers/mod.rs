//! The background workers. They take all their work from the ledger, so a restart only delays it.

mod announcer;
mod chain_sync;
mod cleanup;
mod ipfs_sync;
mod jobs;
mod notifier;
mod puller;
mod reconstruction;
mod tx_queue;

use crate::{
    Provider,
    error::{PdpError, PdpResult},
    ledger::{Notification, Pull},
};
use chain_sync::ChainSync;
use holdfast_chain::{Block, HeadWatcher};
use holdfast_util::worker::{self, Next, Worker};
use std::convert::Infallible;
use tx_queue::TransactionQueue;

const PIECES_PER_BATCH: u32 = 1_000;

pub(crate) async fn run(provider: Provider) -> Infallible {
    tokio::join!(
        worker::run(ChainWorker::new(&provider)),
        jobs::run::<Notification>(&provider, &provider.new_notifications),
        jobs::run::<Pull>(&provider, &provider.new_pulls),
        cleanup::run(&provider),
        run_ipfs(&provider)
    )
    .0
}

async fn run_ipfs(provider: &Provider) {
    if let Some(index) = provider.ipfs.get() {
        tokio::join!(ipfs_sync::run(provider, index), index.run(), announcer::run(index));
    }
}

/// Settles the queued transactions at each finalized block, and then syncs the sets at that same block.
struct ChainWorker<'a> {
    provider: &'a Provider,
    watcher: HeadWatcher,
    settled_at: Option<Block>,
    queue: TransactionQueue,
    sync: ChainSync,
}

impl<'a> ChainWorker<'a> {
    fn new(provider: &'a Provider) -> Self {
        let (watcher, (queue, sync)) = (provider.miner.chain.watch(), Default::default());
        Self { provider, watcher, settled_at: None, queue, sync }
    }
}

impl Worker for ChainWorker<'_> {
    type Output = Infallible;
    type Error = PdpError;

    async fn tick(&mut self) -> PdpResult<Next> {
        let finalized = self.provider.miner.chain.heads().finalized;
        if self.settled_at != Some(finalized) {
            self.queue.tick(self.provider, finalized).await?;
            self.settled_at = Some(finalized);
            self.sync.tick(self.provider, finalized).await?;
        }
        Ok(Next::Wait)
    }

    async fn wait(&mut self) {
        // Stalled finality is no error here: there is only nothing new to settle.
        let _ = self.watcher.next().await;
    }
}
