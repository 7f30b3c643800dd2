//! No one gets block space or hook time for nothing.

use crate::support::*;
use holdfast_primitives::views::FileProgress;

#[test]
fn free_pdp_proofs_leave_room_for_ordinary_transactions() {
    with_safeguards(16, || {
        let proofs = tall_pdp_proofs(16);
        assert!(proofs.len() > 191, "too few to fill a block");
        let taken =
            proofs.into_iter().filter(|proof| Executive::apply_extrinsic(proof.clone()).is_ok()).count();
        assert!(taken > 0);
        let remark = frame_system::Call::remark { remark: vec![0; 1 << 20] };
        assert_eq!(Executive::apply_extrinsic(sign(0, 0, remark.into())), Ok(Ok(())), "after {taken} proofs");
    });
}

#[test]
fn a_pdp_set_costs_its_miner_something_in_every_period() {
    with_safeguards(1, || {
        let set = pdp_set(&miner(0), &[piece(1, 127)]);
        pass_period_end(set);
        for _ in 0..3 {
            let funds = Balances::free_balance(miner(0));
            pass_period_end(set);
            assert!(Balances::free_balance(miner(0)) < funds, "a period and its proof were free");
        }
    });
}

#[test]
fn a_long_queue_of_bookings_delays_no_deadline() {
    with_miners(16, || {
        let files: Vec<File> = (1..=250).map(File::new).collect();
        for file in &files {
            assert_ok!(file.declare(&BOB));
            file.deliver();
        }
        let unsent = File::new(0);
        assert_ok!(unsent.declare(&ALICE));
        let deal = || match FileBank::file_progress(unsent.hash, unsent.deal()) {
            Some(FileProgress::Transfer(deal)) => deal,
            other => panic!("{other:?}"),
        };
        pass_blocks(deal().deadline - now());
        assert!(files.iter().any(|file| file.info().stat == FileState::Calculate), "the queue was short");
        assert_eq!(deal().reassignments, 1, "the silent miners were not replaced at the deadline");
    });
}

#[test]
fn a_declaration_pays_for_the_booking_that_it_causes() {
    with_safeguards(8, || {
        use pallet_file_bank::WeightInfo;
        let booking = <Runtime as pallet_file_bank::Config>::WeightInfo::book_segment(8).ref_time();
        let issuance = Balances::total_issuance();
        assert_ok!(File::new(1).declare(&ALICE));
        let burnt = issuance - Balances::total_issuance();
        assert!(burnt >= booking.into(), "it paid {burnt} for work that is worth {booking} in fees");
    });
}

#[test]
fn a_deposit_covers_the_state_that_a_segment_takes() {
    with_safeguards(8, || {
        File::new(1).store(&ALICE);
        let bytes = (Balances::reserved_balance(ALICE) - DEPOSIT) / 1_000;
        assert!(bytes >= 5_477, "the deposit covers {bytes} bytes");
    });
}
