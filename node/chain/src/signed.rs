//! Calls in steps, for a queue that writes each one down between signing and sending it, and so can
//! take it up again after a crash. The rule is that of [`Submission`](crate::Submission): a call is
//! signed anew only when its last signature can never count.

use crate::{
    AccountId, Block, Call, Chain, ChainError, H256, Key, Rejection, SetChange,
    queries::Answer,
    runtime::{MORTALITY, Signatory},
    submit::SignedBlock,
};
use codec::{Compact, Decode};
use serde_json::json;
use sp_crypto_hashing::blake2_256;
use std::collections::{HashMap, hash_map::Entry};
use subxt::rpcs::methods::legacy::Bytes;
use tokio::sync::OwnedMutexGuard;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Signed {
    pub extrinsic: Vec<u8>,
    pub nonce: u32,
    /// The final block from which it is valid.
    pub birth: u32,
    /// Of the only runtime that takes it.
    pub spec_version: u32,
}

impl Signed {
    pub fn hash(&self) -> [u8; 32] {
        blake2_256(&self.extrinsic)
    }

    /// Whether no block after `finalized` can take it.
    pub(crate) fn has_expired(&self, finalized: Block, spec_version_there: u32) -> bool {
        finalized.number >= self.birth.saturating_add(MORTALITY) || spec_version_there > self.spec_version
    }

    fn signer(&self) -> Option<AccountId> {
        // Its length, its version and the kind of address come first.
        <(Compact<u32>, [u8; 2], AccountId)>::decode(&mut &self.extrinsic[..]).ok().map(|(.., signer)| signer)
    }
}

/// The sole use of a key's next nonce, until it is dropped.
pub struct Turn {
    chain: Chain,
    key: Key,
    _guard: OwnedMutexGuard<()>,
}

impl Turn {
    pub async fn sign(&self, call: &Call) -> Answer<Signed> {
        self.sign_with(call, None).await
    }

    /// Without a nonce, with the next.
    pub(crate) async fn sign_with(&self, call: &Call, nonce: Option<u32>) -> Answer<Signed> {
        let heads = self.chain.heads();
        let runtime = self.chain.runtime(heads.best.hash).await?;
        let nonce = match nonce {
            Some(nonce) => nonce,
            None => self.chain.next_nonce(&self.key.account()).await?,
        };
        let extrinsic = runtime.sign(call, Signatory::Key(&self.key), nonce, heads.finalized)?;
        Ok(Signed { extrinsic, nonce, birth: heads.finalized.number, spec_version: runtime.spec_version })
    }

    /// Offers it to the pool. Only an [`Inquiry`] tells what comes of it, whatever this returns.
    pub async fn send(&self, signed: &Signed) -> Answer<()> {
        self.chain.offer(&self.key, &signed.extrinsic).await
    }
}

impl Chain {
    pub async fn turn(&self, key: &Key) -> Turn {
        Turn { chain: self.clone(), key: key.clone(), _guard: key.turn.clone().lock_owned().await }
    }

    /// Fails as the call would in the best block, and changes nothing.
    pub async fn rehearse(&self, key: &Key, call: &Call) -> Answer<()> {
        const SHORTEST_LIFE: u32 = 4;
        let best = self.heads().best;
        // Its last valid block is made already, so this signature can never get into the chain.
        let Some(number) = best.number.checked_sub(SHORTEST_LIFE - 1) else { return Ok(()) };
        let birth = Block { number, hash: self.hash_of(number).await? };
        let (runtime, nonce) = (self.runtime(best.hash).await?, self.nonce(best, &key.account()).await?);
        let extrinsic = runtime.sign_for(SHORTEST_LIFE, call, Signatory::Key(key), nonce, birth)?;
        let params = [json!("BlockBuilder_apply_extrinsic"), json!(Bytes(extrinsic)), json!(best.hash)];
        match &self.request::<Bytes>("state_call", &params).await?[..] {
            [0, 1, error @ ..] => Err(runtime.rejection(error)),
            // `InvalidTransaction::Payment`. The other faults of validity, such as a full block, pass.
            [1, 0, 1] => Err(ChainError::NoFunds(key.account())),
            _ => Ok(()),
        }
    }

