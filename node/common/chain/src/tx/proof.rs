//! Submitting proofs of possession, which take no nonce.

use crate::{Call, Chain, ChainError, Key, error::Result, runtime::Signer};
use holdfast_primitives::{
    duties::OpenChallenge,
    proof::{LeafProof, SetId},
};

impl Chain {
    /// Sends a proof to the pool, which checks it at once. It takes no nonce, so it waits for no other transaction of
    /// this key. [`ChainState::proving`](crate::ChainState::proving) shows whether it got into a block.
    pub async fn submit_proof(
        &self,
        key: &Key,
        set: SetId,
        challenge: &OpenChallenge,
        proofs: &[LeafProof],
    ) -> Result<()> {
        let (best, runtime) =
            self.best().snapshot(|state| async move { Ok((state.block(), state.runtime().await?)) }).await?;
        let call = Call::new("Audit", "prove_possession", (set, challenge.period, challenge.seed, proofs));
        let proof =
            runtime.sign_with_mortality(proof_mortality(challenge), &call, Signer::Key(key), 0, best)?;
        match self.send_to_pool(key, &proof).await {
            // The pool has a proof of this period already.
            Err(error) if error.is_outbid() => Ok(()),
            Err(ChainError::Rpc { method, code, message }) => {
                let index = message
                    .split_once("Custom error: ")
                    .and_then(|(_, rest)| rest.trim_end_matches('"').parse().ok());
                let rejection = index.and_then(|index| runtime.pallet_error("Audit", index));
                Err(rejection.map_or(ChainError::Rpc { method, code, message }, ChainError::Rejected))
            }
            outcome => outcome,
        }
    }
}

/// A node gossips a transaction only once, and accepts no other proof for the period while it has one. So a proof
/// expires early: if it never reached the validators, its replacement gets another chance.
fn proof_mortality(challenge: &OpenChallenge) -> u32 {
    (challenge.deadline.saturating_sub(challenge.period) / 4).clamp(8, 64).next_power_of_two()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_period_has_time_for_several_proofs() {
        let mortality = |blocks: u32| {
            proof_mortality(&OpenChallenge {
                period: 7,
                deadline: 7 + blocks,
                seed: [0; 32],
                challenges: vec![],
            })
        };
        assert_eq!([20, 40, 140, 600, 100_000].map(mortality), [8, 16, 64, 64, 64]);
    }
}
