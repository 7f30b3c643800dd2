//! The storage pallets. Their prices, timings and limits come from the genesis.

use super::system::BLOCK_WEIGHT;
use crate::*;
use frame_support::{PalletId, parameter_types, weights::Weight};

parameter_types! {
    pub const EscrowId: PalletId = PalletId(*b"hf/space");
    // Six meters have this limit. With all of them spent, normal calls and proofs still have room.
    pub const HookWeight: Weight = BLOCK_WEIGHT.div(16);
}

impl pallet_miners::Config for Runtime {
    type Currency = Balances;
    type Randomness = pallet_babe::ParentBlockRandomness<Self>;
    type Duties = FileBank;
    type WeightInfo = pallet_miners::weights::Measured<Self>;
}

impl pallet_space::Config for Runtime {
    type Currency = Balances;
    type PalletId = EscrowId;
    type HookWeight = HookWeight;
    type WeightInfo = pallet_space::weights::Measured<Self>;
}

impl pallet_file_bank::Config for Runtime {
    type Miners = Miners;
    type Space = Space;
    type Currency = Balances;
    type Randomness = pallet_babe::ParentBlockRandomness<Self>;
    type HookWeight = HookWeight;
    type WeightInfo = pallet_file_bank::weights::Measured<Self>;
}

impl pallet_audit::Config for Runtime {
    type Balance = Balance;
    type Sets = FileBank;
    type Miners = Miners;
    type Escrow = Space;
    type Randomness = pallet_babe::ParentBlockRandomness<Self>;
    type HookWeight = HookWeight;
    type WeightInfo = pallet_audit::weights::Measured<Self>;
}
