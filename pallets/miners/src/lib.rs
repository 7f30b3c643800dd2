//! The registry of miners: their collateral, their capacity, where to reach them, and the random
//! draw that hands them deals.

#![cfg_attr(not(feature = "std"), no_std)]

extern crate alloc;

#[cfg(feature = "runtime-benchmarks")]
pub mod benchmarking;
mod collateral;
mod domains;
mod draw;
mod draw_tree;
mod exit;
mod fault_record;
mod hot_keys;
#[cfg(any(feature = "std", feature = "try-runtime"))]
mod invariants;
mod operators;
mod registry;
mod sampler;
mod types;
pub mod weights;

pub use hot_keys::HotKey;
pub use pallet::*;
pub use types::*;
pub use weights::WeightInfo;

#[frame_support::pallet]
pub mod pallet {
    use super::*;
    use alloc::vec::Vec;
    use frame_support::{
        pallet_prelude::*,
        traits::{Randomness, fungible},
        weights::WeightMeter,
    };
    use frame_system::pallet_prelude::*;
    use holdfast_primitives::{
        timers::run_metered,
        traits::MinerLifecycle,
        views::{Contact, MinerInfo},
    };

    pub type BalanceOf<T> =
        <<T as Config>::Currency as fungible::Inspect<<T as frame_system::Config>::AccountId>>::Balance;

    const STORAGE_VERSION: StorageVersion = StorageVersion::new(1);

    /// Each of the hook's two kinds of work takes at most a block's weight divided by this.
    const HOOK_DIVISOR: u64 = 64;

    #[pallet::pallet]
    #[pallet::storage_version(STORAGE_VERSION)]
    pub struct Pallet<T>(_);

    #[pallet::config]
    pub trait Config: frame_system::Config<RuntimeEvent: From<Event<Self>>> {
        type Currency: fungible::MutateHold<Self::AccountId, Reason: From<HoldReason>>;
        /// Seeds the draw. It is `None` only before the first block.
        type Randomness: Randomness<Option<Self::Hash>, BlockNumberFor<Self>>;
        type Duties: MinerLifecycle<Self::AccountId>;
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

    /// The longest that an exit waits for a miner's fragments to be handed over.
    #[pallet::storage]
    pub type ExitBlocks<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// Each miner's books.
    #[pallet::storage]
    pub type Miners<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, MinerInfo<BalanceOf<T>>>;

    /// Where each miner is reached. Apart from the books, which every deal rewrites.
    #[pallet::storage]
    pub type Contacts<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, BoundedContact>;

    /// The miners by number, without gaps, so that a draw can pick one in a single read.
    #[pallet::storage]
    pub type Roster<T: Config> = CountedStorageMap<_, Twox64Concat, u32, T::AccountId>;

    /// Each miner's number in the roster.
    #[pallet::storage]
    pub type Numbers<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, u32>;

    /// The account that each miner has named for its daily work.
    #[pallet::storage]
    pub type HotKeys<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, T::AccountId>;

    /// The miner that each hot key has agreed to work for. No miner is a hot key.
    #[pallet::storage]
    pub type Principals<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, T::AccountId>;

    /// Counts the draws that have no subject of their own, so that two in one block differ.
    #[pallet::storage]
    pub type Draws<T: Config> = StorageValue<_, u64, ValueQuery>;

    /// The miners' weights in the draw, and their sums, by level and index.
    #[pallet::storage]
    pub(crate) type DrawTree<T: Config> =
        StorageMap<_, Twox64Concat, (u8, u32), draw_tree::TreeNode, ValueQuery>;

    /// The number of the next miner that the hook weighs. It is `u32::MAX` once all are weighed.
    #[pallet::storage]
    pub(crate) type ReweighCursor<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// The miners that have made no proof or sign of life since they registered or rejoined.
    #[pallet::storage]
    pub(crate) type Untried<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, ()>;

    /// Each miner's failure domain. One that governance fixed outlives the miner's exit.
    #[pallet::storage]
    pub(crate) type Domains<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, Domain>;

    /// The most fragments of a segment in one failure domain, or zero for no limit.
    #[pallet::storage]
    pub type MaxPerDomain<T: Config> = StorageValue<_, u8, ValueQuery>;

    /// The accounts that governance has listed.
    #[pallet::storage]
    pub(crate) type Operators<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, ()>;

