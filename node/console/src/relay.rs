//! JSON-RPC to the gateway's node, so that a browser needs no other address.
//!
//! The node takes the gateway for a caller on its own machine, and would let it do anything. So only the
//! methods that are listed here pass.

use crate::{Console, no_node};
use axum::{
    body::{Body, HttpBody},
    extract::State,
    http::{StatusCode, header::CONTENT_TYPE},
    response::IntoResponse,
};
use bytes::Bytes;
use holdfast_chain::{Chain, ChainError};
use holdfast_http::{HttpError, Inflow};
use serde::{Deserialize, Serialize};
use serde_json::{
    Value, json,
    value::{RawValue, to_raw_value},
};
use std::{collections::HashSet, sync::Arc, time::Duration};
use tokio::sync::{OnceCell, OwnedSemaphorePermit, Semaphore};
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

const LISTING: &str = "rpc_methods";
const MANY_VALUES: &str = "state_queryStorageAt";
const METHODS: [&str; 20] = [
    "author_submitExtrinsic",
    "chain_getBlock",
    "chain_getBlockHash",
    "chain_getFinalizedHead",
    "chain_getHeader",
    "payment_queryInfo",
    LISTING,
    "state_call",
    "state_getKeysPaged",
    "state_getMetadata",
    "state_getRuntimeVersion",
    "state_getStorage",
    MANY_VALUES,
    "system_accountNextIndex",
    "system_chain",
    "system_chainType",
    "system_health",
    "system_name",
    "system_properties",
    "system_version",
];

/// Enough for the largest declaration, in hex.
const MOST_REQUEST: u64 = 2 << 20;
const MOST_KEYS: usize = 1_000;
const AT_ONCE: usize = 16;
const PATIENCE: Duration = Duration::from_secs(30);
/// Requests and replies take memory by whole units, so a small one needs none and is never refused.
const UNIT: u64 = 64 << 10;
const UNITS: usize = 2_048;

pub(crate) struct Relay {
    gateway: Chain,
    /// Its own, since an answer that is too large breaks the connection that it comes on.
    node: OnceCell<Chain>,
    turns: Semaphore,
    memory: Arc<Semaphore>,
}

#[derive(Deserialize, ToSchema)]
#[schema(as = RpcRequest)]
struct Request {
    #[serde(default)]
    #[schema(value_type = Value)]
    id: Option<Box<RawValue>>,
    method: String,
    #[serde(default)]
    #[schema(value_type = Vec<Value>)]
    params: Option<Vec<Value>>,
}

/// It has `result` or `error`.
#[derive(Serialize, ToSchema)]
#[schema(as = RpcReply)]
struct Reply {
    jsonrpc: &'static str,
    #[schema(value_type = Value)]
    id: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Value>)]
    result: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Refusal>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = RpcError)]
struct Refusal {
    code: i32,
    message: String,
}

pub(crate) fn routes() -> OpenApiRouter<Console> {
    OpenApiRouter::new().routes(routes!(relay))
}

/// Ask the gateway's node
///
/// One JSON-RPC request, as polkadot-js's `HttpProvider` sends it. `rpc_methods` lists the methods.
#[utoipa::path(post, path = "/api/v1/rpc", tag = "console", request_body = Request, responses(
    (status = 200, description = "The node's answer, or its refusal", body = Reply),
    (status = 400, description = "Not one JSON-RPC request"),
    (status = 408, description = "The body stalled"),
    (status = 413, description = "The body is too large"),
    (status = 504, description = "The node does not answer"),
))]
async fn relay(
    State(Console { relay, .. }): State<Console>,
    body: Body,
) -> Result<impl IntoResponse, HttpError> {
    let announced = body.size_hint().exact();
    let inflow = Inflow::new(body, MOST_REQUEST)?;
    let _memory = relay.memory_for(announced.unwrap_or(MOST_REQUEST))?;
    let bytes = inflow.collect().await?;
    let late = |_| HttpError::new(StatusCode::GATEWAY_TIMEOUT, "the gateway's node is too slow");
    let reply = tokio::time::timeout(PATIENCE, relay.answer(&bytes)).await.map_err(late)??;
    let bytes = serde_json::to_vec(&reply).map_err(HttpError::internal)?;
    let counted = Counted { _memory: relay.memory_for(bytes.len() as u64)?, bytes };
    Ok(([(CONTENT_TYPE, "application/json")], Bytes::from_owner(counted)))
}

/// Bytes that keep their memory until the client has taken them.
struct Counted {
    bytes: Vec<u8>,
    _memory: OwnedSemaphorePermit,
}

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Relay {
    pub fn new(gateway: Chain) -> Self {
        Self {
            gateway,
            node: OnceCell::new(),
            turns: Semaphore::new(AT_ONCE),
            memory: Semaphore::new(UNITS).into(),
        }
    }

    fn memory_for(&self, bytes: u64) -> Result<OwnedSemaphorePermit, HttpError> {
        let memory = self.memory.clone().try_acquire_many_owned((bytes / UNIT) as u32);
        memory.map_err(|_| HttpError::busy("too many large requests are in progress", Duration::from_secs(5)))
    }

    async fn answer(&self, bytes: &[u8]) -> Result<Reply, HttpError> {
        // Before it is parsed, since that takes many times the memory.
        let _turn = self.turns.acquire().await;
        let Request { id, method, params } = serde_json::from_slice(bytes).map_err(|error| {
            HttpError::new(StatusCode::BAD_REQUEST, format!("the body is not one JSON-RPC request: {error}"))
        })?;
        let params = params.unwrap_or_default();
        let outcome = match vet(&method, &params) {
            Ok(LISTING) => Ok(to_raw_value(&json!({ "methods": METHODS })).map_err(HttpError::internal)?),
            Ok(method) => {
                let node =
                    self.node.get_or_try_init(|| self.gateway.connect_again()).await.map_err(no_node)?;
                match node.request(method, &params).await {
                    Err(ChainError::Rpc { code, message, .. }) => Err(Refusal { code, message }),
                    answer => Ok(answer.map_err(no_node)?),
                }
            }
            Err(refusal) => Err(refusal),
        };
        let (result, error) =
            outcome.map_or_else(|refusal| (None, Some(refusal)), |result| (Some(result), None));
        Ok(Reply { jsonrpc: "2.0", id, result, error })
    }
}

fn vet(method: &str, params: &[Value]) -> Result<&'static str, Refusal> {
    let unknown =
        || Refusal { code: -32601, message: format!("the gateway passes on only what {LISTING} lists") };
    let method = METHODS.into_iter().find(|known| *known == method).ok_or_else(unknown)?;
    if let (MANY_VALUES, Some(Value::Array(keys))) = (method, params.first()) {
        // The node would read a large value once for each time that it is named.
        let distinct: HashSet<_> =
            keys.iter().filter_map(|key| hex::decode(key.as_str()?.strip_prefix("0x")?).ok()).collect();
        if keys.len() > MOST_KEYS || distinct.len() < keys.len() {
            let message = format!("{MANY_VALUES} takes at most {MOST_KEYS} keys, in hex and all different");
            return Err(Refusal { code: -32602, message });
        }
    }
    Ok(method)
}
