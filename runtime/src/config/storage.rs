//! The storage pallets. Their prices, timings and limits come from the genesis.

use super::system::BLOCK_WEIGHT;
use crate::*;
use frame_support::{PalletId, parameter_types, weights::Weight};

parameter_types! {
    pub const EscrowId: PalletId = PalletId(*b"hf/space");
    // The hook may take this twice, and a block keeps a tenth for all hooks.
    pub const HookWeight: Weight = BLOCK_WEIGHT.div(25);
}

impl pallet_miners::Config for Runtime {
    type Currency = Balances;
    type Randomness = pallet_babe::ParentBlockRandomness<Self>;
    type WeightInfo = pallet_miners::weights::Estimated<Self>;
}

impl pallet_space::Config for Runtime {
    type Currency = Balances;
    type PalletId = EscrowId;
    type WeightInfo = pallet_space::weights::Estimated<Self>;
}

impl pallet_file_bank::Config for Runtime {
    type Miners = Miners;
    type Space = Space;
    type HookWeight = HookWeight;
    type WeightInfo = pallet_file_bank::weights::Estimated<Self>;
}
