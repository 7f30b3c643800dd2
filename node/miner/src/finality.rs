//! What became of a block that was once the best.

use holdfast_chain::{Block, Chain, ChainError};

/// Whether finality, which must have reached its height, took this block and not another.
pub(crate) async fn is_final(chain: &Chain, block: Block) -> Result<bool, ChainError> {
    Ok(chain.hash_of(block.number).await? == block.hash)
}
