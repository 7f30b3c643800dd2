//! What signed calls and clients rely on. The SDK's macros add tests of the runtime's integrity.

use frame_support::traits::PalletsInfoAccess;
use holdfast_runtime::*;

#[test]
fn pallets_keep_their_indices() {
    let found: Vec<_> =
        AllPalletsWithSystem::infos().iter().map(|pallet| (pallet.index, pallet.name)).collect();
    let released = [
        (0, "System"),
        (1, "Timing"),
        (2, "Babe"),
        (3, "Timestamp"),
        (4, "Balances"),
        (5, "TransactionPayment"),
        (10, "Session"),
        (11, "Grandpa"),
        (20, "Utility"),
        (21, "Sudo"),
        (30, "Miners"),
        (31, "Space"),
        (32, "FileBank"),
        (33, "Audit"),
    ];
    for pallet in released {
        assert!(found.contains(&pallet), "{pallet:?}");
    }
}

#[test]
fn the_calls_of_proofs_repairs_exits_and_terms_keep_their_indices() {
    use frame_support::traits::{GetCallIndex, GetCallName};
    fn indexed<Call: GetCallName + GetCallIndex>() -> Vec<(u8, &'static str)> {
        Call::get_call_indices().iter().copied().zip(Call::get_call_names().iter().copied()).collect()
    }
    let file_bank = [
        (5, "create_data_set"),
        (6, "create_and_add_pieces"),
        (7, "add_pieces"),
        (8, "schedule_removals"),
        (9, "delete_data_set"),
        (10, "report_loss"),
        (11, "report_repair"),
        (12, "report_tasks"),
        (13, "declare_own"),
        (14, "prove_deal"),
        (15, "replace_miner"),
    ];
    assert_eq!(indexed::<pallet_file_bank::Call<Runtime>>()[5..16], file_bank);
    assert_eq!(
        indexed::<pallet_miners::Call<Runtime>>()[2..5],
        [(2, "rejoin"), (3, "exit"), (4, "withdraw")]
    );
    assert_eq!(indexed::<pallet_audit::Call<Runtime>>()[..2], [(0, "prove_possession"), (1, "pause_faults")]);
    assert_eq!(
        indexed::<pallet_governance::Call<Runtime>>()[2..4],
        [(2, "set_terms"), (3, "set_safeguards")]
    );
}
