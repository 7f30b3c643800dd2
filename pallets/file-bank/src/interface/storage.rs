//! What the file bank keeps in storage.

#[frame_support::pallet_macros::pallet_section]
mod storage {
    /// This chain's timings and limits.
    #[pallet::storage]
    pub type ChainRules<T: Config> = StorageValue<_, Rules, ValueQuery>;

    /// What each record that a user creates holds of their funds.
    #[pallet::storage]
    pub type DepositPerItem<T: Config> = StorageValue<_, BalanceOf<T>, ValueQuery>;

    /// What each byte of a file's names and hashes holds on top of that.
    #[pallet::storage]
    pub type DepositPerByte<T: Config> = StorageValue<_, BalanceOf<T>, ValueQuery>;

    /// Every copy of every file.
    #[pallet::storage]
    pub type Files<T: Config> = StorageDoubleMap<_, Blake2_128Concat, PieceId, Identity, DealHash, File>;

    /// Each copy's segments, in order.
    #[pallet::storage]
    pub type FileSegments<T: Config> = StorageMap<_, Identity, DealHash, SegmentKeys, ValueQuery>;

    /// The files that are in Transfer or Calculate, or are being refilled.
    #[pallet::storage]
    pub type Deals<T: Config> = StorageMap<_, Identity, DealHash, DealOf<T>>;

    /// Every segment that a file contains.
    #[pallet::storage]
    pub type Segments<T: Config> = StorageMap<_, Identity, SegmentKey, Segment<T::AccountId>>;

    /// Each copy's owners, with their deposits.
    #[pallet::storage]
    pub type Owners<T: Config> =
        StorageDoubleMap<_, Identity, DealHash, Blake2_128Concat, T::AccountId, BalanceOf<T>>;

    /// Each user's files.
    #[pallet::storage]
    pub type UserFiles<T: Config> = StorageNMap<
        _,
        (
            NMapKey<Blake2_128Concat, T::AccountId>,
            NMapKey<Blake2_128Concat, PieceId>,
            NMapKey<Identity, DealHash>,
        ),
        Names,
    >;

    /// The deals that each miner is assigned to.
    #[pallet::storage]
    pub type Tasks<T: Config> = StorageDoubleMap<_, Blake2_128Concat, T::AccountId, Identity, DealHash, ()>;

    /// The place of each fragment in each booked segment that lists the miner as its holder.
    #[pallet::storage]
    pub type Placements<T: Config> = StorageNMap<
        _,
        (
            NMapKey<Blake2_128Concat, T::AccountId>,
            NMapKey<Blake2_128Concat, PieceId>,
            NMapKey<Identity, SegmentKey>,
        ),
        u8,
    >;

    /// The number of each miner's newest entry in [`ReleaseLog`].
    #[pallet::storage]
    pub type ReleasedFragments<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, u64, ValueQuery>;

    /// The latest pieces that miners may have ceased to owe, each under its number modulo the log's
    /// length. With it a miner need not look through all that it holds.
    #[pallet::storage]
    pub type ReleaseLog<T: Config> = StorageMap<_, Twox64Concat, u64, Released>;

    /// The number of the log's newest entry. The first is 1.
    #[pallet::storage]
    pub type LastReleased<T: Config> = StorageValue<_, u64, ValueQuery>;

    /// Each deal under the block in which it is due, until its booking begins.
    #[pallet::storage]
    pub type Timers<T: Config> = StorageDoubleMap<_, Twox64Concat, u32, Identity, DealHash, ()>;

    /// The first block that may still have timers.
    #[pallet::storage]
    pub type TimerCursor<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// A stack of the segment lists of removed files, whose references are still to be dropped.
    #[pallet::storage]
    pub type Releases<T: Config> = CountedStorageMap<_, Twox64Concat, u32, SegmentKeys>;

    /// The id of the newest data set.
    #[pallet::storage]
    pub type LastSet<T: Config> = StorageValue<_, SetId, ValueQuery>;

    /// Every data set that has not ended.
    #[pallet::storage]
    pub type DataSets<T: Config> = StorageMap<_, Twox64Concat, SetId, DataSetOf<T>>;

    /// The set of each miner's bank fragments. A terminated miner has none.
    #[pallet::storage]
    pub type BankSets<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, SetId>;

    /// Each miner's other sets.
    #[pallet::storage]
    pub type PdpSets<T: Config> =
        StorageDoubleMap<_, Blake2_128Concat, T::AccountId, Twox64Concat, SetId, ()>;

    /// How many of those each miner has.
    #[pallet::storage]
    pub type PdpSetCounts<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, u64, ValueQuery>;

    /// Each set's pieces, by number.
    #[pallet::storage]
    pub type SetPieces<T: Config> = StorageDoubleMap<_, Twox64Concat, SetId, Twox64Concat, u64, SetPiece>;

    /// Each set's Fenwick tree of leaf counts. A node of zero is not stored.
    #[pallet::storage]
    pub type SumTree<T: Config> = StorageDoubleMap<_, Twox64Concat, SetId, Twox64Concat, u64, Compact<u64>>;

    /// The pieces that leave each set at the end of its proving period, each with the block in which
    /// that was decided.
    #[pallet::storage]
    pub type Removals<T: Config> = StorageDoubleMap<_, Twox64Concat, SetId, Twox64Concat, u64, u32>;

    /// The fragments in each bank set. One is there once, however many segments contain it.
    #[pallet::storage]
    pub type Holdings<T: Config> =
        StorageDoubleMap<_, Twox64Concat, SetId, Blake2_128Concat, PieceId, Holding>;

