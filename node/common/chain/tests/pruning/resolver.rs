//! `Void` has a call signed and paid for again, so the resolver may say it only when it is certain.
//!
//! Decoding an outcome takes the runtime's metadata, so here a transaction that is found shows as a request for its
//! block's events. The simulation covers the outcomes.

use crate::node::{MockNode, SPEC_VERSION};
use codec::Encode;
use holdfast_chain::{Block, Chain, SignedExtrinsic, TxResolver, TxStatus};

const MORTALITY: u32 = 128;
const GET_BLOCK: &str = "chain_getBlock";

/// With nonce 0, and valid from the genesis.
fn transaction(call: u8) -> SignedExtrinsic {
    let extrinsic = [&[0x84, 0][..], &[1; 32], &[call]].concat().encode();
    SignedExtrinsic { extrinsic, nonce: 0, birth: 0, spec_version: SPEC_VERSION }
}

fn include(node: &MockNode, parent: Block, signed: &SignedExtrinsic) -> Block {
    node.add_block(parent, |block| (block.extrinsics, block.nonce) = (vec![signed.extrinsic.clone()], 1))
}

async fn finalize_and_resolve(node: &MockNode, chain: &Chain, head: Block) -> TxStatus {
    node.announce(chain, head, head).await;
    TxResolver::at(chain, head).resolve(&transaction(0)).await.unwrap()
}

#[tokio::test]
async fn a_transaction_is_pending_until_it_expires() {
    let (node, chain) = MockNode::start().await;
    let last_valid = node.add_empty_blocks(chain.heads().best, MORTALITY - 1);
    assert!(matches!(finalize_and_resolve(&node, &chain, last_valid).await, TxStatus::Open));
    let expired = node.add_empty_blocks(last_valid, 1);
    assert!(matches!(finalize_and_resolve(&node, &chain, expired).await, TxStatus::Void));
}

#[tokio::test]
async fn a_runtime_upgrade_invalidates_a_pending_transaction() {
    let (node, chain) = MockNode::start().await;
    let upgraded = node.add_block(chain.heads().best, |block| block.spec_version += 1);
    assert!(matches!(finalize_and_resolve(&node, &chain, upgraded).await, TxStatus::Void));
}

#[tokio::test]
async fn a_nonce_that_another_transaction_took_invalidates_it_and_no_block_is_fetched_twice() {
    let (node, chain) = MockNode::start().await;
    let head = node.add_empty_blocks(include(&node, chain.heads().best, &transaction(9)), 2);
    node.announce(&chain, head, head).await;
    let mut resolver = TxResolver::at(&chain, head);
    for call in [0, 1] {
        assert!(matches!(resolver.resolve(&transaction(call)).await.unwrap(), TxStatus::Void));
    }
    assert_eq!(node.reads_of(GET_BLOCK).len(), 3);
}

#[tokio::test]
async fn a_pruned_block_that_could_hold_it_is_never_taken_for_its_absence() {
    let (node, chain) = MockNode::start().await;
    let included = include(&node, chain.heads().best, &transaction(0));
    node.state().pruned_bodies.insert(included.hash);
    let head = node.add_empty_blocks(included, 3);
    assert!(matches!(finalize_and_resolve(&node, &chain, head).await, TxStatus::Forgotten));
}

#[tokio::test]
async fn an_old_transaction_is_looked_for_only_where_it_was_valid() {
    let (node, chain) = MockNode::start().await;
    let included = include(&node, chain.heads().best, &transaction(0));
    node.prune_state(included);
    let head = node.add_empty_blocks(included, 3 * MORTALITY);
    assert!(matches!(finalize_and_resolve(&node, &chain, head).await, TxStatus::Forgotten));
    assert_eq!(node.reads_of("state_getStorage"), [included.hash]);
    assert_eq!(node.reads_of(GET_BLOCK).len(), MORTALITY as usize);
}

#[tokio::test]
async fn the_scan_stays_on_the_fork_of_its_head() {
    let (node, chain) = MockNode::start().await;
    let genesis = chain.heads().best;
    let included = include(&node, genesis, &transaction(0));
    node.prune_state(included);
    let head = node.add_empty_blocks(included, MORTALITY + 1);
    let other_fork = node.add_empty_blocks(include(&node, genesis, &transaction(9)), MORTALITY + 2);
    node.announce(&chain, other_fork, genesis).await;
    let status = TxResolver::at(&chain, head).resolve(&transaction(0)).await.unwrap();
    assert!(matches!(status, TxStatus::Forgotten));
    assert_eq!(node.reads_of("state_getStorage"), [included.hash]);
}
