//! Space that users buy, in stored bytes for a time, and how much of it their files take.

#![cfg_attr(not(feature = "std"), no_std)]

extern crate alloc;

#[cfg(feature = "runtime-benchmarks")]
pub mod benchmarking;
mod escrow;
mod expiry;
#[cfg(any(feature = "std", feature = "try-runtime"))]
mod invariants;
mod ledger;
pub mod migrations;
mod purchase;
mod surplus;
pub mod weights;

pub use pallet::*;
pub use weights::WeightInfo;

#[frame_support::pallet]
pub mod pallet {
    use super::*;
    use alloc::vec::Vec;
    use frame_support::{
        PalletId,
        pallet_prelude::*,
        traits::fungible::{self, Inspect, Mutate},
        weights::WeightMeter,
    };
    use frame_system::pallet_prelude::*;
    use holdfast_primitives::views::{Purchase, SpaceInfo};
    use sp_runtime::traits::Bounded;

    pub type BalanceOf<T> =
        <<T as Config>::Currency as fungible::Inspect<<T as frame_system::Config>::AccountId>>::Balance;

    const STORAGE_VERSION: StorageVersion = StorageVersion::new(2);

    #[pallet::pallet]
    #[pallet::storage_version(STORAGE_VERSION)]
    pub struct Pallet<T>(_);

    #[pallet::config]
    pub trait Config: frame_system::Config<RuntimeEvent: From<Event<Self>>> {
        type Currency: fungible::Mutate<Self::AccountId>;
        /// Names the escrow account, which receives every payment.
        #[pallet::constant]
        type PalletId: Get<PalletId>;
        /// The most weight that expiries take of a block.
        #[pallet::constant]
        type HookWeight: Get<Weight>;
        type WeightInfo: WeightInfo;
    }

    /// The price of one GiB of stored bytes for one day.
    #[pallet::storage]
    pub type PricePerGibDay<T: Config> = StorageValue<_, BalanceOf<T>, ValueQuery>;

    /// What a GiB earns in a day: the mean price of the time that is paid for and still to come. It follows
    /// a change of price as space is sold, so that the escrow can always pay it.
    #[pallet::storage]
    pub type PayPerGibDay<T: Config> = StorageValue<_, BalanceOf<T>, ValueQuery>;

    /// The blocks that count as a day.
    #[pallet::storage]
    pub type BlocksPerDay<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// How far ahead space may be paid for, in days.
    #[pallet::storage]
    pub type MaxDays<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// How long before its expiry the owner of a space is warned.
    #[pallet::storage]
    pub type NoticeBlocks<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// How long the files of an expired space are kept. It is paid for with the space.
    #[pallet::storage]
    pub type GraceBlocks<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// Each user's space.
    #[pallet::storage]
    pub type Spaces<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, SpaceInfo>;

    /// The spaces whose grace period is over, and which still have files to release.
    #[pallet::storage]
    pub type Lapsed<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, ()>;

    /// Each user under the blocks of their notice, their expiry and their release.
    #[pallet::storage]
    pub type Timers<T: Config> = StorageDoubleMap<_, Twox64Concat, u32, Blake2_128Concat, T::AccountId, ()>;

    /// The first block that may still have timers.
    #[pallet::storage]
    pub type TimerCursor<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// Over the spaces that have not lapsed: the sum of their GiB, and of their GiB times the block
    /// of their release. What the escrow owes at any block follows from the two.
    #[pallet::storage]
    pub type Sold<T: Config> = StorageValue<_, (u128, u128), ValueQuery>;

    /// What users and forfeited fines have paid into the escrow, less what was paid from it. Its account also
    /// holds the fines that may still be refunded.
    #[pallet::storage]
    pub type Escrowed<T: Config> = StorageValue<_, BalanceOf<T>, ValueQuery>;

    /// How often validators get a part of the surplus, or zero for never. It must be well over a proving period:
    /// the miners' pay for this long is what stays in the escrow for the periods that have not ended.
    #[pallet::storage]
    pub type RewardBlocks<T: Config> = StorageValue<_, u32, ValueQuery>;

    #[pallet::genesis_config]
    pub struct GenesisConfig<T: Config> {
        pub price_per_gib_day: BalanceOf<T>,
        pub blocks_per_day: u32,
        pub max_days: u32,
        pub notice_blocks: u32,
        pub grace_blocks: u32,
        /// Purchases made at genesis from the buyers' own funds: account, GiB, days.
        pub purchases: Vec<(T::AccountId, u32, u32)>,
    }

    impl<T: Config> Default for GenesisConfig<T> {
        fn default() -> Self {
            Self {
                price_per_gib_day: Zero::zero(),
                blocks_per_day: 14_400,
                max_days: 3_650,
                notice_blocks: 100_800,
                grace_blocks: 100_800,
                purchases: Vec::new(),
            }
        }
    }

