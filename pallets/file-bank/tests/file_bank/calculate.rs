//! From the last report to Active.

use crate::{mock::*, samples::*, steps::*};
use frame_support::{assert_noop, assert_ok};
use holdfast_primitives::views::FileState;
use pallet_file_bank::Outcome;
use sp_runtime::DispatchError;

#[test]
fn the_end_of_calculate_turns_locked_bytes_into_used_bytes() {
    on_chain(|| {
        let file = Sample::of(&[1]);
        declare(ALICE, &file);
        deliver(&file);
        take_events();
        pass_blocks(CALCULATE_BLOCKS - 1);
        assert_eq!(state(&file), Some(FileState::Calculate));
        assert_eq!([space_of(ALICE), capacity_taken()], [(SEGMENT_CHARGE, 0); 2]);

        next_block();
        assert_eq!(take_events(), [Event::FileActive { file_hash: file.hash, deal_hash: file.deal() }]);
        assert_eq!([space_of(ALICE), capacity_taken()], [(0, SEGMENT_CHARGE); 2]);
        pass_blocks(2 * TRANSFER_BLOCKS);
        assert_eq!(take_events(), []);
    });
}

#[test]
fn an_owner_added_during_calculate_is_settled_with_the_first() {
    on_chain(|| {
        let file = Sample::of(&[1]);
        declare(ALICE, &file);
        deliver(&file);
        assert_eq!(declare(BOB, &file), Outcome::OwnerAdded);
        assert_eq!(space_of(BOB), (SEGMENT_CHARGE, 0));
        pass_blocks(CALCULATE_BLOCKS);
        assert_eq!(space_of(BOB), (0, SEGMENT_CHARGE));
    });
}

#[test]
fn a_file_made_of_segments_in_calculate_has_a_calculate_of_its_own() {
    on_chain(|| {
        let (whole, part) = (Sample::of(&[1, 2]), Sample::of(&[2]));
        declare(ALICE, &whole);
        deliver(&whole);
        next_block();
        assert_eq!(declare(BOB, &part), Outcome::AllSegmentsShared);
        pass_blocks(CALCULATE_BLOCKS - 1);
        assert_eq!([state(&whole), state(&part)], [Some(FileState::Active), Some(FileState::Calculate)]);
        next_block();
        assert_eq!(state(&part), Some(FileState::Active));
        assert_eq!(capacity_taken(), (0, 2 * SEGMENT_CHARGE));
    });
}

#[test]
fn root_alone_may_end_calculate_early() {
    on_chain(|| {
        let file = Sample::of(&[1]);
        let force = |origin| FileBank::calculate_end(origin, file.deal());
        declare(ALICE, &file);
        assert_noop!(force(RuntimeOrigin::root()), Error::NotInCalculate);
        deliver(&file);
        assert_noop!(force(RuntimeOrigin::signed(ALICE)), DispatchError::BadOrigin);
        assert_ok!(force(RuntimeOrigin::root()));
        assert_eq!(state(&file), Some(FileState::Active));
        assert_noop!(force(RuntimeOrigin::root()), Error::NotInCalculate);
    });
}
