//! Accounts that several keys share.

use super::governance::PreEncoded;
use crate::{
    AccountId, Balance, Block, Call, Chain, ChainState, Confirmation, Key,
    error::Result,
    state::{decode, hashed_key},
};
use codec::Encode;
use sp_crypto_hashing::{blake2_256, twox_64};

const MAX_SIGNERS: usize = 100;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Multisig {
    /// Sorted.
    signers: Vec<AccountId>,
    threshold: u16,
}

/// The state of a multisig's call after an approval.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Approval {
    Waiting { approvals: usize },
    Executed(Block),
}

/// The block and the index of the first approval, its deposit and its signer, and all who have approved.
type Operation = ([u32; 2], Balance, AccountId, Vec<AccountId>);

impl Multisig {
    pub fn new(mut signers: Vec<AccountId>, threshold: u16) -> Result<Self, String> {
        signers.sort();
        if signers.windows(2).any(|pair| pair[0] == pair[1]) {
            return Err("a signer is listed twice".into());
        }
        if signers.len() > MAX_SIGNERS || !(2..=signers.len()).contains(&threshold.into()) {
            return Err(format!(
                "a multisig has at most {MAX_SIGNERS} signers, and a threshold from 2 to their number"
            ));
        }
        Ok(Self { signers, threshold })
    }

    pub fn account(&self) -> AccountId {
        blake2_256(&(b"modlpy/utilisuba", &self.signers, self.threshold).encode()).into()
    }

    pub fn has_signer(&self, account: &AccountId) -> bool {
        self.signers.contains(account)
    }

    /// Gives this signer's approval. The one that meets the threshold makes the call, and fails if that does.
    pub async fn approve(&self, chain: &Chain, key: &Key, call: &Call) -> Result<Approval> {
        let me = key.account();
        let inner = chain.best().runtime().await?.encode(call)?;
        let hash = blake2_256(&inner);
        let open = self.operation(chain.best(), hash).await?;
        let approvals = open.as_ref().map_or(&[][..], |open| &open.3);
        let count = approvals.len() + usize::from(!approvals.contains(&me));
        let is_last = count >= self.threshold.into();
        if !is_last && approvals.contains(&me) {
            return Ok(Approval::Waiting { approvals: count });
        }

        // As an extrinsic of version 4 without a signature.
        let (weight, _fee) = chain.best().weight_and_fee([&[4], &inner[..]].concat(), 0).await?;
        let others: Vec<_> = self.signers.iter().filter(|signer| **signer != me).collect();
        let head = (self.threshold, others, open.map(|open| open.0));
        // Only the last approval carries the call itself, which may be a whole runtime.
        let approval = match is_last {
            true => Call::new("Multisig", "as_multi", (head, PreEncoded(&inner), weight)),
            false => Call::new("Multisig", "approve_as_multi", (head, hash, weight)),
        };
        let block = chain.submit(key, approval, Confirmation::Final).await?;
        Ok(if is_last { Approval::Executed(block) } else { Approval::Waiting { approvals: count } })
    }

    async fn operation(&self, state: ChainState<'_>, hash: [u8; 32]) -> Result<Option<Operation>> {
        let account = self.account().0;
        let key = [&twox_64(&account)[..], &account, &hashed_key(&hash)].concat();
        let stored = state.storage("Multisig", "Multisigs", &key).await?;
        stored.map(|bytes| decode("Multisig.Multisigs", &bytes)).transpose()
    }
}
