//! The storage pallets. Their prices, timings and limits are in storage.

use super::system::block_weight;
use crate::*;
use frame_support::{PalletId, parameter_types, traits::Contains, weights::Weight};

parameter_types! {
    pub const EscrowId: PalletId = PalletId(*b"hf/space");
    // Eight meters have this limit. With all of them spent, normal calls and proofs still have room.
    pub HookWeight: Weight = block_weight().div(16);
}

/// With [`Reports`], all that a miner's hot key may do for it.
pub struct Proofs;

impl Contains<RuntimeCall> for Proofs {
    fn contains(call: &RuntimeCall) -> bool {
        matches!(call, RuntimeCall::Audit(pallet_audit::Call::prove_possession { .. }))
    }
}

/// A miner's reports, and its changes to data sets.
pub struct Reports;

impl Contains<RuntimeCall> for Reports {
    fn contains(call: &RuntimeCall) -> bool {
        use pallet_file_bank::Call;
        matches!(
            call,
            RuntimeCall::FileBank(
                Call::transfer_report { .. }
                    | Call::report_tasks { .. }
                    | Call::prove_deal { .. }
                    | Call::report_loss { .. }
                    | Call::report_repair { .. }
                    | Call::create_data_set { .. }
                    | Call::create_and_add_pieces { .. }
                    | Call::add_pieces { .. }
                    | Call::schedule_removals { .. }
                    | Call::delete_data_set { .. }
            )
        )
    }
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
