//! JSON-RPC requests on one connection, without retries.

use crate::{ChainError, error::Result, redact::redact_urls_in, redact_url};
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::sync::Arc;
use subxt::rpcs::{self, RpcClient, client::RpcParams};

#[derive(Clone)]
pub(crate) struct RpcConnection {
    /// It may hold a password, so show it only through [`redact_url`].
    pub url: Arc<str>,
    pub client: RpcClient,
}

impl RpcConnection {
    pub async fn open(url: &str) -> Result<Self> {
        check_scheme(url)?;
        let client = RpcClient::from_insecure_url(url).await.map_err(|error| no_node(url, cause(&error)))?;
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
        ChainError::ConnectionLost { url: redact_url(&self.url), reason }
    }
}

pub(crate) fn check_scheme(url: &str) -> Result<()> {
    if url.starts_with("ws://") || url.starts_with("wss://") {
        return Ok(());
    }
    Err(no_node(url, "the address must start with ws:// or wss://".into()))
}

pub(crate) fn no_node(url: &str, reason: String) -> ChainError {
    ChainError::NoNode { url: redact_url(url), reason }
}

fn cause(error: &rpcs::Error) -> String {
    redact_urls_in(&match error {
        rpcs::Error::Client(inner) => inner.to_string().replace("RPC error: client error: ", ""),
        other => other.to_string(),
    })
}
