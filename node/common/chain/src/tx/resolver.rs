//! Finding out what became of a signed transaction.

use crate::{
    AccountId, Block, Chain, ChainError, H256, Rejection, SetChange, SignedExtrinsic, error::Result,
    header::Header,
};
use serde::Deserialize;
use serde_json::json;
use sp_crypto_hashing::blake2_256;
use std::collections::{HashMap, hash_map::Entry};
use subxt::rpcs::methods::legacy::Bytes;

const GET_BLOCK: &str = "chain_getBlock";

/// What has become of a transaction, as of a finalized block.
#[derive(Debug)]
pub enum TxStatus {
    /// Pending: it may still be included.
    Open,
    /// It can never be included, so its call can safely be signed again.
    Void,
    Succeeded(SetChange),
    Failed(Rejection),
    /// It may have been included, but the node has pruned the blocks or the events that would show it.
    Forgotten,
}

/// As [`TxStatus`], with the details that a [`Submission`](crate::Submission) reports.
pub(super) enum Resolution {
    Pending,
    /// It has expired, or another transaction has used its nonce.
    Invalid,
    Included(Block, Result<SetChange>),
    Pruned(ChainError),
}

/// Resolves any number of transactions as of one block, and fetches no block twice.
pub struct TxResolver {
    chain: Chain,
    head: Block,
    spec_version: Option<u32>,
    nonces: HashMap<[u8; 32], u32>,
    /// `None` for a block that the node has pruned.
    bodies: HashMap<H256, Option<BlockBody>>,
}

struct BlockBody {
    parent: H256,
    extrinsic_hashes: Vec<[u8; 32]>,
}

impl TxResolver {
    /// A status is permanent only if this block is finalized.
    pub fn at(chain: &Chain, finalized: Block) -> Self {
        Self {
            chain: chain.clone(),
            head: finalized,
            spec_version: None,
            nonces: HashMap::new(),
            bodies: HashMap::new(),
        }
    }

    /// It uses the nonce of the transaction's own signer, since a miner's hot key may have been replaced while the
    /// transaction waited.
    pub async fn resolve(&mut self, signed: &SignedExtrinsic) -> Result<TxStatus> {
        let Some(signer) = signed.signer() else { return Ok(TxStatus::Void) };
        Ok(match self.resolve_versions(&signer, signed, &[]).await? {
            Resolution::Pending => TxStatus::Open,
            Resolution::Invalid => TxStatus::Void,
            Resolution::Included(_, Ok(change)) => TxStatus::Succeeded(change),
            Resolution::Included(_, Err(ChainError::Rejected(rejection))) => TxStatus::Failed(rejection),
            Resolution::Included(_, Err(error)) => return Err(error),
            Resolution::Pruned(_) => TxStatus::Forgotten,
        })
    }

    /// For a call that was signed several times with one nonce, so that at most one version can be included.
    pub(super) async fn resolve_versions(
        &mut self,
        signer: &AccountId,
        latest: &SignedExtrinsic,
        earlier: &[SignedExtrinsic],
    ) -> Result<Resolution> {
        let (mut birth, mut expiry, mut spec_version) = (latest.birth, latest.expiry(), latest.spec_version);
        let mut hashes = vec![latest.hash()];
        for version in earlier {
            birth = birth.min(version.birth);
            expiry = expiry.max(version.expiry());
            spec_version = spec_version.max(version.spec_version);
            hashes.push(version.hash());
        }
        let (nonce, current_version) = self.nonce_and_version(signer).await;
        if nonce? > latest.nonce {
            return self.scan(birth, expiry, &hashes).await;
        }
        // A runtime upgrade invalidates every earlier signature.
        let has_expired = current_version? > spec_version || self.head.number >= expiry;
        Ok(if has_expired { Resolution::Invalid } else { Resolution::Pending })
    }

    /// Looks for one of `hashes` in the blocks after `birth` and up to `expiry`. It follows parent hashes, so it
    /// stays on the head's fork even during a reorganisation.
    async fn scan(&mut self, birth: u32, expiry: u32, hashes: &[[u8; 32]]) -> Result<Resolution> {
        let mut block = self.head;
        // Only a finalized block can safely be looked up by its number.
        if expiry < block.number && expiry <= self.chain.heads().finalized.number {
            block = Block { number: expiry, hash: self.chain.block_hash(expiry).await? };
        }
        while block.number > birth {
            let Some(body) = self.body(block.hash).await? else {
                return Ok(Resolution::Pruned(ChainError::pruned(GET_BLOCK, block.number)));
            };
            let parent = body.parent;
            if let Some(index) = body.extrinsic_hashes.iter().position(|hash| hashes.contains(hash)) {
                return self.outcome(block, parent, index).await;
            }
            block = Block { number: block.number - 1, hash: parent };
        }
        Ok(Resolution::Invalid)
    }

    async fn outcome(&self, block: Block, parent: H256, index: usize) -> Result<Resolution> {
        let read = async {
            let events = self.chain.at(block).storage("System", "Events", &[]);
            let (events, runtime) = tokio::join!(events, self.chain.runtime(parent));
            let events = events?.unwrap_or_default();
            Ok::<_, ChainError>(runtime?.outcome(events, index))
        };
        match read.await {
            Ok(outcome) => Ok(Resolution::Included(block, outcome)),
            Err(error) if error.is_pruned() => Ok(Resolution::Pruned(error)),
            Err(error) => Err(error),
        }
    }

    /// The account's nonce and the runtime's version at the head, in one round trip.
    async fn nonce_and_version(&mut self, account: &AccountId) -> (Result<u32>, Result<u32>) {
        let state = self.chain.at(self.head);
        let nonce = async {
            Ok(match self.nonces.entry(account.0) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(unknown) => *unknown.insert(state.nonce(account).await?),
            })
        };
        let version = async {
            Ok(match self.spec_version {
                Some(known) => known,
                None => *self.spec_version.insert(state.spec_version().await?),
            })
        };
        tokio::join!(nonce, version)
    }

    async fn body(&mut self, hash: H256) -> Result<Option<&BlockBody>> {
        let body: &Option<BlockBody> = match self.bodies.entry(hash) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unknown) => unknown.insert(BlockBody::fetch(&self.chain, hash).await?),
        };
        Ok(body.as_ref())
    }
}

impl BlockBody {
    async fn fetch(chain: &Chain, hash: H256) -> Result<Option<Self>> {
        #[derive(Deserialize)]
        struct Response {
            block: Contents,
        }

        #[derive(Deserialize)]
        struct Contents {
            header: Header,
            extrinsics: Vec<Bytes>,
        }

        let response: Option<Response> = chain.request(GET_BLOCK, &[json!(hash)]).await?;
        Ok(response.map(|Response { block }| Self {
            parent: block.header.parent_hash,
            extrinsic_hashes: block.extrinsics.iter().map(|extrinsic| blake2_256(extrinsic)).collect(),
        }))
    }
}
