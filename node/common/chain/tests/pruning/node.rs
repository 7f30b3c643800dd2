//! A mock node, whose blocks, heads and pruning each test sets by hand.

use codec::Encode;
use futures::stream;
use holdfast_chain::{Block, Chain, H256, Heads};
use parking_lot::{Mutex, MutexGuard};
use serde_json::{Value, json, value::to_raw_value};
use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};
use subxt::rpcs::{
    Error, RpcClient, UserError,
    client::{RawRpcFuture, RawRpcSubscription, RawValue, RpcClientT},
    methods::legacy::Bytes,
};
use tokio::sync::watch;

pub const SPEC_VERSION: u32 = 7;

#[derive(Clone, Default)]
pub struct MockBlock {
    number: u32,
    parent: H256,
    pub extrinsics: Vec<Vec<u8>>,
    /// Every account's.
    pub nonce: u32,
    pub spec_version: u32,
    /// The error that every read of its state gets.
    pub state_error: Option<&'static str>,
}

#[derive(Default)]
pub struct NodeState {
    pub blocks: HashMap<H256, MockBlock>,
    pub pruned_bodies: HashSet<H256>,
    best: H256,
    finalized: H256,
    /// Each request for a block's state or body: its method or runtime API, and the block.
    reads: Vec<(String, H256)>,
}

pub struct MockNode {
    state: Mutex<NodeState>,
    announcements: watch::Sender<()>,
    /// Sends after each request.
    reads: watch::Sender<()>,
}

impl MockNode {
    /// A node that has only its genesis.
    pub async fn start() -> (Arc<Self>, Chain) {
        let mut state = NodeState::default();
        state.blocks.insert(H256::zero(), MockBlock { spec_version: SPEC_VERSION, ..MockBlock::default() });
        let [announcements, reads] = [(); 2].map(watch::Sender::new);
        let node = Arc::new(Self { state: Mutex::new(state), announcements, reads });
        let chain = Chain::from_rpc_client(RpcClient::new(node.clone())).await.unwrap();
        (node, chain)
    }

    pub fn state(&self) -> MutexGuard<'_, NodeState> {
        self.state.lock()
    }

    /// Adds a child with its parent's nonce and runtime, unless `change` sets others.
    pub fn add_block(&self, parent: Block, change: impl FnOnce(&mut MockBlock)) -> Block {
        let blocks = &mut self.state().blocks;
        let (number, hash) =
            (parent.number + 1, H256([(blocks.len() as u64).to_be_bytes(); 4].concat().try_into().unwrap()));
        let MockBlock { nonce, spec_version, .. } = blocks[&parent.hash];
        let mut block =
            MockBlock { number, parent: parent.hash, nonce, spec_version, ..MockBlock::default() };
        change(&mut block);
        blocks.insert(hash, block);
        Block { number, hash }
    }

    pub fn add_empty_blocks(&self, parent: Block, count: u32) -> Block {
        (0..count).fold(parent, |parent, _| self.add_block(parent, |_| ()))
    }

    pub fn prune_state(&self, block: Block) {
        self.state().blocks.get_mut(&block.hash).unwrap().state_error = Some("State already discarded");
    }

    /// Returns once the client knows these heads.
    pub async fn announce(&self, chain: &Chain, best: Block, finalized: Block) {
        let mut watcher = chain.watch();
        {
            let mut state = self.state();
            (state.best, state.finalized) = (best.hash, finalized.hash);
        }
        self.announcements.send_replace(());
        while chain.heads() != (Heads { best, finalized }) {
            watcher.next().await.unwrap();
        }
    }

    /// The blocks of the requests so far to this method or runtime API.
    pub fn reads_of(&self, method: &str) -> Vec<H256> {
        self.state().reads.iter().filter(|(name, _)| name == method).map(|(_, block)| *block).collect()
    }

    pub async fn wait_for_read(&self, block: Block) {
        let was_read = |(): &()| self.state().reads.iter().any(|(_, at)| *at == block.hash);
        self.reads.subscribe().wait_for(was_read).await.unwrap();
    }
}