    /// Whether only those may register and take deals.
    #[pallet::storage]
    pub type ListedOperatorsOnly<T: Config> = StorageValue<_, bool, ValueQuery>;

    /// The least collateral of a miner.
    #[pallet::storage]
    pub type MinCollateral<T: Config> = StorageValue<_, BalanceOf<T>, ValueQuery>;

    /// How long collateral stays on hold after an exit or a cut in capacity.
    #[pallet::storage]
    pub type UnbondingBlocks<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// What each account has on hold for that reason, and the block in which it is released.
    #[pallet::storage]
    pub(crate) type Unbonding<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, (BalanceOf<T>, u32)>;

    /// Each of those accounts under that block.
    #[pallet::storage]
    pub(crate) type UnbondingTimers<T: Config> =
        StorageDoubleMap<_, Twox64Concat, u32, Blake2_128Concat, T::AccountId, ()>;

    /// The first block that may still have such timers.
    #[pallet::storage]
    pub(crate) type UnbondingCursor<T: Config> = StorageValue<_, u32, ValueQuery>;

    #[pallet::genesis_config]
    pub struct GenesisConfig<T: Config> {
        pub collateral_per_gib: BalanceOf<T>,
        pub exit_blocks: u32,
    }

    /// For blocks of 6 s, an exit takes a week at most.
    impl<T: Config> Default for GenesisConfig<T> {
        fn default() -> Self {
            Self { collateral_per_gib: Zero::zero(), exit_blocks: 100_800 }
        }
    }

    #[pallet::genesis_build]
    impl<T: Config> BuildGenesisConfig for GenesisConfig<T> {
        fn build(&self) {
            CollateralPerGib::<T>::put(self.collateral_per_gib);
            ExitBlocks::<T>::put(self.exit_blocks);
        }
    }

    #[pallet::event]
    #[pallet::generate_deposit(pub(super) fn deposit_event)]
    pub enum Event<T: Config> {
        /// A miner joined.
        Registered { miner: T::AccountId, capacity_bytes: u64, collateral: BalanceOf<T> },
        /// A miner changed its capacity or its contact.
        Updated { miner: T::AccountId, capacity_bytes: u64, collateral: BalanceOf<T> },
        /// A miner made its collateral whole, and came back if it was terminated.
        Rejoined { miner: T::AccountId, collateral: BalanceOf<T> },
        /// A miner missed a proof or a sign of life, and gets no deals until its next.
        Suspended { miner: T::AccountId },
        /// A suspended miner made a proof.
        Resumed { miner: T::AccountId },
        /// A miner's run of faults ended its bank set.
        Terminated { miner: T::AccountId },
        /// A miner began to hand its fragments over.
        ExitStarted { miner: T::AccountId, exit_by: u32 },
        /// A miner left. Its collateral is free, unless it is unbonding.
        Exited { miner: T::AccountId, collateral: BalanceOf<T> },
        /// A miner named a hot key, or none. Its earlier one no longer acts for it.
        HotKeyNamed { miner: T::AccountId, hot_key: Option<T::AccountId> },
        /// A hot key acts for its miner from now on.
        HotKeyAccepted { miner: T::AccountId, hot_key: T::AccountId },
        /// A miner has a failure domain, or none. If it is `fixed`, only governance can change it.
        DomainSet { miner: T::AccountId, domain: Option<Vec<u8>>, fixed: bool },
        /// Governance listed an operator, or took it off the list.
        OperatorListed { account: T::AccountId, listed: bool },
        /// This much collateral in all stays on hold until the block `until`, and can be fined until then.
        UnbondingStarted { miner: T::AccountId, amount: BalanceOf<T>, until: u32 },
        /// Collateral has finished unbonding, and is free.
        Unbonded { miner: T::AccountId, amount: BalanceOf<T> },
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
        /// This miner has begun to exit.
        Exiting,
        /// This miner has not begun to exit.
        NotExiting,
        /// This miner still has fragments to hand over, or deals or repairs to finish.
        StillHolding,
        /// That miner has not named this account as its hot key.
        NotNamed,
        /// This account is a miner's hot key already.
        AlreadyHotKey,
        /// This network admits only listed operators. Ask its governor to list this account.
        NotListed,
        /// The registry is full.
        TooManyMiners,
        /// A failure domain has 1 to 64 characters: lower-case letters, digits, and any of `-._/:`.
        BadDomain,
        /// The network's governor has set this miner's failure domain, and no one else can change it.
        DomainFixed,
    }

