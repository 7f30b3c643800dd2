//! Getting a call into the chain exactly once, while other programs use the same key.
//!
//! The pool's notices are not trusted, since a call that it dropped may still be in a block. The
//! account's nonce decides. A call takes another nonce only when its earlier signature can never count:
//! the pool had another call with that nonce, a final block gave the nonce to another, or it expired, as it
//! also does when the runtime is upgraded.

use crate::{
    AccountId, Balance, Block, Call, Chain, ChainError, Heads, Key, Signed, heads::Header, runtime::Signatory,
};
use codec::{Compact, Decode};
use serde::Deserialize;
use serde_json::{Value, json};
use std::time::Duration;
use subxt::rpcs::methods::legacy::Bytes;

const MAX_SIGNATURES: u32 = 200;
/// A call that is in no block after this many is offered to the pool again.
const RESEND_AFTER: u32 = 4;
/// What a pool says of a sound call when it judges at another block than we signed at: the runtime has
/// just been upgraded, or the node has just synced and its pool has yet to follow.
const OUT_OF_STEP: [&str; 2] = ["bad signature", "ancient birth block"];
const MAX_HEADS_AWAITED: usize = 12;
/// More than an account must keep in order to exist.
const SPARE_FUNDS: Balance = crate::UNIT / 100;

// The error codes of `author_submitExtrinsic`.
const INVALID: i32 = 1010;
const PRIORITY_TOO_LOW: i32 = 1014;
const POOL_IS_FULL: i32 = 1016;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Depth {
    /// In the best chain, which a reorganisation may still change.
    Best,
    Final,
}

/// A call on its way into the chain.
pub struct Submission {
    chain: Chain,
    key: Key,
    call: Call,
    signatures: u32,
    sent: Option<Sent>,
}

struct Sent {
    signed: Signed,
    /// Earlier signatures with the same nonce. A pool that refuses a call at one block may at the same moment
    /// take it at the next.
    refused: Vec<Signed>,
    offered_at: u32,
}

enum Fate {
    Waiting,
    NonceTaken,
    Included(Block, Result<(), ChainError>),
}

#[derive(Deserialize)]
pub(crate) struct SignedBlock {
    pub block: Body,
}

#[derive(Deserialize)]
pub(crate) struct Body {
    pub header: Header,
    pub extrinsics: Vec<Bytes>,
}

impl Chain {
    /// Nothing is sent until the submission is waited for.
    pub fn submission(&self, key: &Key, call: Call) -> Submission {
        Submission { chain: self.clone(), key: key.clone(), call, signatures: 0, sent: None }
    }

    /// Makes a call, and returns its block once it has succeeded at this depth.
    pub async fn submit(&self, key: &Key, call: Call, depth: Depth) -> Result<Block, ChainError> {
        self.submission(key, call).wait(depth).await
    }

    pub(crate) async fn offer(&self, key: &Key, extrinsic: &[u8]) -> Result<(), ChainError> {
        let extrinsic = Bytes(extrinsic.into());
        match self.link().request::<Value>("author_submitExtrinsic", &[json!(extrinsic)]).await {
            Err(ChainError::Rpc { code: INVALID, message, .. }) if message.contains("Inability to pay") => {
                Err(ChainError::NoFunds(key.account()))
            }
            answer => answer.map(drop),
        }
    }

    /// The most that the account would pay for this call now. Weight that it does not use is refunded.
    pub async fn estimate_fee(&self, account: &AccountId, call: &Call) -> Result<Balance, ChainError> {
        const METHOD: &str = "TransactionPaymentApi_query_info";
        let best = self.heads().best;
        let nonce = self.nonce(best, account).await?;
        let extrinsic = self.runtime(best.hash).await?.sign(call, Signatory::Blank(account), nonce, best)?;
        // The extrinsic is encoded already, with its length in front; the argument is what follows that.
        let body =
            Vec::<u8>::decode(&mut &extrinsic[..]).map_err(|error| ChainError::undecodable(METHOD, error))?;
        let (_weight, _class, fee): ([Compact<u64>; 2], u8, Balance) =
            self.call(best, METHOD, (body, extrinsic.len() as u32)).await?;
        Ok(fee)
    }
}

impl ChainError {
    /// Whether the pool has another call in this one's place.
    pub(crate) fn is_outbid(&self) -> bool {
        matches!(self, Self::Rpc { code: PRIORITY_TOO_LOW, .. })
    }

    fn is_nonce_taken(&self) -> bool {
        self.is_outbid()
            || matches!(self, Self::Rpc { code: INVALID, message, .. } if message.contains("outdated"))
    }
}

