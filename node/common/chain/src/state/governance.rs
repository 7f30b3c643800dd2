//! Queries about who runs the chain, and on what terms.

use super::decode;
use crate::{AccountId, ChainError, ChainState, error::Result};
use codec::Decode;
use holdfast_primitives::governance::{Term, ValidatorState};

impl ChainState<'_> {
    pub async fn terms(self) -> Result<Vec<Term>> {
        self.call("GovernanceApi_terms", ()).await
    }

    pub async fn validators(self) -> Result<Vec<(AccountId, ValidatorState)>> {
        self.call("GovernanceApi_validators", ()).await
    }

    pub async fn sudo_key(self) -> Result<Option<AccountId>> {
        self.storage("Sudo", "Key", &[]).await?.map(|key| decode("Sudo.Key", &key)).transpose()
    }

    /// The length of a session, in slots.
    pub async fn session_slots(self) -> Result<u64> {
        decode("Timing.EpochSlots", &self.storage("Timing", "EpochSlots", &[]).await?.unwrap_or_default())
    }

    /// How many missed proofs in a row terminate a data set.
    pub async fn max_faults(self) -> Result<u32> {
        let rules = self.storage("Audit", "ChainRules", &[]).await?.unwrap_or_default();
        // The lengths of a period and of its seed come first.
        let (_, max_faults) = <([u32; 2], u32)>::decode(&mut &rules[..])
            .map_err(|error| ChainError::undecodable("Audit.ChainRules", error))?;
        Ok(max_faults)
    }

    pub async fn session_index(self) -> Result<u32> {
        let index = self.storage("Session", "CurrentIndex", &[]).await?;
        index.map_or(Ok(0), |index| decode("Session.CurrentIndex", &index))
    }
}
