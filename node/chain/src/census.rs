//! What a block did and how much the file bank holds, for those who watch the whole network.

use crate::{AccountId, Block, Chain, ChainError, queries::Answer};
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
    /// Since 1970.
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
    /// For a final block other than the genesis.
    pub async fn summary(&self, number: u32) -> Answer<BlockSummary> {
        let (parent, hash) = (self.hash_of(number.saturating_sub(1)).await?, self.hash_of(number).await?);
        let block = Block { number, hash };
        let events = self.storage(hash, "System", "Events", &[]).await?.unwrap_or_default();
        let millis = self.millis(block).await?.unwrap_or_default();
        let mut summary = BlockSummary { block, millis, outcomes: Vec::new(), touches_bank: false };
        self.runtime(parent).await?.each_event(events, |pallet, name, mut fields| {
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

    /// The chain keeps no such counts, so this takes a request for each thousand.
    pub async fn bank_counts(&self, at: Block) -> Answer<BankCounts> {
        let count = async |map| {
            let mut count = 0;
            let one_more = |_: &[u8]| {
                count += 1;
                Ok(())
            };
            self.each_bank_key(at, map, one_more).await.map(|()| count)
        };
        Ok(BankCounts {
            files: count("Files").await?,
            deals: count("Deals").await?,
            repairs: count("Orders").await?,
        })
    }
}
