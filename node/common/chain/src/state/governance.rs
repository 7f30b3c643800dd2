//! Queries about who runs the chain, and on what terms.

use super::decode;
use crate::{AccountId, ChainState, error::Result};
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

    pub async fn session_index(self) -> Result<u32> {
        let index = self.storage("Session", "CurrentIndex", &[]).await?;
        index.map_or(Ok(0), |index| decode("Session.CurrentIndex", &index))
    }
}
