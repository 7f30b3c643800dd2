//! Waiting for a new best block.

use holdfast_chain::{Block, Chain, HeadWatcher};

/// Unlike a [`HeadWatcher`], it does not wake its owner when only finality has moved.
pub(super) struct BestBlockWatcher {
    heads: HeadWatcher,
    seen: Block,
}

impl BestBlockWatcher {
    pub fn new(chain: &Chain) -> Self {
        Self { seen: chain.heads().best, heads: chain.watch() }
    }

    /// Returns once the best block differs from the one at the last return.
    pub async fn changed(&mut self) {
        loop {
            // The reconciler logs a stalled chain, so that error is dropped here.
            if let Ok(heads) = self.heads.next().await
                && heads.best != self.seen
            {
                self.seen = heads.best;
                return;
            }
        }
    }
}
