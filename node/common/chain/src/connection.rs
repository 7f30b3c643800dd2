//! The connection to one node, which reconnects when it breaks.

use crate::{
    ChainError, H256, HeadWatcher, Heads,
    error::Result,
    head_feed::HeadFeed,
    heads::Outage,
    redact_url,
    rpc::{RpcConnection, check_scheme, no_node},
    runtime::{RuntimeCache, RuntimeVersion},
};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use std::{sync::Arc, time::Duration};
use subxt::rpcs::RpcClient;
use tokio::{sync::watch, time::Instant};

pub const DEFAULT_RPC: &str = "ws://127.0.0.1:9944";

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const RECONNECT_DELAY: Duration = Duration::from_millis(500);
/// How long a read, or a wait for a block, gives a broken connection to come back.
pub(crate) const OUTAGE_TIMEOUT: Duration = Duration::from_secs(15);
/// How often a wait for a node to start is logged.
const REMINDER_INTERVAL: Duration = Duration::from_secs(60);

/// A handle on a chain. Clones share one connection, which closes with the last of them.
#[derive(Clone)]
pub struct Chain {
    genesis: H256,
    /// `None` if the node did not say when we connected.
    chain_type: Option<Value>,
    rpc: watch::Receiver<RpcConnection>,
    pub(crate) heads: watch::Receiver<Heads>,
    outage: watch::Receiver<Option<Outage>>,
    pub(crate) runtimes: Arc<RuntimeCache>,
}

/// A connection, with what the node says of itself and a subscription to its heads.
struct Handshake {
    rpc: RpcConnection,
    genesis: H256,
    version: RuntimeVersion,
    chain_type: Option<Value>,
    feed: HeadFeed,
}

impl Chain {
    /// Fails at once if no Holdfast node answers at `url`.
    pub async fn connect(url: &str) -> Result<Self> {
        Self::start(Handshake::connect(url.trim()).await?).await
    }

    /// For a server, which may start before its node: it logs why it waits, until a node answers at `url`.
    pub async fn connect_when_up(url: &str) -> Result<Self> {
        check_scheme(url.trim())?;
        let mut remind_at = Instant::now();
        loop {
            match Self::connect(url).await {
                Err(error @ (ChainError::NoNode { .. } | ChainError::ConnectionLost { .. })) => {
                    if Instant::now() >= remind_at {
                        tracing::warn!("waiting for the node to start: {error}");
                        remind_at = Instant::now() + REMINDER_INTERVAL;
                    }
                }
                outcome => return outcome,
            }
            tokio::time::sleep(RECONNECT_DELAY).await;
        }
    }

    /// A second connection to the same node, for requests that must not hold up or break this one.
    pub async fn connect_again(&self) -> Result<Self> {
        Self::connect(&self.rpc().url).await
    }

    /// Uses the caller's own client, such as one for a node in this process.
    pub async fn from_rpc_client(client: RpcClient) -> Result<Self> {
        Self::start(Handshake::on(RpcConnection { url: "its own client".into(), client }).await?).await
    }

    async fn start(Handshake { rpc, genesis, version, chain_type, feed }: Handshake) -> Result<Self> {
        if version.spec_name != "holdfast" {
            return Err(ChainError::NotHoldfast { url: redact_url(&rpc.url), spec_name: version.spec_name });
        }
        version.check()?;
        let (rpc_sender, rpc) = watch::channel(rpc);
        let (heads_sender, heads) = watch::channel(feed.current());
        let (outage_sender, outage) = watch::channel(None);
        tokio::spawn(async move {
            tokio::select! {
                () = follow_heads(feed, genesis, &rpc_sender, &heads_sender, &outage_sender) => {}
                () = rpc_sender.closed() => {}
            }
        });
        Ok(Self { genesis, chain_type, rpc, heads, outage, runtimes: Arc::default() })
    }

    pub fn genesis_hash(&self) -> H256 {
        self.genesis
    }

    /// The newest best and finalized blocks that the node has announced. To read their state, use
    /// [`Chain::best`] and [`Chain::finalized`].
    pub fn heads(&self) -> Heads {
        *self.heads.borrow()
    }

