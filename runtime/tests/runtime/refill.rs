//! Declaring again what has been lost.

use crate::support::*;
use holdfast_primitives::views::FileProgress;

/// A file of Alice's with three fragments left, and one of Bob's that shares its segment.
fn lost_files() -> [File; 2] {
    let files = [File::new(1), File::of(&[random_bytes(1, 1_000), vec![0]].concat(), 4)];
    let holders = files[0].store(&ALICE);
    assert_ok!(files[1].declare(&BOB));
    terminate(&holders[..5]);
    assert_eq!([files[0].spare(), files[1].spare()], [-1; 2]);
    files
}

#[test]
fn the_same_declaration_refills_a_lost_segment_for_all_its_owners() {
    with_miners(13, || {
        let [alices, bobs] = lost_files();
        let space = pallet_space::Spaces::<Runtime>::get(ALICE);
        assert_ok!(alices.declare(&ALICE));
        let miners = alices.assigned();
        assert_eq!((miners.len(), alices.info().stat, alices.spare()), (8, FileState::Active, -1));
        alices.deliver();
        assert_eq!((alices.spare(), alices.holders()), (4, miners.clone()));
        check_invariants();

        pass_blocks(CALCULATE);
        assert_eq!((bobs.spare(), bobs.holders()), (4, miners));
        assert_eq!(pallet_space::Spaces::<Runtime>::get(ALICE), space);
        assert_eq!(pallet_file_bank::Orders::<Runtime>::iter_keys().count(), 0);
    });
}

#[test]
fn a_new_file_does_not_lean_on_a_lost_segment_but_refills_it() {
    with_miners(13, || {
        let [alices, _] = lost_files();
        let new = File::of(&[random_bytes(1, 1_000), vec![0, 0]].concat(), 4);
        assert_ok!(new.declare(&BOB));
        assert_eq!(new.info().stat, FileState::Transfer);
        new.deliver();
        assert_eq!(new.spare(), 4);
        pass_blocks(CALCULATE);
        assert_eq!(alices.spare(), 4);
    });
}

#[test]
fn a_segment_with_four_available_fragments_is_not_needed() {
    with_miners(13, || {
        let file = File::new(1);
        terminate(&file.store(&ALICE)[..4]);
        assert_ok!(file.declare(&ALICE));
        assert_eq!(FileBank::file_progress(file.hash, file.deal()), Some(FileProgress::Active));
    });
}

#[test]
fn a_refill_that_fails_leaves_the_file_and_its_owners() {
    with_miners(13, || {
        let [alices, _] = lost_files();
        let holders = alices.holders();
        assert_ok!(alices.declare(&BOB));
        pass_until("the refill failed", || alices.assigned().is_empty());
        assert_eq!((alices.info().owner_count, alices.holders()), (2, holders));

        assert_ok!(alices.declare(&BOB));
        assert_ok!(alices.delete(&ALICE));
        assert_ok!(alices.delete(&BOB));
        assert!(!alices.exists());
    });
}

#[test]
fn a_refill_needs_its_miners_like_any_deal() {
    with_miners(12, || {
        let [alices, _] = lost_files();
        assert_noop!(alices.declare(&ALICE), BankError::TooFewMiners { needed: 8, found: 7 });
    });
}

#[test]
fn a_refill_leaves_the_holders_of_a_segment_that_has_come_back_and_hurries_its_repairs() {
    with_miners(13, || {
        let [file, _] = lost_files();
        let old = file.holders();
        pass_until("an order rested for long", || file.place(4).repair.unwrap().due > now() + 3 * REPAIR);
        assert_ok!(file.declare(&ALICE));
        file.deliver();
        rejoin(&old[0]);
        assert_ok!(report_repair(&old[0], file.order(0)));
        pass_blocks(CALCULATE + 2);
        assert_eq!((file.holders(), file.spare()), (old, 0));
        assert!(file.assignee(4).is_some());
    });
}
