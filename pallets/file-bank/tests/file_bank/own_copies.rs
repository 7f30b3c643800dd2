//! `declare_own`: a copy that no other account can touch.

use crate::{mock::*, samples::*, steps::*};
use frame_support::{assert_noop, assert_ok};
use holdfast_primitives::views::{FileProgress, FileState, MinerState};
use pallet_file_bank::Outcome;

#[test]
fn no_one_joins_an_own_copy_in_transfer_or_once_it_is_active() {
    on_chain(|| {
        let shared = Sample::of(&[1]);
        let own = shared.own(ALICE);
        declare(ALICE, &own);
        assert_eq!(declare(BOB, &shared), Outcome::DealOpened);
        deliver(&own);
        pass_blocks(CALCULATE_BLOCKS);
        assert_eq!(declare(BOB, &shared.own(BOB)), Outcome::DealOpened);
        assert_noop!(declare_as(BOB, &own, brief(ALICE)), Error::NotYourDeclaration);

        let info = FileBank::file_info(own.hash, own.deal()).unwrap();
        assert_eq!((info.stat, info.owner), (FileState::Active, vec![brief(ALICE)]));
        assert_eq!(FileBank::file_copies(shared.hash, None).len(), 3);
    });
}

#[test]
fn an_own_copy_shares_no_segment_even_with_its_owners_other_files() {
    on_chain(|| {
        store(ALICE, &Sample::of(&[1]));
        store(ALICE, &Sample::of(&[2]).own(ALICE));
        let own = Sample::of(&[1, 2]).own(ALICE);
        declare(ALICE, &own);
        assert_eq!(transfer(&own).needed, [0, 1]);
        assert_eq!(declare(ALICE, &Sample::of(&[2])), Outcome::DealOpened);
        assert_eq!(reference_counts(), [1; 5]);
    });
}

#[test]
fn a_segment_that_repeats_within_an_own_copy_is_stored_once() {
    on_chain(|| {
        store(ALICE, &Sample::of(&[1, 1, 1]).own(ALICE));
        assert_eq!(reference_counts(), [3]);
        assert_eq!([space_of(ALICE), capacity_taken()], [(0, 3 * SEGMENT_CHARGE), (0, SEGMENT_CHARGE)]);
    });
}

#[test]
fn a_deal_that_finishes_first_with_the_same_hashes_does_not_race_an_own_copy() {
    with_miners(30, || {
        let shared = Sample::of(&[1]);
        let own = shared.own(ALICE);
        declare(ALICE, &own);
        let miners = assigned(&own);
        next_block();
        assert_ne!(store(BOB, &shared), miners);
        deliver(&own);
        pass_blocks(CALCULATE_BLOCKS);
        assert_eq!((state(&own), holders(&own, 0)), (Some(FileState::Active), miners));
        assert!(!take_events().iter().any(|event| matches!(event, Event::SegmentsForked { .. })));
    });
}

#[test]
fn only_its_owner_refills_an_own_copy() {
    with_miners(16, || {
        let shared = Sample::of(&[1]);
        let own = shared.own(ALICE);
        set_state_of(&store(ALICE, &own)[..5], MinerState::Suspended);
        assert_eq!(declare(BOB, &shared), Outcome::DealOpened);
        assert_eq!(declare(BOB, &shared.own(BOB)), Outcome::DealOpened);
        assert_eq!(FileBank::file_progress(own.hash, own.deal()), Some(FileProgress::Active));

        assert_eq!(declare(ALICE, &own), Outcome::Refilling);
        assert_eq!((transfer(&own).needed, space_of(ALICE)), (vec![0], (0, SEGMENT_CHARGE)));
    });
}

#[test]
fn an_own_copy_that_is_declared_again_is_charged_once() {
    on_chain(|| {
        let own = Sample::of(&[1]).own(ALICE);
        store(ALICE, &own);
        assert_eq!(declare(ALICE, &own), Outcome::AlreadyOwned);
        assert_eq!(space_of(ALICE), (0, SEGMENT_CHARGE));
    });
}

#[test]
fn deleting_an_own_copy_leaves_the_fragments_that_its_miners_hold_for_the_shared_one() {
    with_miners(8, || {
        let shared = Sample::zeros(1);
        let own = shared.own(ALICE);
        store(ALICE, &own);
        store(BOB, &shared);
        assert_noop!(delete(BOB, &own), Error::NotOwner);

        assert_ok!(delete(ALICE, &own));
        end_periods();
        assert_eq!(FileBank::file_copies(shared.hash, None), [(shared.deal(), FileState::Active)]);
        assert_eq!([space_of(ALICE), capacity_taken()], [(0, 0), (0, SEGMENT_CHARGE)]);
        assert_ok!(delete(BOB, &shared));
        assert_bank_is_empty();
    });
}