    pub fn watch(&self) -> HeadWatcher {
        HeadWatcher::new(self.heads.clone(), self.outage.clone())
    }

    /// The hash of the best chain's block at this height. It may change until that block is final.
    pub async fn block_hash(&self, number: u32) -> Result<H256> {
        self.request("chain_getBlockHash", &[json!(number)]).await
    }

    /// What the chain spec calls this network: `Development`, `Local`, `Live`, or a custom type.
    pub async fn chain_type(&self) -> Result<Value> {
        match self.chain_type.clone() {
            Some(kind) => Ok(kind),
            None => self.request("system_chainType", &[]).await,
        }
    }

    /// Whether the chain spec calls this a development or a local network.
    pub async fn is_local(&self) -> Result<bool> {
        let kind = self.chain_type().await?;
        Ok(kind == "Development" || kind == "Local")
    }

    pub(crate) fn rpc(&self) -> RpcConnection {
        self.rpc.borrow().clone()
    }

    /// For requests that may safely be made twice: it waits out a short outage.
    pub async fn request<T: DeserializeOwned>(&self, method: &'static str, params: &[Value]) -> Result<T> {
        let mut connections = self.rpc.clone();
        let rpc = connections.borrow_and_update().clone();
        match rpc.request(method, params).await {
            Err(lost @ ChainError::ConnectionLost { .. }) => {
                match tokio::time::timeout(OUTAGE_TIMEOUT, connections.changed()).await {
                    Ok(Ok(())) => self.rpc().request(method, params).await,
                    _ => Err(lost),
                }
            }
            response => response,
        }
    }
}

/// Publishes the node's heads, and reconnects whenever they stop.
async fn follow_heads(
    mut feed: HeadFeed,
    genesis: H256,
    rpc: &watch::Sender<RpcConnection>,
    heads: &watch::Sender<Heads>,
    outage: &watch::Sender<Option<Outage>>,
) {
    let url = rpc.borrow().url.clone();
    let shown_url = redact_url(&url);
    loop {
        match feed.next().await {
            Ok(latest) => {
                heads.send_replace(latest);
                continue;
            }
            Err(error) => {
                tracing::warn!("{error}; connecting again");
                outage.send_replace(Some(Outage { url: shown_url.clone() }));
            }
        }
        feed = loop {
            tokio::time::sleep(RECONNECT_DELAY).await;
            let old = rpc.borrow().clone();
            let opened = match Handshake::connect(&url).await {
                // A node that is at its connection limit may still answer on the connection that we have.
                Err(error) => tokio::time::timeout(CONNECT_TIMEOUT, Handshake::on(old))
                    .await
                    .ok()
                    .and_then(Result::ok)
                    .ok_or(error),
                opened => opened,
            };
            match opened {
                Ok(node) if node.genesis == genesis => {
                    outage.send_replace(None);
                    rpc.send_replace(node.rpc);
                    heads.send_replace(node.feed.current());
                    break node.feed;
                }
                Ok(_) => {
                    tracing::warn!("the node at {shown_url} now runs another chain; waiting for ours");
                    tokio::time::sleep(OUTAGE_TIMEOUT).await;
                }
                Err(error) => tracing::debug!("{error}"),
            }
        };
    }
}

impl Handshake {
    async fn connect(url: &str) -> Result<Self> {
        let open = async { Self::on(RpcConnection::open(url).await?).await };
        tokio::time::timeout(CONNECT_TIMEOUT, open)
            .await
            .map_err(|_| no_node(url, format!("no answer in {} s", CONNECT_TIMEOUT.as_secs())))?
    }

    async fn on(rpc: RpcConnection) -> Result<Self> {
        let height = [json!(0)];
        let (feed, genesis, version, chain_type) = tokio::join!(
            HeadFeed::open(rpc.clone()),
            rpc.request("chain_getBlockHash", &height),
            rpc.request("state_getRuntimeVersion", &[]),
            rpc.request("system_chainType", &[]),
        );
        Ok(Self { genesis: genesis?, feed: feed?, version: version?, chain_type: chain_type.ok(), rpc })
    }
}
