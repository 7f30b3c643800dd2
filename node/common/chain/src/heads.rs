//! The best and the finalized block, and waiting for them to change.

use crate::{ChainError, H256, connection::OUTAGE_TIMEOUT, error::Result};
use std::time::Duration;
use tokio::{sync::watch, time::Instant};

/// How long a wait for the chain goes on while finality stands still.
const STALL_TIMEOUT: Duration = Duration::from_secs(120);
/// A timer that fires later than this shows that the process was suspended.
const MAX_LATENESS: Duration = Duration::from_secs(5);
/// Finality is usually three blocks behind.
const MAX_UNFINALIZED: u32 = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Block {
    pub number: u32,
    pub hash: H256,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Heads {
    pub best: Block,
    pub finalized: Block,
}

impl Heads {
    /// Whether finality is so far behind that too few validators can be voting.
    pub fn is_finality_stuck(&self) -> bool {
        self.best.number.saturating_sub(self.finalized.number) > MAX_UNFINALIZED
    }
}

/// The connection is broken, and no other has been made yet.
pub(crate) struct Outage {
    /// Without its secrets.
    pub url: String,
}

/// Waits for new heads. Blocks that come between two waits are skipped.
pub struct HeadWatcher {
    heads: watch::Receiver<Heads>,
    outage: watch::Receiver<Option<Outage>>,
    finalized: u32,
    deadline: Instant,
}

impl HeadWatcher {
    pub(crate) fn new(mut heads: watch::Receiver<Heads>, outage: watch::Receiver<Option<Outage>>) -> Self {
        let finalized = heads.borrow_and_update().finalized.number;
        Self { heads, outage, finalized, deadline: Instant::now() + STALL_TIMEOUT }
    }

    /// Fails with `Stalled` each time that finality has stood still for two minutes, and with `ConnectionLost`
    /// each time that it has waited 15 s for a node that is gone.
    pub async fn next(&mut self) -> Result<Heads> {
        let mut changed = self.wait_for_change().await;
        // We were not running at the deadline, as in a laptop's sleep, so the heads that we have are old.
        if !changed && self.deadline.elapsed() > MAX_LATENESS {
            self.deadline = Instant::now() + OUTAGE_TIMEOUT;
            changed = self.wait_for_change().await;
        }
        let heads = *self.heads.borrow_and_update();
        let advanced = heads.finalized.number != self.finalized;
        if advanced || !changed {
            (self.finalized, self.deadline) = (heads.finalized.number, Instant::now() + STALL_TIMEOUT);
        }
        if advanced || changed {
            return Ok(heads);
        }
        if let Some(Outage { url }) = &*self.outage.borrow() {
            let reason = "it has not come back; check that it is running".into();
            return Err(ChainError::ConnectionLost { url: url.clone(), reason });
        }
        Err(ChainError::Stalled {
            seconds: STALL_TIMEOUT.as_secs(),
            best: heads.best.number,
            finalized: self.finalized,
        })
    }

    async fn wait_for_change(&mut self) -> bool {
        tokio::select! {
            biased;
            changed = tokio::time::timeout_at(self.deadline, self.heads.changed()) => matches!(changed, Ok(Ok(()))),
            () = long_outage(&mut self.outage) => false,
        }
    }
}

/// Returns once it has seen an outage last for [`OUTAGE_TIMEOUT`].
async fn long_outage(outage: &mut watch::Receiver<Option<Outage>>) {
    loop {
        let is_down = outage.borrow_and_update().is_some();
        match tokio::time::timeout(OUTAGE_TIMEOUT, outage.changed()).await {
            Err(_) if is_down => return,
            // The last handle on the chain is gone.
            Ok(Err(_)) => std::future::pending::<()>().await,
            _ => {}
        }
    }
}
