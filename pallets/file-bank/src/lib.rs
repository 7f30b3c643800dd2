//! Files and the deals that store them, after CIP-4; the data sets in which their fragments and PDP
//! pieces are proven; and the repair of fragments that are lost.
//!
//! A declaration creates the file in Transfer, with a reference on each of its segments. The last
//! miner's report gives the needed segments their holders and starts Calculate, in which the reports
//! are checked. A timer then books the fragments into their miners' bank sets and makes the file Active. Work that grows with a
//! file or a set is left to a metered hook, which carries over what does not fit in a block.

#![cfg_attr(not(feature = "std"), no_std)]

extern crate alloc;

mod bank_sets;
#[cfg(feature = "runtime-benchmarks")]
pub mod benchmarking;
mod booking;
mod calculate;
mod checks;
mod chores;
mod compat;
mod deals;
mod declare;
mod duty_views;
mod fees;
mod fines;
mod holders;
mod interface;
#[cfg(any(feature = "std", feature = "try-runtime"))]
mod invariants;
mod max_weights;
mod orders;
mod owners;
mod pdp;
mod pins;
mod reassign;
mod refill;
mod repair;
mod repair_queue;
mod report;
mod segments;
mod sets;
mod stragglers;
mod sum_tree;
mod timers;
mod types;
mod views;
pub mod weights;

pub use pallet::*;
pub use types::*;
pub use weights::WeightInfo;

use frame_support::pallet_macros::import_section;

#[import_section(interface::calls::calls)]
#[import_section(interface::errors::errors)]
#[import_section(interface::events::events)]
#[import_section(interface::storage::storage)]
#[frame_support::pallet]
pub mod pallet {
    use super::{declare::Sharing, *};
    use alloc::vec::Vec;
    use codec::Compact;
    use frame_support::{
        pallet_prelude::*,
        traits::{Randomness, fungible},
        weights::WeightMeter,
    };
    use frame_system::pallet_prelude::*;
    use holdfast_primitives::{
        DealHash, PieceId, SegmentList, UserBrief,
        declaration::SegmentKey,
        duties::{MAX_REPORTED_LOSSES, OrderId, RecordKeeper},
        proof::{LeafProof, Seed, SetId, SetPiece},
        timers::run_metered,
        traits::{MinerRegistry, SpaceLedger},
        views::{ReportFailure, TaskDone},
    };
    use sp_runtime::Perbill;

    pub type BalanceOf<T> =
        <<T as Config>::Currency as fungible::Inspect<<T as frame_system::Config>::AccountId>>::Balance;
    pub type DataSetOf<T> = DataSet<<T as frame_system::Config>::AccountId, BalanceOf<T>>;
    pub type DealOf<T> = Deal<<T as frame_system::Config>::AccountId>;

    const STORAGE_VERSION: StorageVersion = StorageVersion::new(1);

    #[pallet::pallet]
    #[pallet::storage_version(STORAGE_VERSION)]
    pub struct Pallet<T>(_);

    #[pallet::config]
    pub trait Config: frame_system::Config<RuntimeEvent: From<Event<Self>>> {
        type Miners: MinerRegistry<Self::AccountId>;
        type Space: SpaceLedger<Self::AccountId>;
        type Currency: fungible::MutateHold<Self::AccountId, Reason: From<HoldReason>>;
        /// Seeds the challenges of deals and repairs.
        type Randomness: Randomness<Option<Self::Hash>, BlockNumberFor<Self>>;
        /// The most weight that each of the hook's six kinds of work takes of a block, unless one step needs more.
        #[pallet::constant]
        type HookWeight: Get<Weight>;
        type WeightInfo: WeightInfo;
    }

    #[pallet::composite_enum]
    pub enum HoldReason {
        /// The deposit for owning a file.
        File,
        /// The deposit for a PDP data set and its pieces.
        DataSet,
    }

    #[pallet::genesis_config]
    #[derive(frame_support::DefaultNoBound)]
    pub struct GenesisConfig<T: Config> {
        pub rules: Rules,
        pub deposit_per_item: BalanceOf<T>,
        pub deposit_per_byte: BalanceOf<T>,
    }

    #[pallet::genesis_build]
    impl<T: Config> BuildGenesisConfig for GenesisConfig<T> {
        // A panic is the only way to refuse a chain spec, and no chain is running yet.
        fn build(&self) {
            assert!(
                self.rules.is_valid(),
                "timings must be above 0, maxSegments from 1 to 1024 and maxParity from 1 to 12"
            );
            ChainRules::<T>::put(&self.rules);
            DepositPerItem::<T>::put(self.deposit_per_item);
            DepositPerByte::<T>::put(self.deposit_per_byte);
        }
    }

    #[pallet::hooks]
    impl<T: Config> Hooks<BlockNumberFor<T>> for Pallet<T> {
        fn on_initialize(_: BlockNumberFor<T>) -> Weight {
            let kinds: [fn(&mut WeightMeter); max_weights::HOOK_KINDS] = [
                Self::run_orders,
                Self::run_repair_queue,
                Self::run_timers,
                Self::run_bookings,
                Self::run_releases,
                Self::run_chores,
            ];
            let spent =
                Self::hook_limits().into_iter().zip(kinds).map(|(limit, run)| run_metered(limit, [run]));
            spent.fold(Weight::zero(), Weight::saturating_add)
        }

        #[cfg(feature = "try-runtime")]
        fn try_state(_: BlockNumberFor<T>) -> Result<(), sp_runtime::TryRuntimeError> {
            Self::do_try_state()
        }
    }
}
