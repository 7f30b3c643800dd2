//! The mock's `period_blocks` is the number of the block that was read.

use crate::node::MockNode;
use holdfast_chain::{AccountId, Block, Chain, ChainError};
use holdfast_primitives::{PieceId, views::PAGE};
use std::sync::Arc;

const PERIOD_BLOCKS: &str = "AuditApi_period_blocks";

/// Block 1 is finalized, and block 2 the best.
async fn two_blocks() -> (Arc<MockNode>, Chain, Block, Block) {
    let (node, chain) = MockNode::start().await;
    let finalized = node.add_empty_blocks(chain.heads().best, 1);
    let best = node.add_empty_blocks(finalized, 1);
    node.announce(&chain, best, finalized).await;
    (node, chain, best, finalized)
}

/// Once `block` has been read, prunes it and announces a longer fork.
async fn replace_after_read(node: &MockNode, chain: &Chain, block: Block) -> Block {
    node.wait_for_read(block).await;
    node.prune_state(block);
    let finalized = chain.heads().finalized;
    let fork = node.add_empty_blocks(finalized, block.number + 1 - finalized.number);
    node.announce(chain, fork, finalized).await;
    fork
}

#[tokio::test]
async fn a_read_of_a_pruned_best_block_waits_for_the_next() {
    let (node, chain, best, _) = two_blocks().await;
    node.prune_state(best);
    let (read, fork) = tokio::join!(chain.best().period_blocks(), replace_after_read(&node, &chain, best));
    assert_eq!(read.unwrap(), 3);
    assert_eq!(node.reads_of(PERIOD_BLOCKS), [best.hash, fork.hash]);
}

#[tokio::test]
async fn a_read_of_a_pruned_finalized_block_waits_for_finality_and_not_for_a_new_best() {
    let (node, chain, best, finalized) = two_blocks().await;
    node.prune_state(finalized);
    let advance = async {
        node.wait_for_read(finalized).await;
        let next = node.add_empty_blocks(best, 1);
        node.announce(&chain, next, finalized).await;
        node.announce(&chain, next, best).await;
    };
    assert_eq!(tokio::join!(chain.finalized().period_blocks(), advance).0.unwrap(), 2);
    assert_eq!(node.reads_of(PERIOD_BLOCKS), [finalized.hash, best.hash]);
}

#[tokio::test]
async fn a_read_of_a_given_block_never_moves_to_another() {
    let (node, chain, best, finalized) = two_blocks().await;
    assert_eq!(chain.at(finalized).period_blocks().await.unwrap(), 1);
    node.prune_state(best);
    assert!(chain.at(best).period_blocks().await.unwrap_err().is_pruned());
    assert_eq!(node.reads_of(PERIOD_BLOCKS), [finalized.hash, best.hash]);
}

#[tokio::test]
async fn a_snapshot_that_is_pruned_halfway_starts_again() {
    let (node, chain, best, _) = two_blocks().await;
    let read = chain.best().snapshot(|state| async move {
        Ok((state.block(), state.period_blocks().await?, state.period_blocks().await?))
    });
    let (read, fork) = tokio::join!(read, replace_after_read(&node, &chain, best));
    assert_eq!(read.unwrap(), (fork, 3, 3));
    assert_eq!(node.reads_of(PERIOD_BLOCKS), [best.hash, best.hash, fork.hash, fork.hash]);
}

#[tokio::test]
async fn all_pages_of_a_query_come_from_one_block() {
    let (node, chain, best, _) = two_blocks().await;
    let (miner, two_pages) =
        (AccountId::from([1; 32]), vec![PieceId { root: [0; 32], raw_size: 127 }; PAGE + 1]);
    let (read, fork) =
        tokio::join!(chain.best().not_held(&miner, &two_pages), replace_after_read(&node, &chain, best));
    assert!(read.unwrap().is_empty());
    assert_eq!(node.reads_of("FileBankApi_not_held"), [best.hash, best.hash, fork.hash, fork.hash]);
}

#[tokio::test]
async fn another_error_is_retried_only_if_the_head_has_moved_already() {
    let (node, chain, best, finalized) = two_blocks().await;
    node.state().blocks.get_mut(&best.hash).unwrap().state_error = Some("Header was not found");
    let error = chain.best().period_blocks().await.unwrap_err();
    assert!(matches!(error, ChainError::Rpc { .. }) && !error.is_pruned(), "{error}");
    assert_eq!(node.reads_of(PERIOD_BLOCKS), [best.hash]);

    let (node, fork) = (&node, node.add_empty_blocks(finalized, 2));
    let read = chain.best().snapshot(|state| async move {
        node.announce(state.chain(), fork, finalized).await;
        state.period_blocks().await
    });
    assert_eq!(read.await.unwrap(), 3);
}

/// Announces one pruned block after another, as a syncing node may.
async fn prune_every_head(node: &MockNode, chain: &Chain) -> ! {
    loop {
        let heads = chain.heads();
        node.wait_for_read(heads.best).await;
        let next = node.add_empty_blocks(heads.best, 1);
        node.prune_state(next);
        node.announce(chain, next, heads.finalized).await;
    }
}

#[tokio::test]
async fn a_node_that_prunes_every_head_fails_a_read_and_is_not_synced() {
    let (node, chain, best, _) = two_blocks().await;
    node.prune_state(best);
    let (read, is_synced) = tokio::select! {
        outcomes = async { (chain.best().period_blocks().await, chain.is_synced().await) } => outcomes,
        never = prune_every_head(&node, &chain) => never,
    };
    assert!(read.unwrap_err().is_pruned());
    assert_eq!(node.reads_of(PERIOD_BLOCKS).len(), 5);
    assert!(!is_synced.unwrap());
}
