//! Files and the deals that store them, after CIP-4.
//!
//! A declaration creates the file in Transfer, with a reference on each of its segments. The last
//! miner's report gives the needed segments their holders and starts Calculate. A timer then books
//! the fragments to their miners and makes the file Active. Work that grows with a file's
//! fragments is left to a metered hook, which carries over what does not fit in a block.

#![cfg_attr(not(feature = "std"), no_std)]

extern crate alloc;

mod calculate;
mod deals;
mod declare;
#[cfg(any(feature = "std", feature = "try-runtime"))]
mod invariants;
mod owners;
mod reassign;
mod report;
mod segments;
mod timers;
mod types;
mod views;
pub mod weights;

pub use pallet::*;
pub use types::*;
pub use weights::WeightInfo;

#[frame_support::pallet]
pub mod pallet {
    use super::*;
    use alloc::vec::Vec;
    use frame_support::{pallet_prelude::*, weights::WeightMeter};
    use frame_system::pallet_prelude::*;
    use holdfast_primitives::{
        DealHash, PieceId, SegmentList, UserBrief,
        declaration::{MAX_REPORTED_DEALS, SegmentKey},
        geometry::MAX_SEGMENTS,
        traits::{MinerRegistry, SpaceLedger},
        views::ReportFailure,
    };

    pub type DealOf<T> = Deal<<T as frame_system::Config>::AccountId>;

    const STORAGE_VERSION: StorageVersion = StorageVersion::new(1);

    #[pallet::pallet]
    #[pallet::storage_version(STORAGE_VERSION)]
    pub struct Pallet<T>(_);

    #[pallet::config]
    pub trait Config: frame_system::Config<RuntimeEvent: From<Event<Self>>> {
        type Miners: MinerRegistry<Self::AccountId>;
        type Space: SpaceLedger<Self::AccountId>;
        /// The most weight that the timers take of a block. Releasing segments takes as much again.
        #[pallet::constant]
        type HookWeight: Get<Weight>;
        type WeightInfo: WeightInfo;
    }

    /// This chain's timings and limits.
    #[pallet::storage]
    pub type ChainRules<T: Config> = StorageValue<_, Rules, ValueQuery>;

    /// Every copy of every file.
    #[pallet::storage]
    pub type Files<T: Config> = StorageDoubleMap<_, Blake2_128Concat, PieceId, Identity, DealHash, File>;

    /// Each copy's segments, in order.
    #[pallet::storage]
    pub type FileSegments<T: Config> = StorageMap<_, Identity, DealHash, SegmentKeys, ValueQuery>;

    /// The files that are in Transfer or Calculate.
    #[pallet::storage]
    pub type Deals<T: Config> = StorageMap<_, Identity, DealHash, DealOf<T>>;

    /// Every segment that a file contains.
    #[pallet::storage]
    pub type Segments<T: Config> = StorageMap<_, Identity, SegmentKey, Segment<T::AccountId>>;

    /// Each copy's owners.
    #[pallet::storage]
    pub type Owners<T: Config> = StorageDoubleMap<_, Identity, DealHash, Blake2_128Concat, T::AccountId, ()>;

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

    /// The fragments that each miner holds, each with the number of segments that need it there.
    #[pallet::storage]
    pub type Holdings<T: Config> =
        StorageDoubleMap<_, Blake2_128Concat, T::AccountId, Blake2_128Concat, PieceId, u64>;

    /// How many fragments have left each miner's holdings. It tells a miner when to look for them.
    #[pallet::storage]
    pub type ReleasedFragments<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, u64, ValueQuery>;

    /// Each deal under the block in which it is due.
    #[pallet::storage]
    pub type Timers<T: Config> = StorageDoubleMap<_, Twox64Concat, u32, Identity, DealHash, ()>;

    /// The first block that may still have timers.
    #[pallet::storage]
    pub type TimerCursor<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// A stack of the segment lists of removed files, whose references are still to be dropped.
    #[pallet::storage]
    pub type Releases<T: Config> = CountedStorageMap<_, Twox64Concat, u32, SegmentKeys>;

    #[pallet::genesis_config]
    #[derive(frame_support::DefaultNoBound)]
    pub struct GenesisConfig<T: Config> {
        pub rules: Rules,
        #[serde(skip)]
        pub _config: PhantomData<T>,
    }