impl NodeState {
    fn respond(&mut self, method: &str, params: &Value) -> Result<Value, &'static str> {
        let hash = |index: usize| serde_json::from_value::<H256>(params[index].clone()).unwrap_or(self.best);
        Ok(match method {
            "chain_getFinalizedHead" => json!(self.finalized),
            "chain_getBlockHash" => {
                let (mut hash, number) = (self.best, params[0].as_u64().unwrap_or(u64::MAX));
                while u64::from(self.blocks[&hash].number) > number {
                    hash = self.blocks[&hash].parent;
                }
                json!(hash)
            }
            "chain_getHeader" => header(&self.blocks[&hash(0)]),
            "chain_getBlock" => {
                let at = hash(0);
                self.reads.push((method.into(), at));
                let block = &self.blocks[&at];
                let extrinsics: Vec<_> = block.extrinsics.iter().cloned().map(Bytes).collect();
                let body = json!({ "block": { "header": header(block), "extrinsics": extrinsics } });
                if self.pruned_bodies.contains(&at) { Value::Null } else { body }
            }
            "state_getRuntimeVersion" => {
                let version = self.blocks[&hash(0)].spec_version;
                json!({ "specName": "holdfast", "specVersion": version, "transactionVersion": 1 })
            }
            "system_chainType" => json!("Development"),
            "state_getStorage" => self.read_state(method, hash(1)).map(|_| Value::Null)?,
            "state_call" => {
                let api = params[0].as_str().unwrap();
                let block = self.read_state(api, hash(2))?;
                json!(Bytes(match api {
                    // So that a test can tell which block answered.
                    "AuditApi_period_blocks" => block.number.encode(),
                    "AccountNonceApi_account_nonce" => block.nonce.encode(),
                    "FileBankApi_not_held" => Vec::<u8>::new().encode(),
                    // It is asked for beside the events of a block, whose state these tests have pruned.
                    "Metadata_metadata_at_version" => return Err("there is none"),
                    _ => panic!("the mock node has no {api}"),
                }))
            }
            _ => panic!("the mock node has no {method}"),
        })
    }

    fn read_state(&mut self, method: &str, at: H256) -> Result<&MockBlock, &'static str> {
        self.reads.push((method.into(), at));
        let block = &self.blocks[&at];
        block.state_error.map_or(Ok(block), Err)
    }
}

fn header(block: &MockBlock) -> Value {
    json!({ "number": format!("{:#x}", block.number), "parentHash": block.parent })
}

impl RpcClientT for MockNode {
    fn request_raw<'a>(
        &'a self,
        method: &'a str,
        params: Option<Box<RawValue>>,
    ) -> RawRpcFuture<'a, Box<RawValue>> {
        let params = params.map_or(Value::Null, |params| serde_json::from_str(params.get()).unwrap());
        let response = self.state().respond(method, &params);
        self.reads.send_replace(());
        Box::pin(async move {
            // A test can act while the response is on its way.
            tokio::task::yield_now().await;
            match response {
                Ok(value) => Ok(to_raw_value(&value).unwrap()),
                Err(message) => {
                    Err(Error::User(UserError { code: 4003, message: message.into(), data: None }))
                }
            }
        })
    }

    /// The client takes an announcement only as a prompt to ask for the heads.
    fn subscribe_raw<'a>(
        &'a self,
        _: &'a str,
        _: Option<Box<RawValue>>,
        _: &'a str,
    ) -> RawRpcFuture<'a, RawRpcSubscription> {
        let headers = stream::unfold(self.announcements.subscribe(), async |mut announcements| {
            announcements.changed().await.ok()?;
            Some((Ok(to_raw_value(&header(&MockBlock::default())).unwrap()), announcements))
        });
        Box::pin(async { Ok(RawRpcSubscription { stream: Box::pin(headers), id: None }) })
    }
}
