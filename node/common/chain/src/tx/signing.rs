//! Choosing a nonce and signing a call.

use crate::{
    AccountId, Block, Call, Chain, ChainError, Key,
    error::Result,
    runtime::{MORTALITY, Signer},
};
use codec::{Compact, Decode};
use sp_crypto_hashing::blake2_256;
use tokio::sync::OwnedMutexGuard;

/// A signed transaction, with what is needed to tell whether it can still be included.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SignedExtrinsic {
    pub extrinsic: Vec<u8>,
    pub nonce: u32,
    /// The block from which it is valid. That is a finalized one, unless finality is far behind.
    pub birth: u32,
    /// The version of the only runtime that accepts it.
    pub spec_version: u32,
}

impl SignedExtrinsic {
    pub fn hash(&self) -> [u8; 32] {
        blake2_256(&self.extrinsic)
    }

    /// No block after this one can include it.
    pub(super) fn expiry(&self) -> u32 {
        self.birth.saturating_add(MORTALITY)
    }

    pub(super) fn signer(&self) -> Option<AccountId> {
        // Its length, its version and the kind of address come first.
        <(Compact<u32>, [u8; 2], AccountId)>::decode(&mut &self.extrinsic[..]).ok().map(|(.., signer)| signer)
    }
}

/// The sole use of a key's next nonce, among the clones of that key, until it is dropped.
pub struct NonceGuard {
    chain: Chain,
    key: Key,
    _guard: OwnedMutexGuard<()>,
}

impl Chain {
    pub async fn lock_nonce(&self, key: &Key) -> NonceGuard {
        let guard = key.nonce_lock.clone().lock_owned().await;
        NonceGuard { chain: self.clone(), key: key.clone(), _guard: guard }
    }

    /// The finalized block, unless that would leave a transaction less than half of its life.
    ///
    /// A birth that is not final is as safe. If its fork loses, the transaction is invalid on the other, and it is
    /// still given up only when a finalized block has passed its expiry or used its nonce.
    async fn birth_block(&self) -> Result<Block> {
        let heads = self.heads();
        let number = heads.best.number.saturating_sub(MORTALITY / 2);
        if number <= heads.finalized.number {
            return Ok(heads.finalized);
        }
        Ok(Block { number, hash: self.block_hash(number).await? })
    }
}

impl NonceGuard {
    pub async fn sign(&self, call: &Call) -> Result<SignedExtrinsic> {
        self.sign_with_nonce(call, None).await
    }

    /// `None` means the account's next nonce.
    pub(super) async fn sign_with_nonce(&self, call: &Call, nonce: Option<u32>) -> Result<SignedExtrinsic> {
        let nonce = async {
            match nonce {
                Some(nonce) => Ok(nonce),
                None => self.chain.next_nonce(&self.key.account()).await,
            }
        };
        let (birth, runtime, nonce) =
            tokio::try_join!(self.chain.birth_block(), self.chain.best().runtime(), nonce)?;
        let extrinsic = runtime.sign(call, Signer::Key(&self.key), nonce, birth)?;
        Ok(SignedExtrinsic { extrinsic, nonce, birth: birth.number, spec_version: runtime.spec_version })
    }

    /// With `block` as its birth, and the account's nonce there. With `must_be_next`, it fails if a later block or the
    /// pool has that nonce already.
    pub(super) async fn sign_after(
        &self,
        call: &Call,
        block: Block,
        must_be_next: bool,
    ) -> Result<SignedExtrinsic> {
        let account = self.key.account();
        let contention = || ChainError::NonceContention(account);
        let (nonce, next, runtime) = tokio::join!(
            self.chain.at(block).nonce(&account),
            self.chain.next_nonce(&account),
            self.chain.best().runtime()
        );
        let (nonce, runtime) =
            (nonce.map_err(|error| if error.is_pruned() { contention() } else { error })?, runtime?);
        if must_be_next && next? != nonce {
            return Err(contention());
        }
        let extrinsic = runtime.sign(call, Signer::Key(&self.key), nonce, block)?;
        Ok(SignedExtrinsic { extrinsic, nonce, birth: block.number, spec_version: runtime.spec_version })
    }

    /// Sends it to the pool. Whatever this returns, only a [`TxResolver`](crate::TxResolver) can tell whether it
    /// gets included.
    pub async fn send(&self, signed: &SignedExtrinsic) -> Result<()> {
        self.chain.send_to_pool(&self.key, &signed.extrinsic).await
    }
}
