//! What the nodes share: it makes blocks, reorganises them and finalizes them.

use super::{blocks::Blocks, pool::Pool};
use parking_lot::{Mutex, MutexGuard};
use rand::{Rng, SeedableRng, rngs::StdRng};
use sp_core::H256;
use std::sync::Arc;
use tokio::sync::watch;

/// How far finality trails the best block, and so the most that a reorganisation retracts.
pub const FINALITY: u32 = 3;

#[derive(Clone, Copy)]
pub struct Heads {
    pub best: H256,
    pub finalized: H256,
}

pub struct Consensus {
    pub blocks: Blocks,
    pub pool: Pool,
    /// Finality stands still until this block.
    pub stalled_until: u32,
    /// One for each slot so far.
    history: Vec<Heads>,
    pub slots: watch::Sender<()>,
    random: StdRng,
}

#[derive(Clone)]
pub struct SharedConsensus(Arc<Mutex<Consensus>>);

impl SharedConsensus {
    pub fn new(blocks: Blocks, random: &mut StdRng) -> Self {
        let history = vec![Heads { best: blocks.chain[0], finalized: blocks.chain[0] }];
        let [pool, random] = [(); 2].map(|()| StdRng::from_seed(random.r#gen()));
        let slots = watch::Sender::new(());
        Self(Arc::new(
            Consensus { blocks, pool: Pool::new(pool), stalled_until: 0, history, slots, random }.into(),
        ))
    }

    pub fn lock(&self) -> MutexGuard<'_, Consensus> {
        self.0.lock()
    }
}

impl Consensus {
    /// As a node sees them that is so many slots behind.
    pub fn heads(&self, lag: usize) -> Heads {
        self.history[self.history.len().saturating_sub(1 + lag)]
    }

    /// The best chain grows by a block, after this many have been replaced by others.
    pub fn next_slot(&mut self, retracted: u32) {
        let Self { blocks, pool, random, .. } = self;
        let (target, orphans) = (blocks.best() + 1, blocks.retract(retracted));
        // The first author of a fork knows nothing of what the other fork took.
        if retracted > 0 {
            blocks.extend(random.r#gen(), |_| ());
        }
        pool.take_back(blocks, orphans);
        for number in blocks.best() + 1..=target {
            blocks.extend(random.r#gen(), |block| pool.fill(block, number));
        }
        if target >= self.stalled_until {
            blocks.finalize(target.saturating_sub(FINALITY));
        }
        let [best, finalized] = [target, blocks.finalized].map(|number| blocks.chain[number as usize]);
        self.history.push(Heads { best, finalized });
        self.slots.send_replace(());
    }
}