    #[pallet::genesis_build]
    impl<T: Config> BuildGenesisConfig for GenesisConfig<T> {
        // A panic is the only way to refuse a chain spec, and no chain is running yet.
        fn build(&self) {
            assert!(
                self.rules.are_sound(),
                "timings must be above 0, maxSegments from 1 to 1024 and maxParity from 1 to 12"
            );
            ChainRules::<T>::put(&self.rules);
        }
    }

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
        /// A deadline passed. `replaced` pairs each miner that lost its place with the one that took it.
        DealReassigned {
            deal_hash: DealHash,
            reassignments: u8,
            replaced: Vec<(T::AccountId, T::AccountId)>,
            deadline: u32,
        },
        /// The last deadline passed. The file is gone, and every lock is released.
        DealFailed { file_hash: PieceId, deal_hash: DealHash },
        /// The last owner of a file in Transfer withdrew. Every lock is released.
        DealCancelled { file_hash: PieceId, deal_hash: DealHash },
        /// A file can be read. It is in Calculate, unless `FileActive` follows at once.
        FileStored { file_hash: PieceId, deal_hash: DealHash },
        /// A file turned Active.
        FileActive { file_hash: PieceId, deal_hash: DealHash },
        /// A user no longer owns a file.
        OwnerRemoved { file_hash: PieceId, deal_hash: DealHash, user: T::AccountId },
        /// The last owner of an Active file deleted it.
        FileDeleted { file_hash: PieceId, deal_hash: DealHash },
    }

    #[pallet::error]
    pub enum Error<T> {
        /// The declaration names another account than its signer as the user.
        NotYourDeclaration,
        /// A file name is 1 to 1,024 bytes of UTF-8.
        BadFileName,
        /// A bucket name is at most 255 bytes of UTF-8.
        BadBucketName,
        /// The file has more segments than this chain allows.
        FileTooLarge,
        /// The number of segments does not match the file's size.
        WrongSegmentCount,
        /// A segment has no parity fragment, or more than this chain allows.
        ParityOutOfRange,
        /// The segments do not all have the same number of fragments.
        UnevenParity,
        /// A segment's data fragments do not fold to its hash.
        SegmentDoesNotFold,
        /// The segments do not fold to the file's hash.
        FileDoesNotFold,
        /// Too few miners have room for this file.
        TooFewMiners { needed: u8, found: u8 },
        /// The caller owns this copy already, under another name.
        OwnedUnderAnotherName,
        /// A file takes at most 64 owners until it is Active.
        TooManyWaitingOwners,
        /// The caller is not a miner.
        NotAMiner,
        /// A report names one to five deals.
        WrongReportLength,
        /// The caller does not own this copy of the file.
        NotOwner,
        /// A file cannot be deleted during Calculate.
        StillCalculating,
        /// No deal with this hash is in Transfer.
        NotInTransfer,
        /// No deal with this hash is in Calculate.
        NotInCalculate,
    }

    #[pallet::hooks]
    impl<T: Config> Hooks<BlockNumberFor<T>> for Pallet<T> {
        fn on_initialize(_: BlockNumberFor<T>) -> Weight {
            // A meter each, so that neither kind of work can starve the other.
            let mut timers = WeightMeter::with_limit(T::HookWeight::get());
            Self::run_timers(&mut timers);
            let mut releases = WeightMeter::with_limit(T::HookWeight::get());
            Self::run_releases(&mut releases);
            timers.consumed().saturating_add(releases.consumed())
        }

        fn integrity_test() {
            assert!(
                T::HookWeight::get().all_gte(Self::least_hook_weight()),
                "HookWeight is too small for one step, so the hook would never get on"
            );
        }

        #[cfg(feature = "try-runtime")]
        fn try_state(_: BlockNumberFor<T>) -> Result<(), sp_runtime::TryRuntimeError> {
            Self::do_try_state()
        }
    }

    #[pallet::call]
    impl<T: Config> Pallet<T> {
        /// Declares a file and locks the caller's space for it.
        ///
        /// If this copy exists, the caller becomes an owner. If all its segments do, it is created
        /// at once. Otherwise a deal opens, and the caller must send the needed fragments to its
        /// miners. `FileDeclared` says which.
        #[pallet::call_index(0)]
        #[pallet::weight(T::WeightInfo::upload_declaration(deal_info.len().min(MAX_SEGMENTS as usize) as u32))]
        pub fn upload_declaration(
            origin: OriginFor<T>,
            file_hash: PieceId,
            deal_info: Vec<SegmentList>,
            user_brief: UserBrief<T::AccountId>,
        ) -> DispatchResult {
            let user = ensure_signed(origin)?;
            ensure!(user == user_brief.user, Error::<T>::NotYourDeclaration);
            Self::declare(file_hash, &deal_info, user_brief)
        }

        /// Reports that the caller holds all its fragments of up to five deals.
        ///
        /// Each deal is judged alone; those that fail are listed in `ReportsFailed`.
        #[pallet::call_index(1)]
        #[pallet::weight({
            let deals = deal_hash.len().min(MAX_REPORTED_DEALS) as u32;
            T::WeightInfo::transfer_report(deals, deals * MAX_SEGMENTS)
        })]
        pub fn transfer_report(origin: OriginFor<T>, deal_hash: Vec<DealHash>) -> DispatchResultWithPostInfo {
            let miner = ensure_signed(origin)?;
            Ok(Some(Self::report(miner, &deal_hash)?).into())
        }

        /// Does now what a deal's deadline would: replaces the miners that have not reported, or
        /// fails the deal after five reassignments. Root only.
        #[pallet::call_index(2)]
        #[pallet::weight(T::WeightInfo::deadline())]
        pub fn deal_reassign_miner(origin: OriginFor<T>, deal_hash: DealHash) -> DispatchResult {
            ensure_root(origin)?;
            Self::force_deadline(deal_hash)
        }

        /// Ends a file's Calculate now. A large file turns Active over the next few blocks. Root only.
        #[pallet::call_index(3)]
        #[pallet::weight(T::HookWeight::get())]
        pub fn calculate_end(origin: OriginFor<T>, deal_hash: DealHash) -> DispatchResult {
            ensure_root(origin)?;
            Self::force_calculate_end(deal_hash)
        }

        /// Ends the caller's ownership of one copy of a file, and frees their space. The copy goes
        /// with its last owner; in Transfer, that cancels the deal.
        ///
        /// Fails with `StillCalculating` during Calculate.
        #[pallet::call_index(4)]
        #[pallet::weight(T::WeightInfo::delete_file())]
        pub fn delete_file(origin: OriginFor<T>, file_hash: PieceId, deal_hash: DealHash) -> DispatchResult {
            let user = ensure_signed(origin)?;
            Self::disown(user, file_hash, deal_hash)
        }
    }
}
