//! Proving periods: each data set is challenged once in each, and its miner is paid or faulted.
//!
//! A period begins by freezing the set's range of leaves. The VRF outputs of the next few blocks make
//! its seed, and the miner answers before it ends. Only then do pieces leave the set, so nothing that
//! is added or deleted meanwhile moves a challenged leaf.

#![cfg_attr(not(feature = "std"), no_std)]

extern crate alloc;

#[cfg(feature = "runtime-benchmarks")]
mod benchmarking;
mod challenge;
mod compat;
mod extension;
#[cfg(any(feature = "std", feature = "try-runtime"))]
mod invariants;
mod outages;
mod periods;
mod settlement;
mod types;
pub mod weights;

pub use extension::CheckProof;
pub use pallet::*;
pub use types::*;
pub use weights::WeightInfo;

#[frame_support::pallet]
pub mod pallet {
    use super::*;
    use alloc::vec::Vec;
    use frame_support::{
        pallet_prelude::*,
        traits::{Randomness, tokens::Balance},
        weights::WeightMeter,
    };
    use frame_system::pallet_prelude::*;
    use holdfast_primitives::{
        proof::{LeafProof, Seed, SetId},
        traits::{MAX_TREE_DEPTH, MinerFaultRecord, Payout, ProvableSets},
    };

    const STORAGE_VERSION: StorageVersion = StorageVersion::new(1);

    #[pallet::pallet]
    #[pallet::storage_version(STORAGE_VERSION)]
    pub struct Pallet<T>(_);

    #[pallet::config]
    pub trait Config:
        frame_system::Config<
            RuntimeEvent: From<Event<Self>>,
            RuntimeOrigin: From<Origin<Self>> + Into<Result<Origin<Self>, OriginFor<Self>>>,
        >
    {
        type Balance: Balance;
        type Sets: ProvableSets<Self::AccountId>;
        type Miners: MinerFaultRecord<Self::AccountId, Self::Balance>;
        type Escrow: Payout<Self::AccountId, Self::Balance>;
        /// The VRF output of the parent block.
        type Randomness: Randomness<Option<Self::Hash>, BlockNumberFor<Self>>;
        /// The most weight that the ends of periods take of a block.
        #[pallet::constant]
        type HookWeight: Get<Weight>;
        type WeightInfo: WeightInfo;
    }

    #[pallet::origin]
    #[derive(CloneNoBound, DebugNoBound, PartialEqNoBound, EqNoBound)]
    #[derive(Encode, Decode, DecodeWithMemTracking, MaxEncodedLen, TypeInfo)]
    #[scale_info(skip_type_params(T))]
    pub enum Origin<T: Config> {
        /// The signer of a proof that [`CheckProof`] found valid.
        Prover(T::AccountId),
    }

    /// This chain's timings and penalties.
    #[pallet::storage]
    pub type ChainRules<T: Config> = StorageValue<_, Rules, ValueQuery>;

    /// Where each data set stands.
    #[pallet::storage]
    pub type Audits<T: Config> = StorageMap<_, Twox64Concat, SetId, Audit>;

    /// The last data set that was given its periods.
    #[pallet::storage]
    pub type LastEnrolled<T: Config> = StorageValue<_, SetId, ValueQuery>;

    /// The VRF output of each block of the last period.
    #[pallet::storage]
    pub type Outputs<T: Config> = StorageMap<_, Twox64Concat, u32, T::Hash>;

    /// Each data set under the block in which its period begins or ends.
    #[pallet::storage]
    pub type Timers<T: Config> = StorageDoubleMap<_, Twox64Concat, u32, Twox64Concat, SetId, ()>;

    /// The first block that may still have timers.
    #[pallet::storage]
    pub type TimerCursor<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// Each data set's bytes and its recent conduct.
    #[pallet::storage]
    pub(crate) type Records<T: Config> = StorageMap<_, Twox64Concat, SetId, SetRecord, ValueQuery>;

    /// The bytes of the bank sets that missed their last proof, and those of all bank sets.
    #[pallet::storage]
    pub(crate) type BankBytes<T: Config> = StorageValue<_, (u128, u128), ValueQuery>;

    /// This many runs of faults in close succession terminate a bank set. Zero is no limit.
    #[pallet::storage]
    pub type MaxFaultRuns<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// How long a general outage pauses faults.
    #[pallet::storage]
    pub type MaxOutageBlocks<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// The block in which the present general outage began.
    #[pallet::storage]
    pub(crate) type OutageSince<T: Config> = StorageValue<_, u32>;

    /// The last block in which a general outage paused faults.
    #[pallet::storage]
    pub(crate) type OutageSeen<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// Governance forgives the periods that begin before this block.
    #[pallet::storage]
    pub(crate) type PausedUntil<T: Config> = StorageValue<_, u32, ValueQuery>;

