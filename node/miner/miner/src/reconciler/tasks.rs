//! The deals that the chain has assigned to this miner.

use crate::MinerError;
use futures::{StreamExt, TryStreamExt, stream};
use holdfast_chain::{AccountId, ChainState};
use holdfast_primitives::{DealHash, PieceId, views::TaskSummary};
use std::{
    collections::{BTreeMap, HashSet},
    sync::Arc,
};

const CONCURRENT_READS: usize = 16;

#[derive(Clone, Debug)]
pub struct Task {
    pub summary: TaskSummary,
    pub fragments: Arc<[PieceId]>,
}

/// The miner's tasks as of one block.
#[derive(Clone, Debug, Default)]
pub struct Tasks {
    pub block: u32,
    by_deal: BTreeMap<DealHash, Task>,
    fragments: HashSet<PieceId>,
}

impl Tasks {
    pub fn new(block: u32, tasks: impl IntoIterator<Item = Task>) -> Self {
        let by_deal: BTreeMap<DealHash, Task> =
            tasks.into_iter().map(|task| (task.summary.deal_hash, task)).collect();
        let fragments = by_deal.values().flat_map(|task| task.fragments.iter().copied()).collect();
        Self { block, by_deal, fragments }
    }

    /// The tasks in `state`, which must be fixed at one block. Only the fragments of those that are new are read.
    pub(crate) async fn at(&self, state: ChainState<'_>, miner: &AccountId) -> Result<Self, MinerError> {
        let read = |summary: TaskSummary| async move {
            let known = self.by_deal.get(&summary.deal_hash);
            let known = known
                .filter(|task| task.summary.place == summary.place && task.summary.needed == summary.needed);
            let fragments = match known {
                Some(task) => task.fragments.clone(),
                None => state.task_fragments(&summary).await?.into(),
            };
            Ok::<_, MinerError>(Task { summary, fragments })
        };
        let tasks = stream::iter(state.miner_tasks(miner).await?).map(read).buffered(CONCURRENT_READS);
        Ok(Self::new(state.block().number, tasks.try_collect::<Vec<_>>().await?))
    }

    /// Those that `later` no longer has.
    pub(crate) fn ended_by<'a>(&'a self, later: &'a Self) -> impl Iterator<Item = &'a Task> {
        self.iter().filter(|task| !later.by_deal.contains_key(&task.summary.deal_hash))
    }

    pub fn iter(&self) -> impl Iterator<Item = &Task> {
        self.by_deal.values()
    }

    pub fn fragments(&self) -> &HashSet<PieceId> {
        &self.fragments
    }

    pub fn includes(&self, piece: &PieceId) -> bool {
        self.fragments.contains(piece)
    }
}
