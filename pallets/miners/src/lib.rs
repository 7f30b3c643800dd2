//! The registry of miners: their collateral, their capacity, where to reach them, and the random
//! draw that hands them deals.

#![cfg_attr(not(feature = "std"), no_std)]

extern crate alloc;

mod draw;
#[cfg(any(feature = "std", feature = "try-runtime"))]
mod invariants;
mod registry;
mod types;
pub mod weights;

pub use pallet::*;
pub use types::*;
pub use weights::WeightInfo;

#[frame_support::pallet]
pub mod pallet {
    use super::*;
    use frame_support::{
        pallet_prelude::*,
        traits::{Randomness, fungible},
    };
    use frame_system::pallet_prelude::*;
    use holdfast_primitives::views::{Contact, MinerInfo};

    pub type BalanceOf<T> =
        <<T as Config>::Currency as fungible::Inspect<<T as frame_system::Config>::AccountId>>::Balance;

    const STORAGE_VERSION: StorageVersion = StorageVersion::new(1);

    #[pallet::pallet]
    #[pallet::storage_version(STORAGE_VERSION)]
    pub struct Pallet<T>(_);

    #[pallet::config]
    pub trait Config: frame_system::Config<RuntimeEvent: From<Event<Self>>> {
        type Currency: fungible::MutateHold<Self::AccountId, Reason: From<HoldReason>>;
        /// Seeds the draw. It is `None` only before the first block.
        type Randomness: Randomness<Option<Self::Hash>, BlockNumberFor<Self>>;
        type WeightInfo: WeightInfo;
    }

    #[pallet::composite_enum]
    pub enum HoldReason {
        /// A miner's collateral.
        Collateral,
    }

    /// The collateral for each GiB of capacity, or part of one.
    #[pallet::storage]
    pub type CollateralPerGib<T: Config> = StorageValue<_, BalanceOf<T>, ValueQuery>;

    /// Each miner's books.
    #[pallet::storage]
    pub type Miners<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, MinerInfo<BalanceOf<T>>>;

    /// Where each miner is reached. Apart from the books, which every deal rewrites.
    #[pallet::storage]
    pub type Contacts<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, BoundedContact>;

    /// The miners by number, without gaps, so that a draw can pick one in a single read.
    #[pallet::storage]
    pub type Roster<T: Config> = CountedStorageMap<_, Twox64Concat, u32, T::AccountId>;

    /// Draws so far. It makes two draws in one block differ.
    #[pallet::storage]
    pub type Draws<T: Config> = StorageValue<_, u64, ValueQuery>;

    #[pallet::genesis_config]
    #[derive(frame_support::DefaultNoBound)]
    pub struct GenesisConfig<T: Config> {
        pub collateral_per_gib: BalanceOf<T>,
    }

    #[pallet::genesis_build]
    impl<T: Config> BuildGenesisConfig for GenesisConfig<T> {
        fn build(&self) {
            CollateralPerGib::<T>::put(self.collateral_per_gib);
        }
    }

    #[pallet::event]
    #[pallet::generate_deposit(pub(super) fn deposit_event)]
    pub enum Event<T: Config> {
        /// A miner joined.
        Registered { miner: T::AccountId, capacity_bytes: u64, collateral: BalanceOf<T> },
        /// A miner changed its capacity or its contact.
        Updated { miner: T::AccountId, capacity_bytes: u64, collateral: BalanceOf<T> },
    }

    #[pallet::error]
    pub enum Error<T> {
        /// This account is a miner already.
        AlreadyRegistered,
        /// This account is not a miner.
        NotRegistered,
        /// A miner must offer some capacity.
        ZeroCapacity,
        /// The capacity is less than the miner's fragments and deals already take.
        CapacityInUse,
        /// The collateral for this capacity is above the caller's limit.
        CollateralAboveLimit,
        /// The account lacks the funds for the collateral.
        CannotAffordCollateral,
        /// A peer id has 1 to 64 bytes.
        BadPeerId,
        /// A miner has 1 to 8 addresses, each of 1 to 256 bytes of UTF-8.
        BadAddresses,
    }

    #[pallet::hooks]
    impl<T: Config> Hooks<BlockNumberFor<T>> for Pallet<T> {
        #[cfg(feature = "try-runtime")]
        fn try_state(_: BlockNumberFor<T>) -> Result<(), sp_runtime::TryRuntimeError> {
            Self::do_try_state()
        }
    }

    #[pallet::call]
    impl<T: Config> Pallet<T> {
        /// Makes the caller a miner, and holds the collateral for its capacity: at most
        /// `max_collateral`.
        #[pallet::call_index(0)]
        #[pallet::weight(T::WeightInfo::register())]
        pub fn register(
            origin: OriginFor<T>,
            capacity_bytes: u64,
            contact: Contact,
            max_collateral: BalanceOf<T>,
        ) -> DispatchResult {
            let miner = ensure_signed(origin)?;
            Self::enrol(miner, capacity_bytes, contact, max_collateral)
        }

        /// Replaces the caller's capacity and contact. Its collateral follows the capacity, up to
        /// `max_collateral` in all.
        ///
        /// Fails with `CapacityInUse` if what it holds would no longer fit.
        #[pallet::call_index(1)]
        #[pallet::weight(T::WeightInfo::update())]
        pub fn update(
            origin: OriginFor<T>,
            capacity_bytes: u64,
            contact: Contact,
            max_collateral: BalanceOf<T>,
        ) -> DispatchResult {
            let miner = ensure_signed(origin)?;
            Self::amend(miner, capacity_bytes, contact, max_collateral)
        }
    }
}
