//! A miner's health checks: for `/health` and `/metrics` while it runs, and for `miner status`.

mod deep;
mod disks;
mod on_chain;

pub use deep::{diagnose, missing_fragments};

use crate::{Config, FailureDomain, workers::WorkerContext};
use holdfast_chain::{AccountId, Chain};
use holdfast_http::monitor::{Monitor, Report, chain};
use holdfast_primitives::views::Contact;
use holdfast_store::DiskState;
use holdfast_util::worker::log_failure;

/// The miner as its directory describes it, to be compared with the chain's record.
pub(crate) struct LocalMiner {
    pub account: AccountId,
    /// That account, or its hot key.
    pub signer: AccountId,
    pub config: Config,
    pub domain: Option<FailureDomain>,
    /// `None` if it is not known before the miner listens.
    pub contact: Option<Contact>,
}

pub(crate) async fn run_monitor(monitor: Monitor, context: WorkerContext, miner: LocalMiner) {
    match monitor.run(|| live_report(&context, &miner)).await {}
}

async fn live_report(context: &WorkerContext, miner: &LocalMiner) -> Report {
    let disks = log_failure(context.with_store(|store| Ok(store.probe())).await).unwrap_or_default();
    let mut report = report(&context.chain, miner, &disks).await;
    disks::check_pieces(&*context.damaged_pieces.lock().await, &mut report);
    report
}

async fn report(chain: &Chain, miner: &LocalMiner, disks: &[DiskState]) -> Report {
    let (mut report, mut offered) = (Report::default(), None);
    let outcome = async {
        let best = chain::check_node(chain, &mut report).await?;
        chain::check_funds(chain, best, &miner.signer, &mut report).await?;
        offered = on_chain::check(chain, miner, &mut report).await?;
        Ok(())
    };
    let outcome = outcome.await;
    chain::record_rpc_result(&mut report, outcome);
    disks::check(disks, miner.config.keep_free_bytes, offered, &mut report);
    report
}
