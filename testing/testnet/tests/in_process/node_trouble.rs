//! The chain client, when finality stands still or the clocks disagree.

use holdfast_chain::{Call, Chain, Confirmation, TxJournal, UNIT};
use holdfast_testnet::{
    Testnet,
    chain::{Blocks, SharedConsensus, SimulatedNode, Slots, genesis},
    eventually, key,
};
use rand::{SeedableRng, rngs::StdRng};
use std::time::{Duration, UNIX_EPOCH};
use subxt::rpcs::RpcClient;

#[test]
fn a_transaction_is_signed_long_after_the_last_final_block_and_paid_once_even_if_its_birth_is_retracted() {
    let network = Testnet::start(0);
    let (chain, payee) = (network.client.chain(), key("//Payee").account());
    let paid = || network.runtime.block_on(chain.best().free_balance(&payee)).unwrap();
    network.with_consensus(|consensus| {
        consensus.stalled_until = u32::MAX;
        (0..200).for_each(|_| consensus.next_slot(0));
    });
    eventually("the client saw those blocks", || chain.heads().best.number > 200);

    let mut transfer = chain.submission(&key("//Alice"), Call::transfer(&payee, UNIT));
    let included = network.runtime.block_on(transfer.wait(Confirmation::Best)).unwrap();
    assert_eq!(paid(), UNIT);

    network.with_consensus(|consensus| {
        consensus.next_slot(consensus.blocks.best() - included.number + 100);
        consensus.stalled_until = 0;
    });
    network.runtime.block_on(transfer.wait(Confirmation::Final)).unwrap();
    assert_eq!(paid(), UNIT);
}

#[test]
fn a_transaction_does_not_wait_for_a_lower_nonce_that_no_one_sends_again() {
    let network = Testnet::start(0);
    let (chain, alice, payee) = (network.client.chain(), key("//Alice"), key("//Payee").account());
    network.with_consensus(|consensus| consensus.stalled_until = u32::MAX);
    let abandoned = chain.submit(&alice, Call::transfer(&payee, 5 * UNIT), Confirmation::Best);
    let first = network.runtime.block_on(abandoned).unwrap();
    let mut transfer = chain.submission(&alice, Call::transfer(&payee, UNIT));
    network.runtime.block_on(transfer.wait(Confirmation::Best)).unwrap();

    // The new fork has neither, and the pool does not get them back.
    network.with_consensus(|consensus| {
        let best = consensus.blocks.best();
        consensus.blocks.retract(best + 1 - first.number);
        (first.number..=best).for_each(|_| consensus.blocks.extend([7; 32], |_| ()));
        consensus.stalled_until = 0;
        consensus.next_slot(0);
    });
    let included = network.runtime.block_on(transfer.wait(Confirmation::Final)).unwrap();
    assert!(included.number < first.number + 64, "it waited until it had expired");
    assert_eq!(network.runtime.block_on(chain.best().free_balance(&payee)).unwrap(), UNIT);
}

#[test]
fn a_journal_lists_what_took_effect_and_not_what_was_refused() {
    let network = Testnet::start(0);
    let (chain, alice, journal) = (network.client.chain(), key("//Alice"), TxJournal::default());
    let block = network.runtime.block_on(journal.record(async {
        chain.submit(&alice, Call::exit(), Confirmation::Final).await.unwrap_err();
        chain
            .submit(&alice, Call::transfer(&key("//Bob").account(), UNIT), Confirmation::Final)
            .await
            .unwrap()
    }));
    let listed: Vec<_> = journal.transactions().iter().map(ToString::to_string).collect();
    assert_eq!(listed.len(), 1, "{listed:?}");
    assert!(listed[0].contains(&format!("took effect in block {},", block.number)), "{listed:?}");
}

/// A chain whose first block is `age` seconds old by our clock, and whose node gets another at each `tick`.
async fn chain_in_the_past(age: u64, slot_seconds: u64, tick: Duration) -> Chain {
    let mut config = genesis::with_miners(0);
    config.timing.slot_millis = slot_seconds * 1_000;
    let slots = Slots::After((UNIX_EPOCH.elapsed().unwrap().as_secs() - age) / slot_seconds);
    let consensus = SharedConsensus::new(Blocks::new(config, slots), &mut StdRng::seed_from_u64(0));
    consensus.lock().next_slot(0);
    let node = SimulatedNode { consensus: consensus.clone(), lag: 0 };
    tokio::spawn(async move {
        loop {
            tokio::time::sleep(tick).await;
            consensus.lock().next_slot(0);
        }
    });
    Chain::from_rpc_client(RpcClient::new(node)).await.unwrap()
}

#[tokio::test]
async fn a_node_at_the_head_is_synced_though_our_clock_is_ahead() {
    let chain = chain_in_the_past(90, 1, Duration::from_secs(1)).await;
    let synced = async {
        while !chain.is_synced().await.unwrap() {
            chain.watch().next().await.unwrap();
        }
    };
    tokio::time::timeout(Duration::from_secs(240), synced).await.expect("it never counted as synced");
    assert!(!chain.best().is_fresh().await.unwrap());
}

#[tokio::test]
async fn a_node_that_is_catching_up_is_not_taken_for_a_wrong_clock() {
    let chain = chain_in_the_past(86_400, 10, Duration::from_millis(20)).await;
    assert!(!chain.is_synced().await.unwrap());
}
