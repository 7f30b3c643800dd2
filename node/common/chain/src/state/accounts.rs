//! Queries about an account's funds, nonce and space.

use super::hashed_key;
use crate::{AccountId, Balance, Chain, ChainError, ChainState, error::Result};
use codec::Decode;
use holdfast_primitives::views::{Purchase, SpaceInfo};
use serde_json::json;

impl ChainState<'_> {
    pub async fn space(self, user: &AccountId) -> Result<Option<SpaceInfo>> {
        self.call("SpaceApi_space", user).await
    }

    /// The user's space as it would be after a purchase, and the price.
    pub async fn quote(self, user: &AccountId, purchase: Purchase) -> Result<(SpaceInfo, Balance)> {
        self.try_call("SpaceApi_quote", (user, purchase)).await
    }

    pub async fn free_balance(self, account: &AccountId) -> Result<Balance> {
        let Some(info) = self.storage("System", "Account", &hashed_key(&account.0)).await? else {
            return Ok(0);
        };
        // The nonce and three reference counts come first.
        let (_, free) = <([u32; 4], Balance)>::decode(&mut &info[..])
            .map_err(|error| ChainError::undecodable("System.Account", error))?;
        Ok(free)
    }

    pub(crate) async fn nonce(self, account: &AccountId) -> Result<u32> {
        self.call("AccountNonceApi_account_nonce", account).await
    }

    /// Whether the account has a transaction in a later block than this, or in the node's pool.
    pub async fn has_pending_transactions(self, account: &AccountId) -> Result<bool> {
        Ok(self.chain.next_nonce(account).await? > self.nonce(account).await?)
    }
}

impl Chain {
    /// The next nonce, counting the transactions that wait in the node's pool.
    pub(crate) async fn next_nonce(&self, account: &AccountId) -> Result<u32> {
        self.request("system_accountNextIndex", &[json!(account.to_string())]).await
    }
}
