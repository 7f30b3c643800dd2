//! Following the best and the finalized block.

use crate::{ChainError, H256, connection::Link};
use serde::Deserialize;
use serde_json::json;
use std::time::Duration;
use subxt::rpcs::client::{RpcParams, RpcSubscription};
use tokio::{sync::watch, time::Instant};

/// How long a wait for the chain goes on while finality stands still.
const PATIENCE: Duration = Duration::from_secs(120);
/// A connection that has been silent this long may be dead without our knowing, so it is replaced.
const SILENCE: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Block {
    pub number: u32,
    pub hash: H256,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Heads {
    pub best: Block,
    pub finalized: Block,
}

/// Waits for new heads. Blocks that come while its owner is busy are skipped.
pub struct Watcher {
    heads: watch::Receiver<Heads>,
    finalized: u32,
    give_up_at: Instant,
}

impl Watcher {
    pub(crate) fn new(mut heads: watch::Receiver<Heads>) -> Self {
        let finalized = heads.borrow_and_update().finalized.number;
        Self { heads, finalized, give_up_at: Instant::now() + PATIENCE }
    }

    /// Fails with `Stalled` each time that finality has stood still for two minutes.
    pub async fn next(&mut self) -> Result<Heads, ChainError> {
        let changed =
            matches!(tokio::time::timeout_at(self.give_up_at, self.heads.changed()).await, Ok(Ok(())));
        let heads = *self.heads.borrow_and_update();
        let advanced = heads.finalized.number != self.finalized;
        if advanced || !changed {
            (self.finalized, self.give_up_at) = (heads.finalized.number, Instant::now() + PATIENCE);
        }
        if advanced || changed {
            return Ok(heads);
        }
        Err(ChainError::Stalled {
            seconds: PATIENCE.as_secs(),
            best: heads.best.number,
            finalized: self.finalized,
        })
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Header {
    #[serde(deserialize_with = "hex_number")]
    pub number: u32,
    pub parent_hash: H256,
}

fn hex_number<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    let text = String::deserialize(deserializer)?;
    u32::from_str_radix(text.trim_start_matches("0x"), 16).map_err(serde::de::Error::custom)
}

/// The heads of one connection.
pub(crate) struct HeadFeed {
    link: Link,
    best: RpcSubscription<Header>,
    finalized: RpcSubscription<Header>,
    current: Heads,
}

impl HeadFeed {
    pub async fn open(link: Link) -> Result<Self, ChainError> {
        let subscribe = async |start: &'static str, stop: &str| {
            link.client
                .subscribe(start, RpcParams::new(), stop)
                .await
                .map_err(|error| link.failure(start, error))
        };
        let best = subscribe("chain_subscribeNewHeads", "chain_unsubscribeNewHeads").await?;
        let finalized = subscribe("chain_subscribeFinalizedHeads", "chain_unsubscribeFinalizedHeads").await?;
        let current = Self::read(&link).await?;
        Ok(Self { link, best, finalized, current })
    }

    pub fn current(&self) -> Heads {
        self.current
    }

    /// An announcement only prompts a fresh read, so a backlog of them never shows old heads.
    pub async fn next(&mut self) -> Result<Heads, ChainError> {
        loop {
            let announcement = tokio::select! {
                header = self.best.next() => header,
                header = self.finalized.next() => header,
                () = tokio::time::sleep(SILENCE) => return Err(self.link.lost("it announces no blocks".into())),
            };
            let announcement =
                announcement.ok_or_else(|| self.link.lost("it closed the connection".into()))?;
            announcement.map_err(|error| self.link.failure("chain_subscribeNewHeads", error))?;
            let heads = Self::read(&self.link).await?;
            if heads != self.current {
                self.current = heads;
                return Ok(heads);
            }
        }
    }

    /// The finalized block is read first, so that it is never ahead of the best.
    async fn read(link: &Link) -> Result<Heads, ChainError> {
        let finalized = Self::block(link, "chain_getFinalizedHead").await?;
        Ok(Heads { best: Self::block(link, "chain_getBlockHash").await?, finalized })
    }

    async fn block(link: &Link, method: &'static str) -> Result<Block, ChainError> {
        let hash: H256 = link.request(method, &[]).await?;
        let header: Header = link.request("chain_getHeader", &[json!(hash)]).await?;
        Ok(Block { number: header.number, hash })
    }
}
