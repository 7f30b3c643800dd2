//! Reads of what a miner must prove and repair, and the way that its proofs take.

use crate::{AccountId, Block, Call, Chain, ChainError, Key, queries::Answer, runtime::Signatory};
use holdfast_primitives::{
    PieceId,
    duties::{DataSetInfo, OpenChallenge, OrderId, Origin, ProvingStatus, RepairTask},
    proof::{LeafProof, SetId},
};

impl Chain {
    pub async fn period_blocks(&self, at: Block) -> Answer<u32> {
        self.call(at, "AuditApi_period_blocks", ()).await
    }

    pub async fn data_set(&self, at: Block, set: SetId) -> Answer<Option<DataSetInfo<AccountId>>> {
        self.call(at, "AuditApi_data_set", set).await
    }

    /// Each of the miner's sets, its bank set first.
    pub async fn proving(&self, at: Block, miner: &AccountId) -> Answer<Vec<ProvingStatus>> {
        self.pages(at, "AuditApi_proving", miner, |status: &ProvingStatus| status.set).await
    }

    pub async fn proving_status(&self, at: Block, set: SetId) -> Answer<ProvingStatus> {
        self.call(at, "AuditApi_proving_status", set).await
    }

    /// A page of the miner's bank fragments, each with whether it must still have it.
    pub async fn holdings(
        &self,
        at: Block,
        miner: &AccountId,
        after: Option<PieceId>,
    ) -> Answer<Vec<(PieceId, bool)>> {
        self.call(at, "AuditApi_holdings", (miner, after)).await
    }

    pub async fn order_changes(&self, at: Block, miner: &AccountId) -> Answer<u64> {
        self.call(at, "RepairApi_order_changes", miner).await
    }

    /// Every order that the miner may close.
    pub async fn repair_tasks(&self, at: Block, miner: &AccountId) -> Answer<Vec<RepairTask>> {
        self.pages(at, "RepairApi_repair_tasks", miner, |task: &RepairTask| task.order).await
    }

    /// One page of those, or of the ones among them that are assigned to it.
    pub async fn repair_page(
        &self,
        at: Block,
        miner: &AccountId,
        only_assigned: bool,
        after: Option<OrderId>,
    ) -> Answer<Vec<RepairTask>> {
        let method = if only_assigned { "RepairApi_assigned_repairs" } else { "RepairApi_repair_tasks" };
        self.call(at, method, (miner, after)).await
    }

    pub async fn order_origin(&self, at: Block, order: OrderId) -> Answer<Option<Origin<AccountId>>> {
        self.call(at, "RepairApi_order_origin", order).await
    }

    /// A few of the segments for which the miner must have this fragment.
    pub async fn fragment_origins(
        &self,
        at: Block,
        miner: &AccountId,
        fragment: &PieceId,
    ) -> Answer<Vec<Origin<AccountId>>> {
        self.call(at, "RepairApi_fragment_origins", (miner, fragment)).await
    }

    /// Hands a proof to the pool, which checks it at once. It takes no nonce, so it waits for no other
    /// call of this key. Whether it got into a block shows in [`Chain::proving`].
    pub async fn offer_proof(
        &self,
        key: &Key,
        set: SetId,
        challenge: &OpenChallenge,
        proofs: &[LeafProof],
    ) -> Answer<()> {
        let best = self.heads().best;
        let runtime = self.runtime(best.hash).await?;
        let call = Call::new("Audit", "prove_possession", (set, challenge.period, challenge.seed, proofs));
        let proof = runtime.sign_for(life_of_proof(challenge), &call, Signatory::Key(key), 0, best)?;
        match self.offer(key, &proof).await {
            // The pool has a proof of this period already.
            Err(error) if error.is_outbid() => Ok(()),
            Err(ChainError::Rpc { method, code, message }) => {
                let index = message
                    .split_once("Custom error: ")
                    .and_then(|(_, rest)| rest.trim_end_matches('"').parse().ok());
                let rejection = index.and_then(|index| runtime.error_of("Audit", index));
                Err(rejection.map_or(ChainError::Rpc { method, code, message }, ChainError::Rejected))
            }
            outcome => outcome,
        }
    }
}

/// A node tells its peers of a transaction only once, and takes no other proof for the period while it has one.
/// So a proof expires early, and its successor gets through to the validators if it did not.
fn life_of_proof(challenge: &OpenChallenge) -> u32 {
    (challenge.deadline.saturating_sub(challenge.period) / 4).clamp(8, 64).next_power_of_two()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_period_has_time_for_several_proofs() {
        let life = |blocks: u32| {
            life_of_proof(&OpenChallenge {
                period: 7,
                deadline: 7 + blocks,
                seed: [0; 32],
                challenges: vec![],
            })
        };
        assert_eq!([20, 40, 140, 600, 100_000].map(life), [8, 16, 64, 64, 64]);
    }
}