    #[pallet::genesis_build]
    impl<T: Config> BuildGenesisConfig for GenesisConfig<T> {
        // A panic is the only way to refuse a chain spec, and no chain is running yet.
        fn build(&self) {
            assert!(self.blocks_per_day > 0 && self.max_days > 0, "blocksPerDay and maxDays must be above 0");
            PricePerGibDay::<T>::put(self.price_per_gib_day);
            PayPerGibDay::<T>::put(self.price_per_gib_day);
            BlocksPerDay::<T>::put(self.blocks_per_day);
            MaxDays::<T>::put(self.max_days);
            NoticeBlocks::<T>::put(self.notice_blocks);
            GraceBlocks::<T>::put(self.grace_blocks);
            // With the minimum balance in place, the escrow can receive a payment of any size.
            T::Currency::mint_into(&Pallet::<T>::escrow(), T::Currency::minimum_balance())
                .expect("the escrow account can be funded");
            for (buyer, gib, days) in &self.purchases {
                Pallet::<T>::purchase(buyer, Purchase::Buy { gib: *gib, days: *days }, Bounded::max_value())
                    .expect("every purchase of space at genesis must be valid and funded");
            }
        }
    }

    #[pallet::event]
    #[pallet::generate_deposit(pub(super) fn deposit_event)]
    pub enum Event<T: Config> {
        /// A user bought space.
        Bought { user: T::AccountId, total_bytes: u64, expires_at: u32, price: BalanceOf<T> },
        /// A user's space grew.
        Expanded { user: T::AccountId, total_bytes: u64, price: BalanceOf<T> },
        /// A user's space lasts longer.
        Renewed { user: T::AccountId, expires_at: u32, price: BalanceOf<T> },
        /// A user's space expires soon.
        Expiring { user: T::AccountId, expires_at: u32, released_at: u32 },
        /// A user's space takes no new files. Those in it are kept until `released_at`.
        Expired { user: T::AccountId, released_at: u32 },
        /// The grace period is over, and the user's files are being released.
        Lapsed { user: T::AccountId },
        /// The last of them is released, and the space is gone.
        Closed { user: T::AccountId },
        /// A part of the escrow's surplus was set aside for the validators.
        SurplusShared { amount: BalanceOf<T> },
    }

    #[pallet::error]
    pub enum Error<T> {
        /// This account has bought no space.
        NoSpace,
        /// This account has too little free space.
        NotEnoughSpace,
        /// This account's space has expired; renew it.
        SpaceExpired,
        /// This account has space already; expand or renew it.
        SpaceAlreadyHeld,
        /// The GiB and the days must be above zero.
        ZeroAmount,
        /// The space would last longer than the chain allows.
        TooManyDays,
        /// The size or the price is too large to count.
        TooLarge,
        /// The price is above the caller's limit.
        PriceAboveLimit,
        /// The account lacks the funds for this space.
        CannotAffordSpace,
    }

    #[pallet::hooks]
    impl<T: Config> Hooks<BlockNumberFor<T>> for Pallet<T> {
        fn on_initialize(_: BlockNumberFor<T>) -> Weight {
            let mut meter = WeightMeter::with_limit(T::HookWeight::get());
            Self::run_timers(&mut meter);
            meter.consumed().saturating_add(Self::share_surplus())
        }

        #[cfg(feature = "try-runtime")]
        fn try_state(_: BlockNumberFor<T>) -> Result<(), sp_runtime::TryRuntimeError> {
            Self::do_try_state()
        }
    }

    #[pallet::call]
    impl<T: Config> Pallet<T> {
        /// Buys `gib` GiB of stored bytes for `days` days and a grace period, paying at most
        /// `max_price`.
        ///
        /// Fails with `SpaceAlreadyHeld` if the caller has space.
        #[pallet::call_index(0)]
        #[pallet::weight(T::WeightInfo::buy_space())]
        pub fn buy_space(
            origin: OriginFor<T>,
            gib: u32,
            days: u32,
            max_price: BalanceOf<T>,
        ) -> DispatchResult {
            Self::purchase(&ensure_signed(origin)?, Purchase::Buy { gib, days }, max_price)
        }

        /// Adds `gib` GiB to the caller's space, paying at most `max_price` for the time it has left.
        ///
        /// Fails with `SpaceExpired` if it has none left.
        #[pallet::call_index(1)]
        #[pallet::weight(T::WeightInfo::expand_space())]
        pub fn expand_space(origin: OriginFor<T>, gib: u32, max_price: BalanceOf<T>) -> DispatchResult {
            Self::purchase(&ensure_signed(origin)?, Purchase::Expand { gib }, max_price)
        }

        /// Makes the caller's space last `days` days longer, paying at most `max_price`. Expired
        /// space starts again from now, and keeps the files that are not yet released.
        #[pallet::call_index(2)]
        #[pallet::weight(T::WeightInfo::renew_space())]
        pub fn renew_space(origin: OriginFor<T>, days: u32, max_price: BalanceOf<T>) -> DispatchResult {
            Self::purchase(&ensure_signed(origin)?, Purchase::Renew { days }, max_price)
        }
    }
}
