//! Which validators are at work: authoring blocks, and voting on finality.

use super::decode;
use crate::{AccountId, Block, Chain, ChainError, ChainState, H256, error::Result};
use codec::Decode;
use serde::Deserialize;
use serde_json::json;
use subxt::rpcs::methods::legacy::Bytes;

/// A working validator authors none of this many blocks for each validator about once in 20,000 times.
const BLOCKS_PER_VALIDATOR: usize = 10;
const METHOD_NOT_FOUND: i32 = -32601;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct SealedHeader {
    parent_hash: H256,
    #[serde(default)]
    digest: Digest,
}

#[derive(Default, Deserialize)]
struct Digest {
    logs: Vec<Bytes>,
}

impl Chain {
    /// The validators that have authored one of the latest blocks, each with the number of its last. It looks back
    /// ten blocks for each validator, or as far as the node has the state.
    pub async fn recent_authors(&self) -> Result<Vec<(AccountId, u32)>> {
        let first_look = self
            .best()
            .snapshot(|state| async move { Ok((state.block(), state.session_validators().await?)) });
        let (mut block, current) = first_look.await?;
        let mut authors: Vec<(AccountId, u32)> = Vec::new();
        for _ in 0..current.len() * BLOCKS_PER_VALIDATOR {
            let is_found = |validator: &AccountId| authors.iter().any(|(author, _)| author == validator);
            if block.number == 0 || current.iter().all(is_found) {
                break;
            }
            // A header names its author by a place in the list, which changes with the session.
            let validators = match self.at(block).session_validators().await {
                // It has pruned the block, or has skipped it in a warp sync.
                Err(ChainError::Rpc { .. }) => break,
                validators => validators?,
            };
            let header: Option<SealedHeader> = self.request("chain_getHeader", &[json!(block.hash)]).await?;
            let Some(header) = header else { break };
            let index = header.digest.logs.iter().find_map(|log| author_index(log));
            if let Some(author) = index.and_then(|index| validators.get(index))
                && authors.iter().all(|(known, _)| known != author)
            {
                authors.push((*author, block.number));
            }
            block = Block { number: block.number - 1, hash: header.parent_hash };
        }
        Ok(authors)
    }

    /// The validators whose finality votes reach the node. `None` if the node is too old to tell, or does not
    /// follow the votes.
    pub async fn recent_voters(&self) -> Result<Option<Vec<AccountId>>> {
        let keys = match self.request::<Option<Vec<H256>>>("holdfast_recentVoters", &[]).await {
            Err(ChainError::Rpc { code: METHOD_NOT_FOUND, .. }) => None,
            keys => keys?,
        };
        let Some(keys) = keys else { return Ok(None) };
        // A new set of voters takes over only when its block is final.
        let read = self.finalized().snapshot(|state| async move {
            let authorities: Vec<([u8; 32], u64)> = state.call("GrandpaApi_grandpa_authorities", ()).await?;
            Ok((state.session_validators().await?, authorities))
        });
        let (validators, authorities) = read.await?;
        let voters =
            validators.into_iter().zip(authorities).filter(|(_, (key, _))| keys.contains(&H256(*key)));
        Ok(Some(voters.map(|(validator, _)| validator).collect()))
    }
}

impl ChainState<'_> {
    /// In the order of BABE's and GRANDPA's authorities.
    async fn session_validators(self) -> Result<Vec<AccountId>> {
        let stored = self.storage("Session", "Validators", &[]).await?;
        stored.map_or(Ok(Vec::new()), |list| decode("Session.Validators", &list))
    }
}

/// Of a digest item that is BABE's claim of a slot. Every kind of claim starts with its author's index.
fn author_index(mut item: &[u8]) -> Option<usize> {
    const PRE_RUNTIME: u8 = 6;
    let (kind, engine, claim) = <(u8, [u8; 4], Vec<u8>)>::decode(&mut item).ok()?;
    let (_, index) = <(u8, u32)>::decode(&mut &claim[..]).ok()?;
    (kind == PRE_RUNTIME && engine == *b"BABE").then_some(index as usize)
}
