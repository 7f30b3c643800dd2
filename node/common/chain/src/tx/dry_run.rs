//! Learning what a call would cost, and whether it would succeed, without submitting it.

use crate::{
    AccountId, Balance, Block, Call, Chain, ChainError, ChainState, Key, error::Result, runtime::Signer,
};
use codec::{Compact, Decode};
use serde_json::json;
use subxt::rpcs::methods::legacy::Bytes;

const QUERY_INFO: &str = "TransactionPaymentApi_query_info";
/// The shortest life that a mortal transaction can have, in blocks.
const MIN_MORTALITY: u32 = 4;

pub(super) type Weight = [Compact<u64>; 2];

impl ChainState<'_> {
    /// `body` is an extrinsic without the length in front, and `len` the length that the fee is charged for.
    pub(super) async fn weight_and_fee(self, body: Vec<u8>, len: u32) -> Result<(Weight, Balance)> {
        let (weight, _class, fee): (Weight, u8, Balance) = self.call(QUERY_INFO, (body, len)).await?;
        Ok((weight, fee))
    }
}

impl Chain {
    /// The most that the account would pay for this call now. Weight that it does not use is refunded.
    pub async fn estimate_fee(&self, account: &AccountId, call: &Call) -> Result<Balance> {
        let estimate = self.best().snapshot(|state| async move {
            let nonce = state.nonce(account).await?;
            let extrinsic =
                state.runtime().await?.sign(call, Signer::Blank(account), nonce, state.block())?;
            let body = Vec::<u8>::decode(&mut &extrinsic[..])
                .map_err(|error| ChainError::undecodable(QUERY_INFO, error))?;
            state.weight_and_fee(body, extrinsic.len() as u32).await
        });
        Ok(estimate.await?.1)
    }

    /// Fails as the call would in the best block, and changes nothing.
    pub async fn dry_run(&self, key: &Key, call: &Call) -> Result<()> {
        let run = self.best().snapshot(|state| async move {
            let best = state.block();
            // The last block in which this transaction is valid exists already, so the node cannot submit it.
            let Some(number) = best.number.checked_sub(MIN_MORTALITY - 1) else { return Ok(()) };
            let birth = Block { number, hash: self.block_hash(number).await? };
            let (runtime, nonce) = (state.runtime().await?, state.nonce(&key.account()).await?);
            let extrinsic =
                runtime.sign_with_mortality(MIN_MORTALITY, call, Signer::Key(key), nonce, birth)?;
            let params = [json!("BlockBuilder_apply_extrinsic"), json!(Bytes(extrinsic)), json!(best.hash)];
            match &self.request::<Bytes>("state_call", &params).await?[..] {
                [0, 1, error @ ..] => Err(runtime.rejection(error)),
                // `InvalidTransaction::Payment`. Other validity errors, such as a full block, are temporary.
                [1, 0, 1] => Err(ChainError::NoFunds(key.account())),
                _ => Ok(()),
            }
        });
        run.await
    }
}
