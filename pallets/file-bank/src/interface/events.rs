//! The file bank's events.

#[frame_support::pallet_macros::pallet_section]
mod events {
    #[pallet::event]
    #[pallet::generate_deposit(pub(super) fn deposit_event)]
    pub enum Event<T: Config> {
        /// A declaration was accepted.
        FileDeclared {
            file_hash: PieceId,
            deal_hash: DealHash,
            user: T::AccountId,
            charged_bytes: u64,
            outcome: Outcome,
        },
        /// A deal opened. The miner at index `i` takes fragment `i` of every needed segment.
        MinersAssigned { deal_hash: DealHash, miners: Vec<T::AccountId>, deadline: u32 },
        /// A miner has all its fragments of a deal.
        TransferReported { deal_hash: DealHash, miner: T::AccountId },
        /// These deals of a report were not accepted.
        ReportsFailed { miner: T::AccountId, failed: Vec<(DealHash, ReportFailure)> },
        /// A deadline passed, or the owner asked. `replaced` pairs each miner that lost its place with the one that took it.
        DealReassigned {
            deal_hash: DealHash,
            reassignments: u8,
            replaced: Vec<(T::AccountId, T::AccountId)>,
            deadline: u32,
        },
        /// The last deadline passed, and every lock is released. The file is gone, unless this was a refill.
        DealFailed { file_hash: PieceId, deal_hash: DealHash },
        /// The last owner of a file with an open deal withdrew. Every lock is released.
        DealCancelled { file_hash: PieceId, deal_hash: DealHash },
        /// A file can be read. It is in Calculate, unless `FileActive` follows at once.
        FileStored { file_hash: PieceId, deal_hash: DealHash },
        /// A file turned Active, or its refill is done.
        FileActive { file_hash: PieceId, deal_hash: DealHash },
        /// A user no longer owns a file.
        OwnerRemoved { file_hash: PieceId, deal_hash: DealHash, user: T::AccountId },
        /// The last owner of an Active file deleted it.
        FileDeleted { file_hash: PieceId, deal_hash: DealHash },
        /// A miner has a new data set. Its bank set has no record keeper.
        DataSetCreated { set: SetId, miner: T::AccountId, record_keeper: Option<RecordKeeper> },
        /// Pieces joined a PDP set, numbered from `first` on.
        PiecesAdded { set: SetId, first: u64, pieces: Vec<PieceId> },
        /// These pieces leave a PDP set at the end of its proving period.
        RemovalsScheduled { set: SetId, pieces: Vec<u64> },
        /// A piece left a PDP set.
        PieceRemoved { set: SetId, piece: u64 },
        /// A PDP set goes at the end of its proving period.
        DeletionScheduled { set: SetId },
        /// A data set was deleted or terminated, or its miner left.
        DataSetEnded { set: SetId },
        /// A miner no longer has these fragments.
        LossReported { miner: T::AccountId, fragments: Vec<PieceId> },
        /// A fragment needs a new holder, or a proof from its old one.
        RepairOrdered { order: OrderId, fragment: PieceId, holder: T::AccountId },
        /// A miner was drawn to repair a fragment.
        RepairAssigned { order: OrderId, miner: T::AccountId, deadline: u32 },
        /// No miner is eligible for an order, or it backs off. The next draw is in block `retry_at`.
        RepairWaiting { order: OrderId, failures: u8, retry_at: u32 },
        /// A miner proved a fragment under repair, and is its holder.
        Repaired { order: OrderId, miner: T::AccountId },
        /// Other deals had stored this many of a deal's segments first. It keeps its own copies of them.
        SegmentsForked { deal_hash: DealHash, segments: u32 },
        /// A miner answered the challenge of a deal that it reported.
        DealProven { deal_hash: DealHash, miner: T::AccountId },
        /// These miners did not. Their fragments count as lost.
        ReportsUnproven { deal_hash: DealHash, miners: Vec<T::AccountId> },
        /// An assignee proved a fragment. The old holder stays until it has answered a second challenge.
        RepairProven { order: OrderId, miner: T::AccountId },
        /// An order was closed because its fragment's holder is back.
        RepairCancelled { order: OrderId },
        /// A miner paid this much of its collateral for losing a fragment.
        Fined { order: OrderId, miner: T::AccountId, amount: u128 },
        /// It has the fragment after all, and got that back.
        FineRefunded { order: OrderId, miner: T::AccountId, amount: u128 },
        /// A miner was paid for repairing a lost fragment.
        RepairRewarded { order: OrderId, miner: T::AccountId, amount: u128 },
        /// This much was burnt for work and block space that no transaction fee covers.
        WorkCharged { account: T::AccountId, amount: u128 },
        /// Most of the deal's miners have reported, so the rest have less time.
        DeadlineShortened { deal_hash: DealHash, deadline: u32 },
    }
}
