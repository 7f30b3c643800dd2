//! The RPC connection to one node, which mends itself when it breaks.

use crate::{
    Block, ChainError, H256, Heads, Watcher,
    heads::HeadFeed,
    runtime::{RuntimeCache, Version},
};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use std::{sync::Arc, time::Duration};
use subxt::rpcs::{self, RpcClient, client::RpcParams};
use tokio::sync::watch;

pub const DEFAULT_RPC: &str = "ws://127.0.0.1:9944";

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const RECONNECT_PAUSE: Duration = Duration::from_millis(500);
/// How long a read waits for a broken connection to come back.
const OUTAGE: Duration = Duration::from_secs(15);
const READS_AT_BEST: u32 = 3;

/// A handle on a chain. Clones share one connection, which closes with the last of them.
#[derive(Clone)]
pub struct Chain {
    genesis: H256,
    link: watch::Receiver<Link>,
    heads: watch::Receiver<Heads>,
    pub(crate) runtimes: Arc<RuntimeCache>,
}

/// One connection, without retries.
#[derive(Clone)]
pub(crate) struct Link {
    pub url: Arc<str>,
    pub client: RpcClient,
}

impl Chain {
    /// Fails at once if no Holdfast node answers at `url`.
    pub async fn connect(url: &str) -> Result<Self, ChainError> {
        Self::follow(Link::open(url.trim()).await?).await
    }

    /// A second connection to the same node, for requests that must not hold up or break this one.
    pub async fn connect_again(&self) -> Result<Self, ChainError> {
        Self::connect(&self.link().url).await
    }

    /// On a client of the caller's own, such as one for a node in this process.
    pub async fn over(client: RpcClient) -> Result<Self, ChainError> {
        Self::follow(Link { url: "its own client".into(), client }.greet().await?).await
    }

    async fn follow((link, genesis, feed): (Link, H256, HeadFeed)) -> Result<Self, ChainError> {
        let version: Version = link.request("state_getRuntimeVersion", &[]).await?;
        if version.spec_name != "holdfast" {
            return Err(ChainError::NotHoldfast { url: link.url.to_string(), spec_name: version.spec_name });
        }
        version.check()?;
        let (links, link) = watch::channel(link);
        let (heads_out, heads) = watch::channel(feed.current());
        tokio::spawn(async move {
            tokio::select! {
                () = follow(feed, genesis, &links, &heads_out) => {}
                () = links.closed() => {}
            }
        });
        Ok(Self { genesis, link, heads, runtimes: Arc::default() })
    }

    pub fn genesis_hash(&self) -> H256 {
        self.genesis
    }

    /// The newest best and finalized blocks that the node has announced.
    pub fn heads(&self) -> Heads {
        *self.heads.borrow()
    }

    /// Reads at the best block. A node prunes one that has lost to a fork, so a read that fails is made again if
    /// there is a new best by then.
    pub async fn at_best<T, F: Future<Output = Result<T, ChainError>>>(
        &self,
        read: impl Fn(Block) -> F,
    ) -> Result<T, ChainError> {
        let mut attempts = 1..READS_AT_BEST;
        loop {
            let best = self.heads().best;
            match read(best).await {
                Err(ChainError::Rpc { .. } | ChainError::Undecodable { .. })
                    if self.heads().best != best && attempts.next().is_some() => {}
                outcome => return outcome,
            }
        }
    }

    pub fn watch(&self) -> Watcher {
        Watcher::new(self.heads.clone())
    }

    pub(crate) fn link(&self) -> Link {
        self.link.borrow().clone()
    }

    /// For requests that may safely be made twice: it waits out a short outage.
    pub async fn request<T: DeserializeOwned>(
        &self,
        method: &'static str,
        params: &[Value],
    ) -> Result<T, ChainError> {
        let mut links = self.link.clone();
        let link = links.borrow_and_update().clone();
        match link.request(method, params).await {
            Err(lost @ ChainError::ConnectionLost { .. }) => {
                match tokio::time::timeout(OUTAGE, links.changed()).await {
                    Ok(Ok(())) => self.link().request(method, params).await,
                    _ => Err(lost),
                }
            }
            answer => answer,
        }
    }
}

