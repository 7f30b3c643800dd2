//! Queries about what a miner must store, prove and repair.

use crate::{AccountId, ChainState, error::Result};
use holdfast_primitives::{
    PieceId,
    duties::{DataSetInfo, OrderId, Origin, ProvingStatus, RepairTask},
    proof::{SetId, SetPiece},
    views::{PAGE, TaskSummary},
};

impl ChainState<'_> {
    pub async fn miner_tasks(self, miner: &AccountId) -> Result<Vec<TaskSummary>> {
        self.all_pages("FileBankApi_miner_tasks", miner, |task: &TaskSummary| task.deal_hash).await
    }

    pub async fn task_fragments(self, task: &TaskSummary) -> Result<Vec<PieceId>> {
        self.call("FileBankApi_task_fragments", (task.deal_hash, task.place)).await
    }

    /// Those of `fragments` that no set, segment or repair asks the miner to keep.
    pub async fn not_held(self, miner: &AccountId, fragments: &[PieceId]) -> Result<Vec<PieceId>> {
        self.snapshot(|state| async move {
            let mut unheld = Vec::new();
            for page in fragments.chunks(PAGE) {
                unheld.extend(state.call::<Vec<PieceId>>("FileBankApi_not_held", (miner, page)).await?);
            }
            Ok(unheld)
        })
        .await
    }

    /// A counter that rises whenever the miner is released from keeping a piece.
    pub async fn released_fragments(self, miner: &AccountId) -> Result<u64> {
        self.call("FileBankApi_released_fragments", miner).await
    }

    /// The pieces that the miner may have been released from since that counter was `seen`. `None` if the chain
    /// cannot tell.
    pub async fn released_since(self, miner: &AccountId, seen: u64) -> Result<Option<Vec<PieceId>>> {
        self.call("FileBankApi_released_since", (miner, seen)).await
    }

    pub async fn period_blocks(self) -> Result<u32> {
        self.call("AuditApi_period_blocks", ()).await
    }

    pub async fn data_set(self, set: SetId) -> Result<Option<DataSetInfo<AccountId>>> {
        self.call("AuditApi_data_set", set).await
    }

    /// All of a set's pieces with their numbers, in no order.
    pub async fn set_pieces(self, set: SetId) -> Result<Vec<(u64, SetPiece)>> {
        self.all_pages("AuditApi_set_pieces", &set, |row: &(u64, SetPiece)| row.0).await
    }

    /// The proving status of each of the miner's sets, its bank set first.
    pub async fn proving(self, miner: &AccountId) -> Result<Vec<ProvingStatus>> {
        self.all_pages("AuditApi_proving", miner, |status: &ProvingStatus| status.set).await
    }

    pub async fn proving_status(self, set: SetId) -> Result<ProvingStatus> {
        self.call("AuditApi_proving_status", set).await
    }

    /// A page of the miner's bank fragments, each with whether the miner must still have it.
    pub async fn holdings(self, miner: &AccountId, after: Option<PieceId>) -> Result<Vec<(PieceId, bool)>> {
        self.call("AuditApi_holdings", (miner, after)).await
    }

    pub async fn order_changes(self, miner: &AccountId) -> Result<u64> {
        self.call("RepairApi_order_changes", miner).await
    }

    /// Every repair order that the miner may close.
    pub async fn repair_tasks(self, miner: &AccountId) -> Result<Vec<RepairTask>> {
        self.all_pages("RepairApi_repair_tasks", miner, |task: &RepairTask| task.order).await
    }

    /// One page of [`ChainState::repair_tasks`], or of just the orders that are assigned to the miner.
    pub async fn repair_page(
        self,
        miner: &AccountId,
        only_assigned: bool,
        after: Option<OrderId>,
    ) -> Result<Vec<RepairTask>> {
        let method = if only_assigned { "RepairApi_assigned_repairs" } else { "RepairApi_repair_tasks" };
        self.call(method, (miner, after)).await
    }

    pub async fn order_origin(self, order: OrderId) -> Result<Option<Origin<AccountId>>> {
        self.call("RepairApi_order_origin", order).await
    }

    /// A few of the segments for which the miner must have this fragment.
    pub async fn fragment_origins(
        self,
        miner: &AccountId,
        fragment: &PieceId,
    ) -> Result<Vec<Origin<AccountId>>> {
        self.call("RepairApi_fragment_origins", (miner, fragment)).await
    }
}
