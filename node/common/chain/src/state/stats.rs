//! What a block did and how much the file bank holds, for those who watch the whole network.

use crate::{AccountId, Block, Chain, ChainError, ChainState, error::Result};
use codec::Decode;
use holdfast_primitives::proof::SetId;

/// How one proving period of one set went.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PeriodOutcome {
    pub set: SetId,
    pub miner: AccountId,
    /// The block in which it began.
    pub period: u32,
    pub is_proven: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BlockSummary {
    pub block: Block,
    /// The block's time, in milliseconds since 1970.
    pub millis: u64,
    pub outcomes: Vec<PeriodOutcome>,
    /// If not, the bank's counts are those of the block before.
    pub touches_bank: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BankCounts {
    /// Each copy counts.
    pub files: u64,
    pub deals: u64,
    pub repairs: u64,
}

impl Chain {
    /// For a finalized block other than the genesis.
    pub async fn block_summary(&self, number: u32) -> Result<BlockSummary> {
        let (parent, hash) =
            (self.block_hash(number.saturating_sub(1)).await?, self.block_hash(number).await?);
        let block = Block { number, hash };
        let events = self.at(block).storage("System", "Events", &[]).await?.unwrap_or_default();
        let millis = self.at(block).timestamp_millis().await?.unwrap_or_default();
        let mut summary = BlockSummary { block, millis, outcomes: Vec::new(), touches_bank: false };
        self.runtime(parent).await?.for_each_event(events, |pallet, name, mut fields| {
            summary.touches_bank |= pallet == "FileBank";
            if pallet == "Audit" && matches!(name, "Proven" | "Faulted") {
                let (set, miner, period) = Decode::decode(&mut fields)
                    .map_err(|error| ChainError::undecodable("an event", error))?;
                summary.outcomes.push(PeriodOutcome { set, miner, period, is_proven: name == "Proven" });
            }
            Ok(())
        })?;
        Ok(summary)
    }
}

impl ChainState<'_> {
    /// The chain keeps no such counts, so this takes a request for each thousand entries.
    pub async fn bank_counts(self) -> Result<BankCounts> {
        self.snapshot(|state| async move {
            Ok(BankCounts {
                files: state.count_bank_keys("Files").await?,
                deals: state.count_bank_keys("Deals").await?,
                repairs: state.count_bank_keys("Orders").await?,
            })
        })
        .await
    }

    async fn count_bank_keys(self, map: &str) -> Result<u64> {
        let mut count = 0;
        let increment = |_: &[u8]| {
            count += 1;
            Ok(())
        };
        self.chain.for_each_bank_key(self.block().hash, map, increment).await.map(|()| count)
    }
}
