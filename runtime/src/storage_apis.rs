//! The runtime APIs through which clients and miners read the storage pallets.

use crate::{AccountId, Balance};
use alloc::vec::Vec;
use holdfast_primitives::{
    DealHash, PieceId, SegmentList, UserBrief,
    views::{
        Contact, DealInfo, FileInfo, FileProgress, FileState, MinerInfo, OwnedFile, Purchase, SpaceInfo,
        TaskSummary,
    },
};
use sp_runtime::DispatchError;

sp_api::decl_runtime_apis! {
    /// Files, deals and what each miner owes. A page has at most 256 rows; a shorter one is the last.
    pub trait FileBankApi {
        /// A page of the copies of a file.
        fn file_copies(file_hash: PieceId, after: Option<DealHash>) -> Vec<(DealHash, FileState)>;
        /// One copy, with its owners and the miner of each fragment.
        fn file_info(file_hash: PieceId, deal_hash: DealHash) -> Option<FileInfo<AccountId>>;
        /// A copy's state and, in Transfer, what is left to send.
        fn file_progress(file_hash: PieceId, deal_hash: DealHash) -> Option<FileProgress<AccountId>>;
        /// What `upload_declaration` would do now: its error, or the copy's progress after it.
        fn try_declaration(
            file_hash: PieceId,
            deal_info: Vec<SegmentList>,
            user_brief: UserBrief<AccountId>,
        ) -> Result<Option<FileProgress<AccountId>>, DispatchError>;
        /// A deal in Transfer or Calculate.
        fn deal_info(deal_hash: DealHash) -> Option<DealInfo<AccountId>>;
        /// A page of a user's files.
        fn user_files(user: AccountId, after: Option<(PieceId, DealHash)>) -> Vec<OwnedFile>;
        /// The copies of one file that a user owns.
        fn owned_copies(user: AccountId, file_hash: PieceId) -> Vec<OwnedFile>;
        /// A page of the deals that a miner is assigned to.
        fn miner_tasks(miner: AccountId, after: Option<DealHash>) -> Vec<TaskSummary>;
        /// The fragments that the miner in one place of a deal must take.
        fn task_fragments(deal_hash: DealHash, place: u8) -> Vec<PieceId>;
        /// Those of a page of fragments that are not in the miner's holdings.
        fn not_held(miner: AccountId, fragments: Vec<PieceId>) -> Vec<PieceId>;
        /// How many fragments have ever left the miner's holdings.
        fn released_fragments(miner: AccountId) -> u64;
    }

    /// The registry of miners.
    pub trait MinersApi {
        /// A page of miners, in order of registration, from number `first` on.
        fn miners(first: u32) -> Vec<(AccountId, MinerInfo<Balance>)>;
        /// One miner's books, and where it is reached.
        fn miner(miner: AccountId) -> Option<(MinerInfo<Balance>, Contact)>;
        /// The collateral that this capacity needs.
        fn collateral_for(capacity_bytes: u64) -> Balance;
    }

    /// Users' space.
    pub trait SpaceApi {
        /// A user's space.
        fn space(user: AccountId) -> Option<SpaceInfo>;
        /// The user's space as it would be after a purchase, and the price.
        fn quote(user: AccountId, purchase: Purchase) -> Result<(SpaceInfo, Balance), DispatchError>;
    }
}