    /// How often each piece occurs in a miner's sets and repairs. The miner keeps its bytes until that is zero.
    #[pallet::storage]
    pub type Pins<T: Config> =
        StorageDoubleMap<_, Blake2_128Concat, T::AccountId, Blake2_128Concat, PieceId, Compact<u64>>;

    /// Queues of work on whole sets.
    #[pallet::storage]
    pub type Chores<T: Config> =
        StorageDoubleMap<_, Twox64Concat, Lane, Twox64Concat, u64, Chore<T::AccountId>>;

    /// The number of each queue's first chore, and that of the next new one.
    #[pallet::storage]
    pub type ChoreRange<T: Config> = StorageMap<_, Twox64Concat, Lane, (u64, u64), ValueQuery>;

    /// The open repair orders.
    #[pallet::storage]
    pub type Orders<T: Config> = StorageMap<_, Identity, OrderId, Order<T::AccountId>>;

    /// The orders of which each miner is the old holder or the assignee.
    #[pallet::storage]
    pub type MinerOrders<T: Config> =
        StorageDoubleMap<_, Blake2_128Concat, T::AccountId, Identity, OrderId, ()>;

    /// Those of which it is the assignee. They have deadlines, and so must be found among however many.
    #[pallet::storage]
    pub type AssignedOrders<T: Config> =
        StorageDoubleMap<_, Blake2_128Concat, T::AccountId, Identity, OrderId, ()>;

    /// Counts up whenever a miner's orders change. It tells the miner when to read them.
    #[pallet::storage]
    pub type OrderChanges<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, u64, ValueQuery>;

    /// Each order under the block in which it is due.
    #[pallet::storage]
    pub type OrderTimers<T: Config> = StorageDoubleMap<_, Twox64Concat, u32, Identity, OrderId, ()>;

    /// The first block that may still have timers of orders.
    #[pallet::storage]
    pub type OrderCursor<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// Whether a report of a deal, or of a repair, must be followed by the answer to a new challenge.
    #[pallet::storage]
    pub type CheckReports<T: Config> = StorageValue<_, bool, ValueQuery>;

    /// How long the last two miners of a deal have to report after the others, beside the time for their bytes.
    /// Zero leaves them the whole deadline.
    #[pallet::storage]
    pub type StragglerBlocks<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// What a lost fragment costs, as a share of the collateral for its bytes.
    #[pallet::storage]
    pub type LossFee<T: Config> = StorageValue<_, Perbill, ValueQuery>;

    /// How long a terminated miner can resume with one proof.
    #[pallet::storage]
    pub type ResumeBlocks<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// The most orders that are assigned to one miner at a time, or zero for no limit.
    #[pallet::storage]
    pub type MaxOpenRepairs<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// The price of a second of the work that hooks and free transactions do for someone.
    #[pallet::storage]
    pub type WorkPrice<T: Config> = StorageValue<_, u128, ValueQuery>;

    /// The price of a byte of the free proofs that a deal or a PDP set causes.
    #[pallet::storage]
    pub type ProofBytePrice<T: Config> = StorageValue<_, u128, ValueQuery>;

    /// What each fragment of a file adds to its owner's deposit, for the records of its holder.
    #[pallet::storage]
    pub type DepositPerFragment<T: Config> = StorageValue<_, BalanceOf<T>, ValueQuery>;

    /// The deals in Calculate whose reports are checked.
    #[pallet::storage]
    pub(crate) type Checks<T: Config> = StorageMap<_, Identity, DealHash, Check>;

    /// Each deal whose segments are being booked, under the block of its next turn. It is not in `Timers` then.
    #[pallet::storage]
    pub(crate) type BookingTimers<T: Config> = StorageDoubleMap<_, Twox64Concat, u32, Identity, DealHash, ()>;

    /// The first block that may still have such timers.
    #[pallet::storage]
    pub(crate) type BookingCursor<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// The refills that wait for their segments' repairs, each with the block in which it began to.
    #[pallet::storage]
    pub(crate) type RefillWaits<T: Config> = StorageMap<_, Identity, DealHash, u32>;

    /// The refill from whose miners each segment can be rebuilt. An entry is void once that has ended.
    #[pallet::storage]
    pub(crate) type Refills<T: Config> = StorageMap<_, Identity, SegmentKey, DealHash>;

    /// The segments that have orders which wait for an assignee, by their rank. The lowest goes first.
    #[pallet::storage]
    pub(crate) type RepairQueue<T: Config> = StorageDoubleMap<_, Identity, u8, Identity, SegmentKey, ()>;

    /// The rank of each of those.
    #[pallet::storage]
    pub(crate) type RepairRanks<T: Config> = StorageMap<_, Identity, SegmentKey, u8>;

    /// How many orders are assigned to each miner. Those from before this count was kept are left out.
    #[pallet::storage]
    pub(crate) type OpenRepairs<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, u32, ValueQuery>;

    /// The orders whose assignee has made its first proof, each with the seed of its second once that is known.
    #[pallet::storage]
    pub(crate) type SecondSeeds<T: Config> = StorageMap<_, Identity, OrderId, Option<Seed>>;

    /// What the old holder of each order's fragment has paid for losing it.
    #[pallet::storage]
    pub(crate) type Fines<T: Config> = StorageMap<_, Identity, OrderId, u128>;

    /// The bank sets whose fragments are being counted as lost, each with the block until which it can resume.
    #[pallet::storage]
    pub(crate) type TerminatedSets<T: Config> = StorageMap<_, Twox64Concat, SetId, u32>;
}
