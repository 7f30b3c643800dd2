//! The miner's background tasks. Each runs on its own, so that none can delay another.

mod best_block;
mod context;
mod deal_prover;
mod disks;
mod healer;
mod proof_sender;
mod prover;
mod repair_backlog;
mod repair_job;
mod repairer;
mod resume;
mod scrubber;
pub mod standing;
mod tag_backups;

pub(crate) use context::WorkerContext;
pub(crate) use tag_backups::TagBackupQueue;

use crate::{Config, tasks::Tasks};
use deal_prover::DealProver;
use disks::DiskLossWatcher;
use healer::{HealQueues, Healer};
use holdfast_primitives::PieceId;
use holdfast_util::worker::{self, Worker};
use prover::Prover;
use repairer::Repairer;
use scrubber::{ScrubSchedule, Scrubber};
use std::{convert::Infallible, sync::Arc};
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
};

/// The most pieces that wait for the healer from each source.
pub(crate) const HEAL_QUEUE_LEN: usize = 64;

/// Starts every worker but `standing`, which needs the miner to be registered.
pub(crate) fn start(
    context: &WorkerContext,
    config: &Config,
    tasks: watch::Receiver<Arc<Tasks>>,
    from_reads: mpsc::Receiver<PieceId>,
    lacking_backups: mpsc::Receiver<PieceId>,
) -> JoinSet<()> {
    let mut workers = JoinSet::new();
    let (unproven, from_proofs) = mpsc::channel(HEAL_QUEUE_LEN);
    let (corrupt, from_scrubbing) = mpsc::channel(HEAL_QUEUE_LEN);
    workers.spawn(run_forever(Prover::new(context.clone(), unproven)));
    workers.spawn(run_forever(DealProver::new(context.clone(), tasks)));
    let scrubber = Scrubber::new(context.clone(), config, corrupt.clone());
    workers.spawn(run_forever(DiskLossWatcher::new(context.clone(), scrubber.clone())));
    workers.spawn(disks::drain(context.clone(), corrupt));
    workers.spawn(run_forever(ScrubSchedule::new(scrubber.clone())));
    let queues = HealQueues { from_proofs, from_reads, from_scrubbing };
    workers.spawn(run_forever(Healer::new(context.clone(), queues)));
    workers.spawn(run_forever(Repairer::new(context.clone())));
    workers.spawn(scrubber::recheck_forever(scrubber));
    workers.spawn(tag_backups::run(context.clone(), lacking_backups));
    workers
}

async fn run_forever(worker: impl Worker<Output = Infallible>) {
    match worker::run(worker).await {}
}
