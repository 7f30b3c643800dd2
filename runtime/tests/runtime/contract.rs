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
fn the_largest_declaration_and_report_fit_in_a_block() {
    use frame_support::dispatch::{DispatchClass, GetDispatchInfo};
    use holdfast_primitives::{PieceId, SegmentList, UserBrief, geometry::*};

    let segment = SegmentList { hash: [0; 32], fragment_list: vec![[0; 32]; MAX_FRAGMENTS as usize] };
    let declaration = pallet_file_bank::Call::upload_declaration {
        file_hash: PieceId { root: [0; 32], raw_size: MAX_FILE_SIZE },
        deal_info: vec![segment; MAX_SEGMENTS as usize],
        user_brief: UserBrief { user: [0; 32].into(), file_name: vec![0; 1_024], bucket_name: vec![0; 255] },
    };
    let report = pallet_file_bank::Call::transfer_report { deal_hash: vec![[0; 32]; 5] };
    let weights: frame_system::limits::BlockWeights = <Runtime as frame_system::Config>::BlockWeights::get();
    let lengths: frame_system::limits::BlockLength = <Runtime as frame_system::Config>::BlockLength::get();
    for call in [declaration, report].map(RuntimeCall::FileBank) {
        let weight = call.get_dispatch_info().call_weight;
        assert!(weight.all_lt(weights.get(DispatchClass::Normal).max_extrinsic.unwrap()), "{weight}");
        assert!(codec::Encode::encoded_size(&call) < *lengths.max.get(DispatchClass::Normal) as usize);
    }
}

#[test]
fn the_calls_of_proofs_repairs_and_exits_keep_their_indices() {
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
    ];
    assert_eq!(indexed::<pallet_file_bank::Call<Runtime>>()[5..12], file_bank);
    assert_eq!(
        indexed::<pallet_miners::Call<Runtime>>()[2..5],
        [(2, "rejoin"), (3, "exit"), (4, "withdraw")]
    );
    assert_eq!(indexed::<pallet_audit::Call<Runtime>>()[0], (0, "prove_possession"));
}