impl Submission {
    /// Returns the call's block once it has succeeded at this depth. It may be called again for a
    /// greater depth, and then puts back a call that a reorganisation dropped.
    pub async fn wait(&mut self, depth: Depth) -> Result<Block, ChainError> {
        let mut watcher = self.chain.watch();
        loop {
            let Some(sent @ Sent { signed, offered_at, .. }) = &self.sent else {
                self.sign_and_send().await?;
                continue;
            };
            let Heads { best, finalized } = self.chain.heads();
            match self.fate(sent, finalized).await? {
                Fate::Included(block, outcome) => return outcome.map(|()| block),
                Fate::Waiting
                    if !signed.has_expired(finalized, self.chain.spec_version(finalized).await?) => {}
                Fate::Waiting | Fate::NonceTaken => {
                    self.sent = None;
                    continue;
                }
            }
            match self.chain.at_best(|best| self.fate(sent, best)).await? {
                Fate::Included(block, outcome) if depth == Depth::Best => return outcome.map(|()| block),
                Fate::Waiting if best.number >= offered_at.saturating_add(RESEND_AFTER) => {
                    // After any other refusal the pool has the call, or the nonce will tell, or it is
                    // banned for a moment and is offered again.
                    if let Err(broke @ ChainError::NoFunds(_)) =
                        self.chain.offer(&self.key, &signed.extrinsic).await
                        && !self.can_pay().await?
                    {
                        return Err(broke);
                    }
                    self.sent.iter_mut().for_each(|sent| sent.offered_at = best.number);
                }
                _ => {}
            }
            watcher.next().await?;
        }
    }

    async fn sign_and_send(&mut self) -> Result<(), ChainError> {
        let account = self.key.account();
        let turn = self.chain.turn(&self.key).await;
        let (mut watcher, mut refused) = (self.chain.watch(), Vec::<Signed>::new());
        while self.signatures < MAX_SIGNATURES {
            self.signatures += 1;
            let offered_at = self.chain.heads().best.number;
            let signed = turn.sign_with(&self.call, refused.first().map(|first| first.nonce)).await?;
            match self.chain.offer(&self.key, &signed.extrinsic).await {
                // Without an answer we cannot know that the pool did not take it.
                Ok(()) | Err(ChainError::ConnectionLost { .. }) => {}
                // It may be an earlier signature of ours that has the nonce.
                Err(error) if error.is_nonce_taken() && !refused.is_empty() => {}
                Err(error) if error.is_nonce_taken() => {
                    tokio::time::sleep(Duration::from_millis(10 + rand::random::<u64>() % 90)).await;
                    continue;
                }
                Err(error) if refused.len() < MAX_HEADS_AWAITED && self.may_pass(&error).await? => {
                    refused.push(signed);
                    watcher.next().await?;
                    continue;
                }
                Err(error) => return Err(error),
            }
            self.sent = Some(Sent { signed, refused, offered_at });
            return Ok(());
        }
        Err(ChainError::NonceContention(account))
    }

    async fn may_pass(&self, refusal: &ChainError) -> Result<bool, ChainError> {
        Ok(match refusal {
            ChainError::Rpc { code: POOL_IS_FULL, .. } => true,
            ChainError::Rpc { code: INVALID, message, .. } => {
                OUT_OF_STEP.iter().any(|sign| message.contains(sign))
            }
            ChainError::NoFunds(_) => self.can_pay().await?,
            _ => false,
        })
    }

    /// As of the best block. The pool of a node that has just synced may judge at one from before the funds came.
    async fn can_pay(&self) -> Result<bool, ChainError> {
        let account = self.key.account();
        let free = self.chain.at_best(|best| self.chain.free_balance(best, &account)).await?;
        Ok(free > SPARE_FUNDS && free - SPARE_FUNDS >= self.chain.estimate_fee(&account, &self.call).await?)
    }

    /// What has become of the call in the chain that ends at `head`.
    async fn fate(&self, sent: &Sent, head: Block) -> Result<Fate, ChainError> {
        let first = sent.refused.first().unwrap_or(&sent.signed);
        let is_ours =
            |bytes: &Bytes| sent.refused.iter().chain([&sent.signed]).any(|ours| ours.extrinsic == bytes.0);
        if self.chain.nonce(head, &self.key.account()).await? <= first.nonce {
            return Ok(Fate::Waiting);
        }
        let mut at = head;
        while at.number > first.birth {
            let SignedBlock { block } = self.chain.request("chain_getBlock", &[json!(at.hash)]).await?;
            let parent = Block { number: at.number - 1, hash: block.header.parent_hash };
            if let Some(index) = block.extrinsics.iter().position(is_ours) {
                let events = self.chain.storage(at.hash, "System", "Events", &[]).await?.unwrap_or_default();
                let outcome = self.chain.runtime(parent.hash).await?.outcome(events, index);
                return Ok(Fate::Included(at, outcome.map(drop)));
            }
            at = parent;
        }
        Ok(Fate::NonceTaken)
    }
}