    /// The last block that had proofs of PDP sets, with their length and their weight.
    #[pallet::storage]
    pub(crate) type PdpLoad<T: Config> = StorageValue<_, (u32, u32, Weight)>;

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
                self.rules.is_valid(),
                "seedBlocks must be from 1 to 16 and leave over half of periodBlocks, and maxFaults above 0"
            );
            ChainRules::<T>::put(&self.rules);
        }
    }

    #[pallet::event]
    #[pallet::generate_deposit(pub(super) fn deposit_event)]
    pub enum Event<T: Config> {
        /// A miner answered the challenge of the period that began in block `period`.
        Proven { set: SetId, miner: T::AccountId, period: u32 },
        /// A proven period of a bank set ended.
        Paid { set: SetId, miner: T::AccountId, amount: T::Balance },
        /// A period ended without a proof.
        Faulted { set: SetId, miner: T::AccountId, period: u32, in_a_row: u32, slashed: T::Balance },
        /// Faults, or rent that was not paid, terminated a data set.
        Terminated { set: SetId, miner: T::AccountId },
        /// A period ended without a proof while faults were paused.
        FaultForgiven { set: SetId, miner: T::AccountId, period: u32 },
        /// Governance forgives every period that begins before this block.
        FaultsPaused { until: u32 },
        /// Over a third of all bytes are unproven. Faults pause while that lasts, but not past `paused_until`.
        OutageBegan { paused_until: u32 },
        /// No more than a third of all bytes are unproven again.
        OutageEnded,
    }

    #[pallet::error]
    pub enum Error<T> {
        /// No data set has this id.
        UnknownDataSet,
        /// The data set is another miner's.
        NotYourDataSet,
        /// This period's challenge is not known yet.
        TooEarly,
        /// This period is over.
        TooLate,
        /// This period is proven already.
        AlreadyProven,
        /// The data set had no pieces when this period began.
        NothingToProve,
        /// The proof answers the challenge of another data set, or of another fork.
        WrongChallenge,
        /// There must be one proof for each challenged leaf.
        WrongProofCount,
        /// A path is not as long as its piece is high.
        WrongPathLength,
        /// A leaf and its path do not lead to the root of the piece.
        WrongProof,
    }

    #[pallet::hooks]
    impl<T: Config> Hooks<BlockNumberFor<T>> for Pallet<T> {
        fn on_initialize(_: BlockNumberFor<T>) -> Weight {
            let mut meter = WeightMeter::with_limit(T::HookWeight::get());
            meter.consume(T::WeightInfo::record_output());
            Self::record_output();
            // New sets come last, so that making many cannot hold up the periods of the others.
            Self::run_timers(&mut meter);
            Self::schedule_new_sets(&mut meter);
            meter.consumed()
        }

        fn integrity_test() {
            let least = T::WeightInfo::record_output()
                .saturating_add(T::WeightInfo::next_timer().saturating_mul(2))
                .saturating_add(Self::advance_period_weight())
                .saturating_add(T::Sets::weight());
            assert!(T::HookWeight::get().all_gte(least), "HookWeight is too small to end one period");
        }

        #[cfg(feature = "try-runtime")]
        fn try_state(_: BlockNumberFor<T>) -> Result<(), sp_runtime::TryRuntimeError> {
            Self::do_try_state()
        }
    }

    #[pallet::call]
    impl<T: Config> Pallet<T> {
        /// Answers the open challenge of one of the caller's data sets. `period` and `seed` are those
        /// of the challenge. For an empty bank set, no proofs are a sign of life.
        ///
        /// As a transaction of its own it is checked on entering the pool, pays no fee, and neither
        /// needs nor takes a nonce.
        #[pallet::call_index(0)]
        #[pallet::weight((Pallet::<T>::proof_weight(MAX_TREE_DEPTH), DispatchClass::Operational))]
        pub fn prove_possession(
            origin: OriginFor<T>,
            set: SetId,
            period: u32,
            seed: Seed,
            proofs: Vec<LeafProof>,
        ) -> DispatchResultWithPostInfo {
            let (audit, info) = match origin.into() {
                // The extension has checked this very call, against the same state.
                Ok(Origin::<T>::Prover(miner)) => Self::set_of(&miner, set)?,
                Err(other) => Self::check_proof(&ensure_signed(other)?, set, period, &seed, &proofs)?,
            };
            Self::accept_proof(set, audit, &info, &proofs);
            Ok(Some(Self::proof_weight(info.tree_depth())).into())
        }

        /// Forgives every proving period that begins before the block `until`. A past block lifts the pause, for
        /// the periods that begin from now on. Root only.
        #[pallet::call_index(1)]
        #[pallet::weight((T::WeightInfo::pause_faults(), DispatchClass::Operational))]
        pub fn pause_faults(origin: OriginFor<T>, until: u32) -> DispatchResult {
            ensure_root(origin)?;
            let until = until.max(PausedUntil::<T>::get().min(Self::now()));
            PausedUntil::<T>::put(until);
            Self::deposit_event(Event::FaultsPaused { until });
            Ok(())
        }
    }
}
