//! Having the chain replace a miner that takes nothing, so that a put need not wait for its deadline.

use crate::{Client, Manifest};
use holdfast_chain::{AccountId, Call, ChainError, Confirmation, Key};
use holdfast_primitives::views::FileProgress;
use std::{collections::BTreeSet, convert::Infallible};
use tokio::sync::watch;

/// The deal's miners that keep failing while most of the others work.
pub(super) type FailingMiners = watch::Sender<Vec<AccountId>>;

impl Client {
    /// Asks once for each miner. Whatever goes wrong here, the deadline still replaces it.
    pub(super) async fn replace_failing_miners(
        &self,
        key: &Key,
        manifest: &Manifest,
        mut failing: watch::Receiver<Vec<AccountId>>,
    ) -> Infallible {
        let mut asked = BTreeSet::new();
        loop {
            let next = failing.borrow_and_update().iter().copied().find(|miner| asked.insert(*miner));
            if let Some(miner) = next {
                let _ = self.replace_miner(key, manifest, miner).await;
            } else if failing.changed().await.is_err() {
                return std::future::pending().await;
            }
        }
    }

    async fn replace_miner(
        &self,
        key: &Key,
        manifest: &Manifest,
        miner: AccountId,
    ) -> Result<(), ChainError> {
        let Some(FileProgress::Transfer(deal)) = manifest.progress(self.chain.best()).await? else {
            return Ok(());
        };
        let Some(place) = deal.assignments.iter().position(|place| place.miner == miner) else {
            return Ok(());
        };
        let call = Call::replace_miner(&manifest.deal_hash, place as u8, deal.reassignments);
        // The runtime may lack the call, and the network a spare miner. A call that fails still pays its fee.
        self.chain.dry_run(key, &call).await?;
        self.chain.submit(key, call, Confirmation::Best).await.map(drop)
    }
}
