//! Blocks, accounts, fees and the calls that wrap other calls.

use crate::*;
use frame_support::{
    derive_impl,
    dispatch::DispatchClass,
    parameter_types,
    traits::{ConstU8, ConstU16, ConstU32, ConstU128, VariantCountOf},
    weights::{
        ConstantMultiplier, IdentityFee, Weight,
        constants::{ParityDbWeight, WEIGHT_REF_TIME_PER_MILLIS},
    },
};
use frame_system::limits;
use pallet_transaction_payment::{FungibleAdapter, Multiplier, TargetedFeeAdjustment};
use sp_runtime::{FixedPointNumber, Perbill, Perquintill, traits::Bounded};

/// The least that takes the largest declaration.
const MIN_BLOCK_MILLIS: u64 = 500;

/// A third of the slot, which leaves the rest for passing the block on and importing it. Only a parachain needs to
/// limit the size of its storage proofs.
pub fn block_weight() -> Weight {
    let millis = (timing::SlotMillis::<Runtime>::get() / 3).max(MIN_BLOCK_MILLIS);
    Weight::from_parts(millis.saturating_mul(WEIGHT_REF_TIME_PER_MILLIS), u64::MAX)
}

const BLOCK_BYTES: u32 = 5 << 20;
/// The rest of a block is kept for operational calls.
const NORMAL_SHARE: Perbill = Perbill::from_percent(75);

parameter_types! {
    pub const Version: sp_version::RuntimeVersion = VERSION;
    pub BlockWeights: limits::BlockWeights = limits::BlockWeights::with_sensible_defaults(block_weight(), NORMAL_SHARE);
    pub BlockLength: limits::BlockLength = limits::BlockLength::builder()
        .max_length(BLOCK_BYTES)
        .modify_max_length_for_class(DispatchClass::Normal, |bytes| *bytes = NORMAL_SHARE * BLOCK_BYTES)
        .build();

    // Fees rise slowly while blocks are over a quarter full, and never fall below their base.
    pub const TargetFullness: Perquintill = Perquintill::from_percent(25);
    pub FeeResponse: Multiplier = Multiplier::saturating_from_rational(1, 10_000);
    pub LowestMultiplier: Multiplier = Multiplier::from_u32(1);
    pub HighestMultiplier: Multiplier = Multiplier::max_value();
}

#[derive_impl(frame_system::config_preludes::SolochainDefaultConfig)]
impl frame_system::Config for Runtime {
    type Block = Block;
    type Version = Version;
    type BlockWeights = BlockWeights;
    type BlockLength = BlockLength;
    type BlockHashCount = ConstU32<4096>;
    type DbWeight = ParityDbWeight;
    type AccountData = pallet_balances::AccountData<Balance>;
    type SS58Prefix = ConstU16<42>;
    type SingleBlockMigrations = Migrations;
}

/// Each runs only from the storage version before its own. None is ever dropped, so that a chain can skip
/// releases.
type Migrations = (pallet_space::migrations::ToV2<Runtime>,);

impl pallet_balances::Config for Runtime {
    type RuntimeEvent = RuntimeEvent;
    type RuntimeHoldReason = RuntimeHoldReason;
    type RuntimeFreezeReason = RuntimeFreezeReason;
    type Balance = Balance;
    type AccountStore = System;
    type ExistentialDeposit = ConstU128<{ UNIT / 1_000 }>;
    type DustRemoval = ();
    type DoneSlashHandler = ();
    type ReserveIdentifier = [u8; 8];
    type FreezeIdentifier = RuntimeFreezeReason;
    type MaxLocks = ConstU32<16>;
    type MaxReserves = ConstU32<16>;
    type MaxFreezes = VariantCountOf<RuntimeFreezeReason>;
    type WeightInfo = pallet_balances::weights::SubstrateWeight<Self>;
}

/// A second of work costs one token, and so does a megabyte. Fees are burnt.
impl pallet_transaction_payment::Config for Runtime {
    type RuntimeEvent = RuntimeEvent;
    type OnChargeTransaction = FungibleAdapter<Balances, ()>;
    type WeightToFee = IdentityFee<Balance>;
    type LengthToFee = ConstantMultiplier<Balance, ConstU128<{ UNIT / 1_000_000 }>>;
    type FeeMultiplierUpdate =
        TargetedFeeAdjustment<Self, TargetFullness, FeeResponse, LowestMultiplier, HighestMultiplier>;
    type OperationalFeeMultiplier = ConstU8<5>;
    type WeightInfo = pallet_transaction_payment::weights::SubstrateWeight<Self>;
}

impl pallet_utility::Config for Runtime {
    type RuntimeEvent = RuntimeEvent;
    type RuntimeCall = RuntimeCall;
    type PalletsOrigin = OriginCaller;
    type WeightInfo = pallet_utility::weights::SubstrateWeight<Self>;
}

impl pallet_sudo::Config for Runtime {
    type RuntimeEvent = RuntimeEvent;
    type RuntimeCall = RuntimeCall;
    type WeightInfo = pallet_sudo::weights::SubstrateWeight<Self>;
}

impl pallet_multisig::Config for Runtime {
    type RuntimeEvent = RuntimeEvent;
    type RuntimeCall = RuntimeCall;
    type Currency = Balances;
    type DepositBase = ConstU128<UNIT>;
    type DepositFactor = ConstU128<{ UNIT / 100 }>;
    type MaxSignatories = ConstU32<100>;
    type BlockNumberProvider = System;
    type WeightInfo = pallet_multisig::weights::SubstrateWeight<Self>;
}