/// Passes the node's heads on, and connects again whenever they stop.
async fn follow(
    mut feed: HeadFeed,
    genesis: H256,
    links: &watch::Sender<Link>,
    heads: &watch::Sender<Heads>,
) {
    let url = links.borrow().url.clone();
    loop {
        match feed.next().await {
            Ok(news) => {
                heads.send_replace(news);
                continue;
            }
            Err(error) => tracing::warn!("{error}; connecting again"),
        }
        feed = loop {
            tokio::time::sleep(RECONNECT_PAUSE).await;
            let old = links.borrow().clone();
            let opened = match Link::open(&url).await {
                // A node that has all the connections that it takes may still answer on ours.
                Err(error) => tokio::time::timeout(CONNECT_TIMEOUT, old.greet())
                    .await
                    .ok()
                    .and_then(Result::ok)
                    .ok_or(error),
                opened => opened,
            };
            match opened {
                Ok((link, found, feed)) if found == genesis => {
                    links.send_replace(link);
                    heads.send_replace(feed.current());
                    break feed;
                }
                Ok(_) => {
                    tracing::warn!("the node at {url} now runs another chain; waiting for ours");
                    tokio::time::sleep(OUTAGE).await;
                }
                Err(error) => tracing::debug!("{error}"),
            }
        };
    }
}

impl Link {
    async fn open(url: &str) -> Result<(Self, H256, HeadFeed), ChainError> {
        let no_node = |reason: String| ChainError::NoNode { url: url.into(), reason };
        if !url.starts_with("ws://") && !url.starts_with("wss://") {
            return Err(no_node("the address must start with ws:// or wss://".into()));
        }
        let open = async {
            let client = RpcClient::from_insecure_url(url).await.map_err(|error| no_node(cause(&error)))?;
            Self { url: url.into(), client }.greet().await
        };
        let silent = |_| no_node(format!("no answer in {} s", CONNECT_TIMEOUT.as_secs()));
        tokio::time::timeout(CONNECT_TIMEOUT, open).await.map_err(silent)?
    }

    /// Itself, with the node's genesis and its heads.
    async fn greet(self) -> Result<(Self, H256, HeadFeed), ChainError> {
        let genesis = self.request("chain_getBlockHash", &[json!(0)]).await?;
        Ok((self.clone(), genesis, HeadFeed::open(self).await?))
    }

    pub async fn request<T: DeserializeOwned>(
        &self,
        method: &'static str,
        params: &[Value],
    ) -> Result<T, ChainError> {
        let mut list = RpcParams::new();
        for param in params {
            list.push(param).map_err(|error| self.failure(method, error))?;
        }
        self.client.request(method, list).await.map_err(|error| self.failure(method, error))
    }

    pub fn failure(&self, method: &'static str, error: rpcs::Error) -> ChainError {
        match error {
            rpcs::Error::User(refusal) => {
                let detail = refusal.data.map(|data| format!(": {}", data.get())).unwrap_or_default();
                ChainError::Rpc {
                    method,
                    code: refusal.code,
                    message: format!("{}{detail}", refusal.message),
                }
            }
            rpcs::Error::Deserialization(error) => ChainError::undecodable(method, error),
            other => self.lost(cause(&other)),
        }
    }

    pub fn lost(&self, reason: String) -> ChainError {
        ChainError::ConnectionLost { url: self.url.to_string(), reason }
    }
}

fn cause(error: &rpcs::Error) -> String {
    match error {
        rpcs::Error::Client(inner) => inner.to_string().replace("RPC error: client error: ", ""),
        other => other.to_string(),
    }
}
