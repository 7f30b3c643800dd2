//! Relays JSON-RPC requests to the gateway's node, so that a browser needs only the gateway's address.
//!
//! The node sees the gateway as a local caller and would let it call any method, so the relay forwards only
//! the methods that are listed here.

use crate::{GatewayApi, node_unavailable};
use axum::{
    body::{Body, HttpBody},
    extract::{FromRef, State},
    http::{StatusCode, header::CONTENT_TYPE},
    response::IntoResponse,
};
use bytes::Bytes;
use holdfast_chain::{Chain, ChainError};
use holdfast_http::{HttpError, LimitedBody};
use serde::{Deserialize, Serialize};
use serde_json::{
    Value, json,
    value::{RawValue, to_raw_value},
};
use std::{collections::HashSet, sync::Arc, time::Duration};
use tokio::sync::{OnceCell, OwnedSemaphorePermit, Semaphore};
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

const LIST_METHODS: &str = "rpc_methods";
const QUERY_STORAGE: &str = "state_queryStorageAt";
const ALLOWED_METHODS: [&str; 20] = [
    "author_submitExtrinsic",
    "chain_getBlock",
    "chain_getBlockHash",
    "chain_getFinalizedHead",
    "chain_getHeader",
    "payment_queryInfo",
    LIST_METHODS,
    "state_call",
    "state_getKeysPaged",
    "state_getMetadata",
    "state_getRuntimeVersion",
    "state_getStorage",
    QUERY_STORAGE,
    "system_accountNextIndex",
    "system_chain",
    "system_chainType",
    "system_health",
    "system_name",
    "system_properties",
    "system_version",
];

/// Enough for the largest declaration, in hex.
const MAX_REQUEST_BYTES: u64 = 2 << 20;
const MAX_STORAGE_KEYS: usize = 1_000;
const MAX_CONCURRENT_REQUESTS: usize = 16;
const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
/// Memory is counted in whole units, rounded down, so a small request or reply needs none and is never
/// refused.
const MEMORY_UNIT_BYTES: u64 = 64 << 10;
const MEMORY_UNITS: usize = 2_048;

pub(crate) struct RpcRelay {
    chain: Chain,
    /// A connection for the relay alone, because an oversized response breaks the connection that carries it.
    connection: OnceCell<Chain>,
    requests: Semaphore,
    memory: Arc<Semaphore>,
}

#[derive(Deserialize, ToSchema)]
struct RpcRequest {
    #[serde(default)]
    #[schema(value_type = Value)]
    id: Option<Box<RawValue>>,
    method: String,
    #[serde(default)]
    #[schema(value_type = Vec<Value>)]
    params: Option<Vec<Value>>,
}

/// Has either `result` or `error`.
#[derive(Serialize, ToSchema)]
struct RpcReply {
    jsonrpc: &'static str,
    #[schema(value_type = Value)]
    id: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Value>)]
    result: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<RpcError>,
}

#[derive(Serialize, ToSchema)]
struct RpcError {
    code: i32,
    message: String,
}

pub(crate) fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    GatewayApi: FromRef<S>,
{
    OpenApiRouter::new().routes(routes!(relay))
}

/// Ask the gateway's node
///
/// One JSON-RPC request, as polkadot-js's `HttpProvider` sends it. `rpc_methods` lists the methods.
#[utoipa::path(post, path = "/api/v1/rpc", tag = "console", request_body = RpcRequest, responses(
    (status = 200, description = "The node's answer, or its refusal", body = RpcReply),
    (status = 400, description = "Not one JSON-RPC request"),
    (status = 404, description = "The operator has turned the relay off"),
    (status = 408, description = "The body stalled"),
    (status = 413, description = "The body is too large"),
    (status = 504, description = "The node does not answer"),
))]
async fn relay(
    State(GatewayApi { relay, .. }): State<GatewayApi>,
    body: Body,
) -> Result<impl IntoResponse, HttpError> {
    let relay = relay.ok_or_else(|| {
        HttpError::new(StatusCode::NOT_FOUND, "this gateway relays nothing to its node; ask a node directly")
    })?;
    let announced = body.size_hint().exact();
    let body = LimitedBody::new(body, MAX_REQUEST_BYTES)?;
    let _memory = relay.reserve_memory(announced.unwrap_or(MAX_REQUEST_BYTES))?;
    let bytes = body.collect().await?;
    let timed_out = |_| HttpError::new(StatusCode::GATEWAY_TIMEOUT, "the gateway's node is too slow");
    let reply = tokio::time::timeout(REQUEST_TIMEOUT, relay.forward(&bytes)).await.map_err(timed_out)??;
    let bytes = serde_json::to_vec(&reply).map_err(HttpError::internal)?;
    let body = ReplyBody { _memory: relay.reserve_memory(bytes.len() as u64)?, bytes };
    Ok(([(CONTENT_TYPE, "application/json")], Bytes::from_owner(body)))
}