    /// Of the block at this height on the best chain, which may change until it is final.
    pub async fn hash_of(&self, number: u32) -> Answer<H256> {
        self.request("chain_getBlockHash", &[json!(number)]).await
    }
}

/// What has become of a signature, for good.
#[derive(Debug)]
pub enum Verdict {
    /// It may yet count.
    Open,
    /// It never will.
    Void,
    Succeeded(SetChange),
    Failed(Rejection),
    /// It may have counted, but the node has pruned what would show it.
    Forgotten,
}

/// Judges signatures as of one final block, and reads no block twice. Each is held against the nonce of its own
/// signer, since a miner's hot key may have been replaced while it waited.
pub struct Inquiry {
    chain: Chain,
    finalized: Block,
    spec_version: Option<u32>,
    nonces: HashMap<[u8; 32], u32>,
    bodies: HashMap<u32, Option<Body>>,
}

struct Body {
    hash: H256,
    parent: H256,
    extrinsics: Vec<[u8; 32]>,
}

impl Inquiry {
    pub fn at(chain: &Chain, finalized: Block) -> Self {
        Self {
            chain: chain.clone(),
            finalized,
            spec_version: None,
            nonces: HashMap::new(),
            bodies: HashMap::new(),
        }
    }

    pub async fn judge(&mut self, signed: &Signed) -> Answer<Verdict> {
        let (death, hash) = (signed.birth.saturating_add(MORTALITY), signed.hash());
        let Some(signer) = signed.signer() else { return Ok(Verdict::Void) };
        let next_nonce = match self.nonces.entry(signer.0) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(unknown) => *unknown.insert(self.chain.nonce(self.finalized, &signer).await?),
        };
        if next_nonce <= signed.nonce {
            let version = match self.spec_version {
                Some(known) => known,
                None => *self.spec_version.insert(self.chain.spec_version(self.finalized).await?),
            };
            return Ok(if signed.has_expired(self.finalized, version) {
                Verdict::Void
            } else {
                Verdict::Open
            });
        }
        for number in signed.birth + 1..=death.min(self.finalized.number) {
            let body = match self.bodies.entry(number) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(unknown) => unknown.insert(Body::read(&self.chain, number).await?),
            };
            let Some(body) = body else { return Ok(Verdict::Forgotten) };
            if let Some(index) = body.extrinsics.iter().position(|found| *found == hash) {
                return body.verdict(&self.chain, index).await;
            }
        }
        Ok(Verdict::Void)
    }
}

impl Body {
    async fn read(chain: &Chain, number: u32) -> Answer<Option<Self>> {
        let hash = chain.hash_of(number).await?;
        let found: Option<SignedBlock> = chain.request("chain_getBlock", &[json!(hash)]).await?;
        Ok(found.map(|SignedBlock { block }| Self {
            hash,
            parent: block.header.parent_hash,
            extrinsics: block.extrinsics.iter().map(|extrinsic| blake2_256(extrinsic)).collect(),
        }))
    }

    async fn verdict(&self, chain: &Chain, index: usize) -> Answer<Verdict> {
        let outcome = async {
            let events = chain.storage(self.hash, "System", "Events", &[]).await?.unwrap_or_default();
            chain.runtime(self.parent).await?.outcome(events, index)
        };
        match outcome.await {
            Ok(change) => Ok(Verdict::Succeeded(change)),
            Err(ChainError::Rejected(rejection)) => Ok(Verdict::Failed(rejection)),
            Err(error) if error.is_pruned() => Ok(Verdict::Forgotten),
            Err(error) => Err(error),
        }
    }
}
