//! The heads of one connection.
//!
//! An announcement that simply extends the chain that we know is taken as it is, which saves a round trip in each
//! block. Any other only prompts us to ask the node for its heads, so that no reorganisation is missed.

use crate::{Block, H256, Heads, error::Result, header::Header, rpc::RpcConnection};
use futures::{StreamExt, stream::Peekable};
use serde_json::json;
use std::{pin::Pin, time::Duration};
use subxt::rpcs::client::{RpcParams, RpcSubscription};

/// A connection that has been silent this long may be dead without our knowing, so it is replaced.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(60);
const MAX_REMEMBERED_BLOCKS: usize = 32;

type Announcements = Peekable<RpcSubscription<Header>>;

pub(crate) struct HeadFeed {
    rpc: RpcConnection,
    best: Announcements,
    finalized: Announcements,
    known: KnownChain,
}

struct KnownChain {
    heads: Heads,
    /// The best block's nearest ancestors, as far as they are known, the oldest first.
    ancestors: Vec<Block>,
}

impl KnownChain {
    fn new(best: Block, finalized: Block) -> Self {
        // The node may answer in any order, and the finalized block must never be ahead of the best.
        let best = if best.number > finalized.number { best } else { finalized };
        Self { heads: Heads { best, finalized }, ancestors: Vec::new() }
    }

    /// This and the next return whether they could place the block.
    fn take_best(&mut self, block: Block, parent: H256) -> bool {
        if parent == self.heads.best.hash {
            self.ancestors.drain(..self.ancestors.len().saturating_sub(MAX_REMEMBERED_BLOCKS));
            self.ancestors.push(std::mem::replace(&mut self.heads.best, block));
        }
        block == self.heads.best
    }

    fn take_finalized(&mut self, block: Block) -> bool {
        if block.number > self.heads.finalized.number
            && (block == self.heads.best || self.ancestors.contains(&block))
        {
            self.heads.finalized = block;
        }
        block == self.heads.finalized
    }
}

impl HeadFeed {
    pub async fn open(rpc: RpcConnection) -> Result<Self> {
        let subscribe = async |start: &'static str, stop: &str| {
            let subscribed = rpc.client.subscribe(start, RpcParams::new(), stop).await;
            subscribed.map(StreamExt::peekable).map_err(|error| rpc.failure(start, error))
        };
        let (mut best, mut finalized, hashes) = tokio::try_join!(
            subscribe("chain_subscribeNewHeads", "chain_unsubscribeNewHeads"),
            subscribe("chain_subscribeFinalizedHeads", "chain_unsubscribeFinalizedHeads"),
            head_hashes(&rpc),
        )?;
        let blocks = tokio::try_join!(
            first_block(&rpc, hashes.0, &mut best),
            first_block(&rpc, hashes.1, &mut finalized)
        )?;
        Ok(Self { rpc, best, finalized, known: KnownChain::new(blocks.0, blocks.1) })
    }

    pub fn current(&self) -> Heads {
        self.known.heads
    }

    pub async fn next(&mut self) -> Result<Heads> {
        let before = self.current();
        while self.current() == before {
            let (announcement, is_best) = tokio::select! {
                // A block is the best before it is final.
                biased;
                header = self.best.next() => (header, true),
                header = self.finalized.next() => (header, false),
                () = tokio::time::sleep(SILENCE_TIMEOUT) => return Err(self.rpc.lost("it announces no blocks".into())),
            };
            let announcement =
                announcement.ok_or_else(|| self.rpc.lost("it closed the connection".into()))?;
            let header = announcement.map_err(|error| self.rpc.failure("chain_subscribeNewHeads", error))?;
            let is_placed = header.block().is_some_and(|block| match is_best {
                true => self.known.take_best(block, header.parent_hash),
                false => self.known.take_finalized(block),
            });
            if !is_placed {
                self.read(header.block()).await?;
            }
        }
        Ok(self.current())
    }

    async fn read(&mut self, announced: Option<Block>) -> Result<()> {
        let Heads { best, finalized } = self.current();
        let known = &[&[best, finalized], announced.as_slice(), &self.known.ancestors].concat();
        let (rpc, hashes) = (&self.rpc, head_hashes(&self.rpc).await?);
        let locate = |hash: H256| async move {
            match known.iter().find(|block| block.hash == hash) {
                Some(block) => Ok(*block),
                None => block_of(rpc, hash).await,
            }
        };
        let blocks = tokio::try_join!(locate(hashes.0), locate(hashes.1))?;
        let latest = KnownChain::new(blocks.0, blocks.1);
        if latest.heads.best == best {
            self.known.heads = latest.heads;
        } else {
            self.known = latest;
        }
        Ok(())
    }
}

/// Of the best block and of the finalized one.
async fn head_hashes(rpc: &RpcConnection) -> Result<(H256, H256)> {
    let (finalized, best) =
        tokio::try_join!(rpc.request("chain_getFinalizedHead", &[]), rpc.request("chain_getBlockHash", &[]))?;
    Ok((best, finalized))
}

async fn block_of(rpc: &RpcConnection, hash: H256) -> Result<Block> {
    let header: Header = rpc.request("chain_getHeader", &[json!(hash)]).await?;
    Ok(Block { number: header.number, hash })
}

/// A node announces its head as soon as it is subscribed to, which is sooner than it can answer another request.
async fn first_block(rpc: &RpcConnection, hash: H256, announcements: &mut Announcements) -> Result<Block> {
    let announced = async {
        let header = Pin::new(announcements).peek().await?.as_ref().ok()?;
        header.block().filter(|block| block.hash == hash)
    };
    tokio::select! {
        biased;
        Some(block) = announced => Ok(block),
        block = block_of(rpc, hash) => block,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn block(number: u32, fork: u8) -> Block {
        Block { number, hash: H256([number as u8 + 100 * fork; 32]) }
    }

    #[test]
    fn only_a_child_of_the_best_block_and_the_finality_of_its_own_fork_are_taken_as_announced() {
        let mut known = KnownChain::new(block(5, 0), block(3, 0));
        assert!(
            known.take_best(block(5, 0), block(4, 0).hash) && known.take_best(block(6, 0), block(5, 0).hash)
        );
        assert!(
            !known.take_best(block(6, 1), block(5, 0).hash)
                && !known.take_best(block(8, 0), block(7, 0).hash)
        );
        let taken = [block(4, 0), block(5, 1), block(5, 0), block(3, 0), block(7, 0)]
            .map(|to| known.take_finalized(to));
        assert_eq!(taken, [false, false, true, false, false]);
        assert_eq!(known.heads, Heads { best: block(6, 0), finalized: block(5, 0) });
        assert_eq!(KnownChain::new(block(4, 1), block(5, 0)).heads.best, block(5, 0));
    }
}
