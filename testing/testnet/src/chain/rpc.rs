//! A node's answers to the real chain client.

use super::{
    consensus::{Consensus, SharedConsensus},
    pool::RpcError,
    state::State,
};
use futures::stream;
use holdfast_runtime::{VERSION, api::dispatch};
use serde_json::{Value, json, value::to_raw_value};
use sp_core::{Bytes, H256};
use sp_externalities::Externalities;
use std::sync::OnceLock;
use subxt::rpcs::{
    Error, UserError,
    client::{RawRpcFuture, RawRpcSubscription, RawValue, RpcClientT},
};

pub const METHODS: [&str; 12] = [
    "author_submitExtrinsic",
    "chain_getBlock",
    "chain_getBlockHash",
    "chain_getFinalizedHead",
    "chain_getHeader",
    "state_call",
    "state_getKeysPaged",
    "state_getRuntimeVersion",
    "state_getStorage",
    "system_accountNextIndex",
    "system_chainType",
    "system_health",
];

#[derive(Clone)]
pub struct SimulatedNode {
    pub consensus: SharedConsensus,
    /// The slots by which it hears late of every block.
    pub lag: usize,
}

impl RpcClientT for SimulatedNode {
    fn request_raw<'a>(
        &'a self,
        method: &'a str,
        params: Option<Box<RawValue>>,
    ) -> RawRpcFuture<'a, Box<RawValue>> {
        let params = params.map_or(Value::Null, |params| serde_json::from_str(params.get()).unwrap());
        Box::pin(async move {
            // Whatever else is ready gets a turn, as it would while a request travels.
            tokio::task::yield_now().await;
            match self.answer(method, &params) {
                Ok(answer) => Ok(to_raw_value(&answer).unwrap()),
                Err((code, message)) => Err(Error::User(UserError { code, message, data: None })),
            }
        })
    }

    fn subscribe_raw<'a>(
        &'a self,
        _: &'a str,
        _: Option<Box<RawValue>>,
        _: &'a str,
    ) -> RawRpcFuture<'a, RawRpcSubscription> {
        let headers = stream::unfold(self.consensus.lock().slots.subscribe(), async |mut slots| {
            slots.changed().await.ok()?;
            Some((Ok(to_raw_value(&announcement()).unwrap()), slots))
        });
        Box::pin(async { Ok(RawRpcSubscription { stream: Box::pin(headers), id: None }) })
    }
}

/// The client takes an announcement only as a prompt to ask for the heads, so any header will do.
pub fn announcement() -> Value {
    header(0, H256::zero())
}

fn header(number: u32, parent: H256) -> Value {
    json!({ "number": format!("{number:#x}"), "parentHash": parent })
}

impl SimulatedNode {
    pub(super) fn answer(&self, method: &str, params: &Value) -> Result<Value, RpcError> {
        let consensus = &mut *self.consensus.lock();
        let bytes = |index: usize| hex::decode(&params[index].as_str().unwrap()[2..]).unwrap();
        let hash = |index: usize| H256::from_slice(&bytes(index));
        let heads = consensus.heads(self.lag);
        let Consensus { blocks, pool, .. } = consensus;
        Ok(match method {
            "chain_getBlockHash" => {
                json!(
                    params[0].as_u64().map_or(Some(&heads.best), |number| blocks.chain.get(number as usize))
                )
            }
            "chain_getFinalizedHead" => json!(heads.finalized),
            "chain_getHeader" => header(blocks.all[&hash(0)].number, blocks.all[&hash(0)].parent),
            "chain_getBlock" => {
                let block = &blocks.all[&hash(0)];
                let extrinsics: Vec<Bytes> = block.extrinsics.iter().cloned().map(Bytes).collect();
                json!({ "block": { "header": header(block.number, block.parent), "extrinsics": extrinsics } })
            }
            "state_getRuntimeVersion" => json!({
                "specName": VERSION.spec_name,
                "specVersion": VERSION.spec_version,
                "transactionVersion": VERSION.transaction_version,
            }),
            "state_getStorage" => json!(state_at(consensus, hash(1))?.storage(&bytes(0)).map(Bytes)),
            "state_getKeysPaged" => {
                let (prefix, state) = (bytes(0), state_at(consensus, hash(3))?);
                let first = state.next_storage_key(&bytes(if params[2].is_null() { 0 } else { 2 }));
                let keys = std::iter::successors(first, |key| state.next_storage_key(key));
                let page = keys
                    .take_while(|key| key.starts_with(&prefix))
                    .take(params[1].as_u64().unwrap() as usize);
                json!(page.map(Bytes).collect::<Vec<_>>())
            }
            "system_chainType" => json!("Development"),
            "system_health" => json!({ "peers": 0, "isSyncing": false, "shouldHavePeers": false }),
            "state_call" => {
                static METADATA: OnceLock<Vec<u8>> = OnceLock::new();
                let (name, state) = (params[0].as_str().unwrap(), state_at(consensus, hash(2))?);
                let mut call = || state.read(|| dispatch(name, &bytes(1))).unwrap();
                json!(Bytes(if name.starts_with("Metadata") {
                    METADATA.get_or_init(call).clone()
                } else {
                    call()
                }))
            }
            "system_accountNextIndex" => {
                json!(pool.next_nonce(blocks, &params[0].as_str().unwrap().parse().unwrap()))
            }
            "author_submitExtrinsic" => json!(pool.submit(blocks, bytes(0))?),
            _ => panic!("the simulated node has no {method}"),
        })
    }
}

fn state_at(consensus: &mut Consensus, block: H256) -> Result<&mut State, RpcError> {
    let state = consensus.blocks.all.get_mut(&block).unwrap().state.as_mut();
    state.ok_or_else(|| (4003, format!("State already discarded for {block:?}")))
}
