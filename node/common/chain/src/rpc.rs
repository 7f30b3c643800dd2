//! JSON-RPC requests on one connection, without retries.

use crate::{ChainError, error::Result};
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::sync::Arc;
use subxt::rpcs::{self, RpcClient, client::RpcParams};

#[derive(Clone)]
pub(crate) struct RpcConnection {
    pub url: Arc<str>,
    pub client: RpcClient,
}

impl RpcConnection {
    pub async fn open(url: &str) -> Result<Self> {
        let no_node = |reason: String| ChainError::NoNode { url: url.into(), reason };
        if !url.starts_with("ws://") && !url.starts_with("wss://") {
            return Err(no_node("the address must start with ws:// or wss://".into()));
        }
        let client = RpcClient::from_insecure_url(url).await.map_err(|error| no_node(cause(&error)))?;
        Ok(Self { url: url.into(), client })
    }

    pub async fn request<T: DeserializeOwned>(&self, method: &'static str, params: &[Value]) -> Result<T> {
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
