//! Sending an account's whole balance.

use crate::{AccountId, Balance, Block, Call, Chain, ChainError, Confirmation, Key, error::Result};
use codec::Decode;

impl Chain {
    /// The most that this transfer can take from the account, which must also pay its fee and go on existing.
    pub async fn transferable(&self, account: &AccountId, transfer: &Call) -> Result<Balance> {
        let free = self.best().free_balance(account).await?;
        let reserve = self.best().runtime().await?.existential_deposit()?;
        Ok(free.saturating_sub(self.estimate_fee(account, transfer).await?).saturating_sub(reserve))
    }

    /// Sends all that is [transferable](Chain::transferable), and returns the amount and its finalized block.
    /// `None` if there is nothing to send, and then nothing was submitted.
    pub async fn transfer_all(&self, key: &Key, to: &AccountId) -> Result<Option<(Balance, Block)>> {
        let (from, call) = (key.account(), Call::transfer_all(to));
        if self.transferable(&from, &call).await? == 0 {
            return Ok(None);
        }
        let block = self.submit(key, call, Confirmation::Final).await?;
        let events = self.at(block).storage("System", "Events", &[]).await?.unwrap_or_default();
        let parent = self.block_hash(block.number.saturating_sub(1)).await?;
        let mut sent = 0;
        self.runtime(parent).await?.for_each_event(events, |pallet, name, mut fields| {
            if (pallet, name) == ("Balances", "Transfer") {
                let (sender, recipient, amount) = <(AccountId, AccountId, Balance)>::decode(&mut fields)
                    .map_err(|error| ChainError::undecodable("an event", error))?;
                if sender == from && recipient == *to {
                    sent = amount;
                }
            }
            Ok(())
        })?;
        Ok(Some((sent, block)))
    }
}
