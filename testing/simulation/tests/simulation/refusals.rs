//! Refusals of a real node that pass by themselves. None may fail a call, or a miner's start.

use crate::{
    genesis::genesis,
    miners::{Behaviour, Miner, key},
};
use holdfast_chain::{Call, Chain, Confirmation, UNIT};
use holdfast_client::{Client, ClientError};
use holdfast_pdp::Ledger;
use holdfast_testnet::{
    MemoryTransport,
    chain::{SharedConsensus, SimulatedNode},
};
use holdfast_transfer::Dialer;
use rand::{SeedableRng, rngs::StdRng};
use std::{sync::Arc, time::Duration};
use subxt::rpcs::{
    Error, RpcClient, UserError,
    client::{RawRpcFuture, RawRpcSubscription, RawValue, RpcClientT},
};
use tokio::{sync::Semaphore, time::sleep};

const SLOT: Duration = Duration::from_millis(20);

/// Gets the method, its parameters and the best block's hash.
type Refuses = fn(&str, &str, &str) -> Option<(i32, &'static str)>;

/// It refuses one request, and takes a few slots over that. A call that it says is invalid gets in all the same.
struct RefusingNode {
    node: SimulatedNode,
    refuses: Refuses,
    once: Semaphore,
}

impl RpcClientT for RefusingNode {
    fn request_raw<'a>(
        &'a self,
        method: &'a str,
        params: Option<Box<RawValue>>,
    ) -> RawRpcFuture<'a, Box<RawValue>> {
        let best = format!("{:?}", self.node.consensus.lock().heads(0).best);
        let refusal = (self.refuses)(method, params.as_ref().map_or("", |params| params.get()), &best);
        let Some((code, message)) = refusal.filter(|_| self.once.forget_permits(1) == 1) else {
            return self.node.request_raw(method, params);
        };
        Box::pin(async move {
            if code == 1010 {
                self.node.request_raw(method, params).await?;
            }
            self.node.consensus.lock().next_slot(0);
            sleep(5 * SLOT).await;
            Err(Error::User(UserError { code, message: message.into(), data: None }))
        })
    }

    fn subscribe_raw<'a>(
        &'a self,
        start: &'a str,
        params: Option<Box<RawValue>>,
        stop: &'a str,
    ) -> RawRpcFuture<'a, RawRpcSubscription> {
        self.node.subscribe_raw(start, params, stop)
    }
}

async fn connect(refuses: Refuses) -> (Chain, Arc<RefusingNode>) {
    let genesis = genesis(vec![key(0).account().0.into()], Vec::new());
    let consensus = SharedConsensus::new(genesis, &mut StdRng::seed_from_u64(0));
    (0..5).for_each(|_| consensus.lock().next_slot(0));
    let node = Arc::new(RefusingNode {
        node: SimulatedNode { consensus: consensus.clone(), lag: 0 },
        refuses,
        once: Semaphore::new(1),
    });
    let chain = Chain::from_rpc_client(RpcClient::new(node.clone())).await.unwrap();
    tokio::spawn(async move {
        loop {
            sleep(SLOT).await;
            consensus.lock().next_slot(0);
        }
    });
    (chain, node)
}

async fn a_call_succeeds_despite(refuses: Refuses) {
    let (chain, node) = connect(refuses).await;
    let block =
        chain.submit(&key(0), Call::transfer(&key(1).account(), UNIT), Confirmation::Final).await.unwrap();
    assert_eq!(chain.at(block).free_balance(&key(1).account()).await.unwrap(), UNIT);
    assert_eq!(node.once.available_permits(), 0, "nothing was refused");
}

#[tokio::test]
async fn a_pool_that_is_full() {
    a_call_succeeds_despite(|method, _, _| {
        (method == "author_submitExtrinsic").then_some((1016, "Immediately Dropped"))
    })
    .await;
}

#[tokio::test]
async fn a_pool_that_has_not_seen_the_funds_and_yet_takes_the_call() {
    a_call_succeeds_despite(|method, _, _| {
        (method == "author_submitExtrinsic").then_some((1010, "Inability to pay some fees"))
    })
    .await;
}

#[tokio::test]
async fn a_pool_that_validates_at_a_pruned_block() {
    a_call_succeeds_despite(|method, _, _| {
        (method == "author_submitExtrinsic").then_some((1002, "Verification Error: State already discarded"))
    })
    .await;
}

#[tokio::test]
async fn a_best_block_that_has_been_pruned() {
    let asks_the_best = |_: &str, params: &str, best: &str| {
        (params.contains("account_nonce") && params.contains(best))
            .then_some((4003, "State already discarded"))
    };
    a_call_succeeds_despite(asks_the_best).await;
}

#[tokio::test]
async fn a_reader_whose_best_block_has_been_pruned() {
    let (chain, node) =
        connect(|_, params, _| params.contains("file_copies").then_some((4003, "State already discarded")))
            .await;
    let client = Client::with_dialer(chain, Dialer::with_connector(MemoryTransport::default()));
    let absent = holdfast_primitives::PieceId { root: [0; 32], raw_size: 127 };
    let answer = client.status(&absent).await;
    assert!(matches!(answer, Err(ClientError::Unknown(_))), "{answer:?}");
    assert_eq!(node.once.available_permits(), 0, "nothing was refused");
}

#[tokio::test]
async fn a_miner_that_starts_at_a_pruned_block() {
    a_miner_starts_despite(|method, _, _| {
        (method == "state_getStorage").then_some((4003, "State already discarded"))
    })
    .await;
}

#[tokio::test]
async fn a_miner_whose_registrations_events_have_been_pruned() {
    let asks_for_events = |_: &str, params: &str, _: &str| {
        let events = sp_crypto_hashing::twox_128(b"Events").map(|byte| format!("{byte:02x}")).concat();
        params.contains(&events).then_some((4003, "State already discarded"))
    };
    a_miner_starts_despite(asks_for_events).await;
}

async fn a_miner_starts_despite(refuses: Refuses) {
    let (chain, node) = connect(refuses).await;
    let (dir, transport, mut watcher) =
        (tempfile::tempdir().unwrap(), MemoryTransport::default(), chain.watch());
    let client = Client::with_dialer(chain.clone(), Dialer::with_connector(transport.clone()));
    let mut miner = Miner::new(0, Behaviour::Honest, client, dir.path(), 0);
    miner.start(&transport, &Ledger::open(dir.path()).unwrap());
    while chain.at(watcher.next().await.unwrap().finalized).miner(&miner.account).await.unwrap().is_none() {
        assert!(!miner.process.as_ref().unwrap().is_finished());
    }
    // It is still running well after the refusal, which takes five slots.
    for _ in 0..20 {
        watcher.next().await.unwrap();
    }
    assert!(!miner.process.as_ref().unwrap().is_finished());
    assert_eq!(node.once.available_permits(), 0, "nothing was refused");
}