    #[pallet::hooks]
    impl<T: Config> Hooks<BlockNumberFor<T>> for Pallet<T> {
        fn on_initialize(_: BlockNumberFor<T>) -> Weight {
            let limit = T::BlockWeights::get().max_block / HOOK_DIVISOR;
            let kinds: [fn(&mut WeightMeter); 2] = [Self::run_reweighing, Self::run_unbonding];
            run_metered(limit, kinds)
        }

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
            Self::register_miner(miner, capacity_bytes, contact, max_collateral)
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
            Self::update_miner(miner, capacity_bytes, contact, max_collateral)
        }

        /// Makes up what was slashed of the caller's collateral, to at most `max_collateral` in all.
        /// A terminated miner takes deals again, and may prove the fragments that it still has one by one.
        /// It gives up the chance to resume with a single proof.
        #[pallet::call_index(2)]
        #[pallet::weight(T::WeightInfo::rejoin())]
        pub fn rejoin(origin: OriginFor<T>, max_collateral: BalanceOf<T>) -> DispatchResult {
            Self::rejoin_miner(ensure_signed(origin)?, max_collateral)
        }

        /// Stops the caller's deals for good, and orders each of its fragments copied to another
        /// miner. It must go on proving them until then.
        #[pallet::call_index(3)]
        #[pallet::weight(T::WeightInfo::exit())]
        pub fn exit(origin: OriginFor<T>) -> DispatchResult {
            Self::begin_exit(ensure_signed(origin)?)
        }

        /// Ends an exit. The caller's collateral is free once it has unbonded.
        ///
        /// Fails with `StillHolding` until its fragments are handed over or the exit's time is up,
        /// and while a deal or a repair is assigned to it.
        #[pallet::call_index(4)]
        #[pallet::weight(T::WeightInfo::withdraw())]
        pub fn withdraw(origin: OriginFor<T>) -> DispatchResult {
            Self::finish_exit(ensure_signed(origin)?)
        }

        /// Names the account that may sign the caller's proofs, reports and changes to data sets, once it
        /// has called `accept_hot_key`. Any earlier one loses that right at once.
        #[pallet::call_index(5)]
        #[pallet::weight(T::WeightInfo::name_hot_key())]
        pub fn name_hot_key(origin: OriginFor<T>, hot_key: Option<T::AccountId>) -> DispatchResult {
            Self::propose_hot_key(ensure_signed(origin)?, hot_key)
        }

        /// Makes the caller the hot key of a miner that has named it. Without this consent, anyone could
        /// take over what an account signs by naming it.
        #[pallet::call_index(6)]
        #[pallet::weight(T::WeightInfo::accept_hot_key())]
        pub fn accept_hot_key(origin: OriginFor<T>, miner: T::AccountId) -> DispatchResult {
            Self::activate_hot_key(ensure_signed(origin)?, miner)
        }

        /// Names the caller's failure domain, such as its operator or its site. It applies to later draws.
        ///
        /// Fails with `DomainFixed` if governance has set it.
        #[pallet::call_index(7)]
        #[pallet::weight(T::WeightInfo::set_domain())]
        pub fn set_domain(origin: OriginFor<T>, domain: Option<Vec<u8>>) -> DispatchResult {
            Self::declare_domain(ensure_signed(origin)?, domain)
        }

        /// Sets an account's failure domain so that it cannot change it. `None` clears and frees it. Root only.
        #[pallet::call_index(8)]
        #[pallet::weight(T::WeightInfo::set_domain())]
        pub fn force_domain(
            origin: OriginFor<T>,
            miner: T::AccountId,
            domain: Option<Vec<u8>>,
        ) -> DispatchResult {
            ensure_root(origin)?;
            Self::store_domain(miner, domain, true)
        }

        /// Puts an account on the list of operators, or takes it off. Where only those are admitted, a miner
        /// that is not listed keeps what it holds, and gets nothing new. Root only.
        #[pallet::call_index(9)]
        #[pallet::weight(T::WeightInfo::list_operator())]
        pub fn list_operator(origin: OriginFor<T>, account: T::AccountId, listed: bool) -> DispatchResult {
            ensure_root(origin)?;
            Self::set_listed(account, listed);
            Ok(())
        }
    }
}
