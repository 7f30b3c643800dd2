//! What a declaration would do and cost, for the runtime APIs.

use crate::*;
use alloc::vec::Vec;
use frame_support::{
    dispatch::DispatchResultWithPostInfo,
    storage::{TransactionOutcome, with_transaction},
    traits::Hooks,
};
use holdfast_primitives::{DealHash, PieceId, SegmentList, UserBrief, views::FileProgress};
use pallet_file_bank::Call;
use sp_runtime::DispatchError;

type Declare =
    fn(RuntimeOrigin, PieceId, Vec<SegmentList>, UserBrief<AccountId>) -> DispatchResultWithPostInfo;

/// The call's error, or the copy's progress after it.
pub fn try_declaration(
    declare: Declare,
    deal_hash: DealHash,
    file_hash: PieceId,
    deal_info: Vec<SegmentList>,
    user_brief: UserBrief<AccountId>,
) -> Result<Option<FileProgress<AccountId>>, DispatchError> {
    let origin = RuntimeOrigin::signed(user_brief.user.clone());
    with_transaction(|| {
        // It runs before any real call. In the block of an upgrade, it has yet to give the miners their weights.
        Miners::on_initialize(System::block_number().saturating_add(1));
        let declared = declare(origin, file_hash, deal_info, user_brief);
        let progress = declared.map(|_| FileBank::file_progress(file_hash, deal_hash));
        TransactionOutcome::Rollback(progress.map_err(|failure| failure.error))
    })
}

/// The most that a call burns beside its fee. It is part of a fee's estimate, so that wallets show the whole cost.
pub fn work_fee(call: &RuntimeCall) -> Balance {
    match call {
        RuntimeCall::FileBank(
            Call::upload_declaration { file_hash, deal_info, .. }
            | Call::declare_own { file_hash, deal_info, .. },
        ) => FileBank::max_work_fee(file_hash, deal_info),
        _ => 0,
    }
}
