//! Queries about the rules that protect files and miners from strangers.
//!
//! Each fails with [`ChainError::Unsupported`](crate::ChainError::Unsupported) on a chain whose runtime is older
//! than these rules.

use crate::{AccountId, ChainState, error::Result};
use holdfast_primitives::{
    DealHash, PieceId, SegmentList, UserBrief,
    safeguards::{DealChallenge, FaultStatus, MinerDetails, Safeguard},
    views::FileProgress,
};

impl ChainState<'_> {
    pub async fn safeguards(self) -> Result<Vec<Safeguard>> {
        self.call("SafeguardsApi_safeguards", ()).await
    }

    /// What a new network with this one's prices and timings would start with.
    pub async fn recommended_safeguards(self) -> Result<Vec<Safeguard>> {
        self.call("SafeguardsApi_recommended_safeguards", ()).await
    }

    pub async fn fault_status(self) -> Result<FaultStatus> {
        self.call("SafeguardsApi_fault_status", ()).await
    }

    /// The account need not be a miner.
    pub async fn miner_details(self, miner: &AccountId) -> Result<MinerDetails> {
        self.call("SafeguardsApi_miner_details", miner).await
    }

    /// What the miner can and must prove now of a deal that it reported.
    pub async fn deal_challenge(self, miner: &AccountId, deal: &DealHash) -> Result<Option<DealChallenge>> {
        self.call("SafeguardsApi_deal_challenge", (miner, deal)).await
    }

    /// As [`ChainState::try_declaration`], for [`Call::declare_own`](crate::Call::declare_own).
    pub async fn try_own_declaration(
        self,
        file: &PieceId,
        deal_info: &[SegmentList],
        brief: &UserBrief<AccountId>,
    ) -> Result<Option<FileProgress<AccountId>>> {
        self.try_call("SafeguardsApi_try_own_declaration", (file, deal_info, brief)).await
    }
}
