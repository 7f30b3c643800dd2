//! Reading the chain's state. This file chooses the block and retries; the others have the queries.

mod accounts;
mod duties;
mod files;
mod governance;
mod miners;
mod raw;
mod safeguards;
mod stats;
mod validators;

pub(crate) use raw::{decode, hashed_key};
pub use stats::{BankCounts, BlockSummary, PeriodOutcome};

use crate::{Block, Chain, ChainError, Heads, error::Result};
use std::time::Duration;

const MAX_READ_ATTEMPTS: u32 = 5;
/// How long a read of a pruned block waits for the node to announce another.
const NEW_HEAD_TIMEOUT: Duration = Duration::from_secs(30);

/// The chain's state at the best block, at the finalized block, or at a given block.
///
/// A node prunes the state of old blocks, and of a fork that has lost. That can happen to a head between its
/// announcement and our request, so a query on [`Chain::best`] or [`Chain::finalized`] is retried at the next head.
/// Each query reads one block, even if it takes several requests. To have several queries read the same block,
/// use [`ChainState::snapshot`].
#[derive(Clone, Copy)]
pub struct ChainState<'a> {
    chain: &'a Chain,
    at: BlockChoice,
}

#[derive(Clone, Copy)]
enum BlockChoice {
    Best,
    Finalized,
    Fixed(Block),
}

impl BlockChoice {
    fn among(self, heads: Heads) -> Block {
        match self {
            Self::Best => heads.best,
            Self::Finalized => heads.finalized,
            Self::Fixed(block) => block,
        }
    }
}

impl Chain {
    /// The state at whichever block is the best when a query is made. A reorganisation may still change it.
    pub fn best(&self) -> ChainState<'_> {
        ChainState { chain: self, at: BlockChoice::Best }
    }

    /// The state at whichever block is the last finalized when a query is made.
    pub fn finalized(&self) -> ChainState<'_> {
        ChainState { chain: self, at: BlockChoice::Finalized }
    }

    /// The state at this block and no other. Once the node has pruned it, queries fail with an error that
    /// [`ChainError::is_pruned`].
    pub fn at(&self, block: Block) -> ChainState<'_> {
        ChainState { chain: self, at: BlockChoice::Fixed(block) }
    }
}

impl<'a> ChainState<'a> {
    pub fn chain(self) -> &'a Chain {
        self.chain
    }

    /// The block that a query would read now.
    pub fn block(self) -> Block {
        self.at.among(self.chain.heads())
    }

    /// Runs `read` with a state that is fixed at one block, so that its queries agree with each other. If that
    /// block is pruned meanwhile, all of `read` runs again at the next head. So it must not submit anything.
    ///
    /// ```no_run
    /// # use holdfast_chain::{AccountId, Chain, ChainError};
    /// # async fn show(chain: &Chain, user: &AccountId) -> Result<(), ChainError> {
    /// let (space, funds) = chain
    ///     .best()
    ///     .snapshot(|state| async move { Ok((state.space(user).await?, state.free_balance(user).await?)) })
    ///     .await?;
    /// # Ok(())
    /// # }
    /// ```
    pub async fn snapshot<T, F: Future<Output = Result<T>>>(
        self,
        read: impl Fn(ChainState<'a>) -> F,
    ) -> Result<T> {
        let mut retries = 1..MAX_READ_ATTEMPTS;
        loop {
            let block = self.block();
            let error = match read(self.chain.at(block)).await {
                Ok(value) => return Ok(value),
                Err(error) => error,
            };
            if retries.next().is_none() || !self.can_retry(block, &error).await {
                return Err(error);
            }
        }
    }

    /// Whether there is another block to read, at which this error may not happen.
    async fn can_retry(self, failed_at: Block, error: &ChainError) -> bool {
        match error {
            _ if matches!(self.at, BlockChoice::Fixed(_)) => false,
            _ if error.is_pruned() => {
                let mut heads = self.chain.heads.clone();
                let moved = heads.wait_for(|heads| self.at.among(*heads) != failed_at);
                matches!(tokio::time::timeout(NEW_HEAD_TIMEOUT, moved).await, Ok(Ok(_)))
            }
            // A node that has dropped a fork's headers too answers with other errors, or with null. Those may also
            // be faults that no new block cures, so they are not worth a wait.
            ChainError::Rpc { .. } | ChainError::Undecodable { .. } => self.block() != failed_at,
            _ => false,
        }
    }
}
