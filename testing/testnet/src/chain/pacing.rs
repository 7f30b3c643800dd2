//! When a [`Testnet`](crate::Testnet) makes its next block.
//!
//! Deadlines are counted in blocks, so blocks that are always fast would fault honest miners on a busy machine.
//! Blocks are therefore fast only while no miner has work due. Otherwise they take a second, as on a development
//! network.

use super::{Consensus, SharedConsensus};
use holdfast_primitives::views::TaskSummary;
use holdfast_runtime::{AccountId, Audit, FileBank, Miners};
use parking_lot::Mutex;
use std::{collections::BTreeSet, sync::Arc, time::Duration};
use tokio::time::{Instant, sleep};

pub const FAST_SLOT: Duration = Duration::from_millis(100);
const SLOW_SLOT: Duration = Duration::from_secs(1);

/// The miners whose work does not slow the chain down.
pub type Ignored = Arc<Mutex<BTreeSet<AccountId>>>;

pub async fn make_blocks(consensus: SharedConsensus, ignored: Ignored) {
    loop {
        let started = Instant::now();
        sleep(FAST_SLOT).await;
        while started.elapsed() < SLOW_SLOT && is_work_due(&mut consensus.lock(), &ignored.lock()) {
            sleep(FAST_SLOT / 2).await;
        }
        consensus.lock().next_slot(0);
    }
}

/// A miner that has a transaction in the pool is waiting for the block, not the block for it.
fn is_work_due(Consensus { blocks, pool, .. }: &mut Consensus, ignored: &BTreeSet<AccountId>) -> bool {
    blocks.state(blocks.best()).read(|| {
        let mut miners = Miners::page(0).into_iter().map(|(miner, _)| miner);
        miners.any(|miner| !ignored.contains(&miner) && pool.transactions_of(&miner) == 0 && owes_work(miner))
    })
}

/// A repair that needs a second proof is among the miner's assigned tasks again once its leaves are known.
fn owes_work(miner: AccountId) -> bool {
    let is_challenged = |set| Audit::status(set).open.is_some();
    let is_unfinished =
        |task: &TaskSummary| !task.reported || FileBank::deal_challenge(&miner, task.deal_hash).is_some();
    FileBank::miner_tasks(miner.clone(), None).iter().any(is_unfinished)
        || FileBank::repair_tasks(miner.clone(), None).iter().any(|task| task.assigned_until.is_some())
        || FileBank::miner_sets(miner, None).into_iter().any(is_challenged)
}
