//! Queries about miners' registrations and keys.

use super::{decode, hashed_key};
use crate::{AccountId, Balance, ChainState, error::Result};
use holdfast_primitives::views::{Contact, MinerInfo, PAGE};

impl ChainState<'_> {
    pub async fn miners(self) -> Result<Vec<(AccountId, MinerInfo<Balance>)>> {
        self.snapshot(|state| async move {
            let mut miners = Vec::new();
            loop {
                let page: Vec<_> = state.call("MinersApi_miners", miners.len() as u32).await?;
                let is_last = page.len() < PAGE;
                miners.extend(page);
                if is_last {
                    return Ok(miners);
                }
            }
        })
        .await
    }

    pub async fn miner(self, miner: &AccountId) -> Result<Option<(MinerInfo<Balance>, Contact)>> {
        self.call("MinersApi_miner", miner).await
    }

    /// The miner for which this hot key acts.
    pub async fn principal(self, hot_key: &AccountId) -> Result<Option<AccountId>> {
        let miner = self.storage("Miners", "Principals", &hashed_key(&hot_key.0)).await?;
        miner.map(|miner| decode("Miners.Principals", &miner)).transpose()
    }

    /// The hot key that this miner has named. That key may not have accepted yet.
    pub async fn named_hot_key(self, miner: &AccountId) -> Result<Option<AccountId>> {
        let hot_key = self.storage("Miners", "HotKeys", &hashed_key(&miner.0)).await?;
        hot_key.map(|hot_key| decode("Miners.HotKeys", &hot_key)).transpose()
    }

    pub async fn collateral_for(self, capacity_bytes: u64) -> Result<Balance> {
        self.call("MinersApi_collateral_for", capacity_bytes).await
    }
}
