//! The runtime APIs through which clients and miners read Holdfast's own pallets.

use crate::{AccountId, Balance};
use alloc::vec::Vec;
use holdfast_primitives::{
    DealHash, PieceId, SegmentList, UserBrief,
    duties::{DataSetInfo, OrderId, Origin, ProvingStatus, RepairTask},
    governance::{Term, ValidatorState},
    proof::{SetId, SetPiece},
    safeguards::{DealChallenge, FaultStatus, MinerDetails, Safeguard},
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
        /// What owning a file holds of an account's funds. `name_bytes` counts both its names.
        fn file_deposit(name_bytes: u32, deal_info: Vec<SegmentList>) -> Balance;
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
        /// Those of a page of pieces that no set and no segment asks the miner to keep.
        fn not_held(miner: AccountId, fragments: Vec<PieceId>) -> Vec<PieceId>;
        /// A count that rises whenever the miner may have ceased to owe a piece.
        fn released_fragments(miner: AccountId) -> u64;
        /// Which pieces those are, since the count was `seen`. `None` if that is too long ago to say.
        fn released_since(miner: AccountId, seen: u64) -> Option<Vec<PieceId>>;
    }

    /// Data sets and their proofs.
    pub trait AuditApi {
        /// The blocks in a proving period.
        fn period_blocks() -> u32;
        fn data_set(set: SetId) -> Option<DataSetInfo<AccountId>>;
        /// A page of a set's pieces with their numbers, in no order.
        fn set_pieces(set: SetId, after: Option<u64>) -> Vec<(u64, SetPiece)>;
        /// A page of a miner's sets, the bank set first, each with what there is to prove.
        fn proving(miner: AccountId, after: Option<SetId>) -> Vec<ProvingStatus>;
        /// The same for one set.
        fn proving_status(set: SetId) -> ProvingStatus;
        /// A page of a miner's bank fragments, each with whether it must still have it.
        fn holdings(miner: AccountId, after: Option<PieceId>) -> Vec<(PieceId, bool)>;
    }

    /// The repair of fragments.
    pub trait RepairApi {
        /// A count that rises whenever a miner's orders change.
        fn order_changes(miner: AccountId) -> u64;
        /// A page of the orders that a miner may close.
        fn repair_tasks(miner: AccountId, after: Option<OrderId>) -> Vec<RepairTask>;
        /// A page of those that are assigned to it.
        fn assigned_repairs(miner: AccountId, after: Option<OrderId>) -> Vec<RepairTask>;
        /// The segment of an order.
        fn order_origin(order: OrderId) -> Option<Origin<AccountId>>;
        /// A few of the segments for which a miner must have a fragment.
        fn fragment_origins(miner: AccountId, fragment: PieceId) -> Vec<Origin<AccountId>>;
    }

    /// The registry of miners.
    pub trait MinersApi {
        /// A page of the miners, from number `first` on.
        fn miners(first: u32) -> Vec<(AccountId, MinerInfo<Balance>)>;
        /// One miner's books, and where it is reached.
        fn miner(miner: AccountId) -> Option<(MinerInfo<Balance>, Contact)>;
        /// The collateral that this capacity needs.
        fn collateral_for(capacity_bytes: u64) -> Balance;
    }

    /// What the chain's governor has decided.
    pub trait GovernanceApi {
        /// Every price and limit that can be changed.
        fn terms() -> Vec<Term>;
        /// The validators of this session, and then those that are to join.
        fn validators() -> Vec<(AccountId, ValidatorState)>;
    }

    /// The rules that protect files and miners from strangers.
    pub trait SafeguardsApi {
        /// Every safeguard, as it is now.
        fn safeguards() -> Vec<Safeguard>;
        /// What a new network with this one's prices and timings would start with.
        fn recommended_safeguards() -> Vec<Safeguard>;
        /// Whether faults are paused.
        fn fault_status() -> FaultStatus;
        /// An account's failure domain, its listing, and what it still has at stake after leaving.
        fn miner_details(miner: AccountId) -> MinerDetails;
        /// What a miner can and must prove now of a deal that it reported.
        fn deal_challenge(miner: AccountId, deal_hash: DealHash) -> Option<DealChallenge>;
        /// What `declare_own` would do now: its error, or the copy's progress after it.
        fn try_own_declaration(
            file_hash: PieceId,
            deal_info: Vec<SegmentList>,
            user_brief: UserBrief<AccountId>,
        ) -> Result<Option<FileProgress<AccountId>>, DispatchError>;
    }

    /// Users' space.
    pub trait SpaceApi {
        /// A user's space.
        fn space(user: AccountId) -> Option<SpaceInfo>;
        /// The user's space as it would be after a purchase, and the price.
        fn quote(user: AccountId, purchase: Purchase) -> Result<(SpaceInfo, Balance), DispatchError>;
    }
}