/// A reply that holds its memory permit until the client has received it.
struct ReplyBody {
    bytes: Vec<u8>,
    _memory: OwnedSemaphorePermit,
}

impl AsRef<[u8]> for ReplyBody {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl RpcRelay {
    pub fn new(chain: Chain) -> Self {
        Self {
            chain,
            connection: OnceCell::new(),
            requests: Semaphore::new(MAX_CONCURRENT_REQUESTS),
            memory: Semaphore::new(MEMORY_UNITS).into(),
        }
    }

    fn reserve_memory(&self, bytes: u64) -> Result<OwnedSemaphorePermit, HttpError> {
        let memory = self.memory.clone().try_acquire_many_owned((bytes / MEMORY_UNIT_BYTES) as u32);
        memory.map_err(|_| HttpError::busy("too many large requests are in progress", Duration::from_secs(5)))
    }

    async fn forward(&self, bytes: &[u8]) -> Result<RpcReply, HttpError> {
        // The permit is taken before parsing, which needs many times the body's size in memory.
        let _permit = self.requests.acquire().await;
        let RpcRequest { id, method, params } = serde_json::from_slice(bytes).map_err(|error| {
            HttpError::new(StatusCode::BAD_REQUEST, format!("the body is not one JSON-RPC request: {error}"))
        })?;
        let params = params.unwrap_or_default();
        let outcome = match check_request(&method, &params) {
            Ok(LIST_METHODS) => {
                Ok(to_raw_value(&json!({ "methods": ALLOWED_METHODS })).map_err(HttpError::internal)?)
            }
            Ok(method) => {
                let connection = self
                    .connection
                    .get_or_try_init(|| self.chain.connect_again())
                    .await
                    .map_err(node_unavailable)?;
                match connection.request(method, &params).await {
                    Err(ChainError::Rpc { code, message, .. }) => Err(RpcError { code, message }),
                    answer => Ok(answer.map_err(node_unavailable)?),
                }
            }
            Err(error) => Err(error),
        };
        let (result, error) = outcome.map_or_else(|error| (None, Some(error)), |result| (Some(result), None));
        Ok(RpcReply { jsonrpc: "2.0", id, result, error })
    }
}

fn check_request(method: &str, params: &[Value]) -> Result<&'static str, RpcError> {
    let unknown = || RpcError {
        code: -32601,
        message: format!("the gateway passes on only what {LIST_METHODS} lists"),
    };
    let method = ALLOWED_METHODS.into_iter().find(|known| *known == method).ok_or_else(unknown)?;
    if let (QUERY_STORAGE, Some(Value::Array(keys))) = (method, params.first()) {
        // Duplicate keys would make the node read a large value many times.
        let distinct: HashSet<_> =
            keys.iter().filter_map(|key| hex::decode(key.as_str()?.strip_prefix("0x")?).ok()).collect();
        if keys.len() > MAX_STORAGE_KEYS || distinct.len() < keys.len() {
            let message =
                format!("{QUERY_STORAGE} takes at most {MAX_STORAGE_KEYS} keys, in hex and all different");
            return Err(RpcError { code: -32602, message });
        }
    }
    Ok(method)
}
