//! Refusals of a real node that pass by themselves. None may fail a call, or a miner's start.

use crate::{
    blocks::Blocks,
    miners::{Character, Miner, key},
    node::Shared,
    rpc::Node,
    wires::Wires,
};
use holdfast_chain::{Call, Chain, Depth, UNIT};
use holdfast_client::{Client, ClientError};
use holdfast_pdp::Ledger;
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
struct Moody {
    node: Node,
    refuses: Refuses,
    once: Semaphore,
}

impl RpcClientT for Moody {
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

async fn connect(refuses: Refuses) -> (Chain, Arc<Moody>) {
    let genesis = Blocks::genesis(vec![key(0).account().0.into()], Vec::new());
    let consensus = Shared::new(genesis, &mut StdRng::seed_from_u64(0));
    (0..5).for_each(|_| consensus.lock().next_slot(0));
    let node = Arc::new(Moody {
        node: Node { consensus: consensus.clone(), lag: 0 },
        refuses,
        once: Semaphore::new(1),
    });
    let chain = Chain::over(RpcClient::new(node.clone())).await.unwrap();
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
    let block = chain.submit(&key(0), Call::transfer(&key(1).account(), UNIT), Depth::Final).await.unwrap();
    assert_eq!(chain.free_balance(block, &key(1).account()).await.unwrap(), UNIT);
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
    let client = Client::with_dialer(chain, Dialer::over(Wires::default()));
    let absent = holdfast_primitives::PieceId { root: [0; 32], raw_size: 127 };
    let answer = client.status(&absent).await;
    assert!(matches!(answer, Err(ClientError::Unknown(_))), "{answer:?}");
    assert_eq!(node.once.available_permits(), 0, "nothing was refused");
}

#[tokio::test]
async fn a_miner_that_starts_at_a_pruned_block() {
    let (chain, node) =
        connect(|method, _, _| (method == "state_getStorage").then_some((4003, "State already discarded")))
            .await;
    let (dir, wires, mut watcher) = (tempfile::tempdir().unwrap(), Wires::default(), chain.watch());
    let client = Client::with_dialer(chain.clone(), Dialer::over(wires.clone()));
    let mut miner = Miner::new(0, Character::Honest, client, dir.path(), 0);
    miner.start(&wires, &Ledger::open(dir.path()).unwrap());
    while chain.miner(watcher.next().await.unwrap().finalized, &miner.account).await.unwrap().is_none() {
        assert!(!miner.process.as_ref().unwrap().is_finished());
    }
    assert_eq!(node.once.available_permits(), 0, "nothing was refused");
}
