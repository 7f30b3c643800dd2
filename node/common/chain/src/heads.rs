//! Following the best and the finalized block.

use crate::{ChainError, H256, connection::OUTAGE_TIMEOUT, error::Result, rpc::RpcConnection};
use serde::Deserialize;
use serde_json::json;
use std::time::Duration;
use subxt::rpcs::client::{RpcParams, RpcSubscription};
use tokio::{sync::watch, time::Instant};

/// How long a wait for the chain goes on while finality stands still.
const STALL_TIMEOUT: Duration = Duration::from_secs(120);
/// A timer that fires later than this shows that the process was suspended.
const MAX_LATENESS: Duration = Duration::from_secs(5);
/// A connection that has been silent this long may be dead without our knowing, so it is replaced.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(60);
/// Finality is usually three blocks behind.
const MAX_UNFINALIZED: u32 = 20;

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

impl Heads {
    /// Whether finality is so far behind that too few validators can be voting.
    pub fn is_finality_stuck(&self) -> bool {
        self.best.number.saturating_sub(self.finalized.number) > MAX_UNFINALIZED
    }
}

/// The connection is broken, and no other has been made yet.
pub(crate) struct Outage {
    /// Without its secrets.
    pub url: String,
}

/// Waits for new heads. Blocks that come between two waits are skipped.
pub struct HeadWatcher {
    heads: watch::Receiver<Heads>,
    outage: watch::Receiver<Option<Outage>>,
    finalized: u32,
    deadline: Instant,
}

impl HeadWatcher {
    pub(crate) fn new(mut heads: watch::Receiver<Heads>, outage: watch::Receiver<Option<Outage>>) -> Self {
        let finalized = heads.borrow_and_update().finalized.number;
        Self { heads, outage, finalized, deadline: Instant::now() + STALL_TIMEOUT }
    }

    /// Fails with `Stalled` each time that finality has stood still for two minutes, and with `ConnectionLost`
    /// each time that it has waited 15 s for a node that is gone.
    pub async fn next(&mut self) -> Result<Heads> {
        let mut changed = self.wait_for_change().await;
        // We were not running at the deadline, as in a laptop's sleep, so the heads that we have are old.
        if !changed && self.deadline.elapsed() > MAX_LATENESS {
            self.deadline = Instant::now() + OUTAGE_TIMEOUT;
            changed = self.wait_for_change().await;
        }
        let heads = *self.heads.borrow_and_update();
        let advanced = heads.finalized.number != self.finalized;
        if advanced || !changed {
            (self.finalized, self.deadline) = (heads.finalized.number, Instant::now() + STALL_TIMEOUT);
        }
        if advanced || changed {
            return Ok(heads);
        }
        if let Some(Outage { url }) = &*self.outage.borrow() {
            let reason = "it has not come back; check that it is running".into();
            return Err(ChainError::ConnectionLost { url: url.clone(), reason });
        }
        Err(ChainError::Stalled {
            seconds: STALL_TIMEOUT.as_secs(),
            best: heads.best.number,
            finalized: self.finalized,
        })
    }

    async fn wait_for_change(&mut self) -> bool {
        tokio::select! {
            biased;
            changed = tokio::time::timeout_at(self.deadline, self.heads.changed()) => matches!(changed, Ok(Ok(()))),
            () = long_outage(&mut self.outage) => false,
        }
    }
}

/// Returns once it has seen an outage last for [`OUTAGE_TIMEOUT`].
async fn long_outage(outage: &mut watch::Receiver<Option<Outage>>) {
    loop {
        let is_down = outage.borrow_and_update().is_some();
        match tokio::time::timeout(OUTAGE_TIMEOUT, outage.changed()).await {
            Err(_) if is_down => return,
            // The last handle on the chain is gone.
            Ok(Err(_)) => std::future::pending::<()>().await,
            _ => {}
        }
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
    rpc: RpcConnection,
    best: RpcSubscription<Header>,
    finalized: RpcSubscription<Header>,
    current: Heads,
}

impl HeadFeed {
    pub async fn open(rpc: RpcConnection) -> Result<Self> {
        let subscribe = async |start: &'static str, stop: &str| {
            rpc.client
                .subscribe(start, RpcParams::new(), stop)
                .await
                .map_err(|error| rpc.failure(start, error))
        };
        let best = subscribe("chain_subscribeNewHeads", "chain_unsubscribeNewHeads").await?;
        let finalized = subscribe("chain_subscribeFinalizedHeads", "chain_unsubscribeFinalizedHeads").await?;
        let current = Self::read(&rpc).await?;
        Ok(Self { rpc, best, finalized, current })
    }

    pub fn current(&self) -> Heads {
        self.current
    }

    /// An announcement only prompts a fresh read, so a backlog of them never shows old heads.
    pub async fn next(&mut self) -> Result<Heads> {
        loop {
            let announcement = tokio::select! {
                header = self.best.next() => header,
                header = self.finalized.next() => header,
                () = tokio::time::sleep(SILENCE_TIMEOUT) => return Err(self.rpc.lost("it announces no blocks".into())),
            };
            let announcement =
                announcement.ok_or_else(|| self.rpc.lost("it closed the connection".into()))?;
            announcement.map_err(|error| self.rpc.failure("chain_subscribeNewHeads", error))?;
            let heads = Self::read(&self.rpc).await?;
            if heads != self.current {
                self.current = heads;
                return Ok(heads);
            }
        }
    }

    /// The finalized block is read first, so that it is never ahead of the best.
    async fn read(rpc: &RpcConnection) -> Result<Heads> {
        let finalized = Self::block(rpc, "chain_getFinalizedHead").await?;
        Ok(Heads { best: Self::block(rpc, "chain_getBlockHash").await?, finalized })
    }

    async fn block(rpc: &RpcConnection, method: &'static str) -> Result<Block> {
        let hash: H256 = rpc.request(method, &[]).await?;
        let header: Header = rpc.request("chain_getHeader", &[json!(hash)]).await?;
        Ok(Block { number: header.number, hash })
    }
}
