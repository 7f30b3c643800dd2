//! Reassignment, and the failure of a deal.

use crate::{mock::*, samples::*, steps::*};
use frame_support::{assert_noop, assert_ok};
use holdfast_primitives::views::{FileState, ReportFailure};
use pallet_file_bank::Outcome;
use sp_runtime::DispatchError;
use std::collections::BTreeSet;

#[test]
fn a_deadline_replaces_only_the_miners_that_have_not_reported() {
    on_chain(|| {
        let file = Sample::of(&[1]);
        declare(ALICE, &file);
        let (deal_hash, first) = (file.deal(), assigned(&file));
        let spare = (FIRST_MINER..).find(|miner| !first.contains(miner)).unwrap();
        reported_by(&first[1..], &file);
        take_events();
        pass_blocks(transfer(&file).deadline - now() - 1);
        assert_eq!(take_events(), []);

        next_block();
        let (replaced, deadline) = (vec![(first[0], spare)], now() + TRANSFER_BLOCKS);
        assert_eq!(
            take_events(),
            [Event::DealReassigned { deal_hash, reassignments: 1, replaced, deadline }]
        );
        reported_by(&first[..1], &file);
        let failed = vec![(deal_hash, ReportFailure::NotAssigned)];
        assert_eq!(take_events(), [Event::ReportsFailed { miner: first[0], failed }]);

        reported_by(&[spare], &file);
        assert_eq!(holders(&file, 0), [&[spare], &first[1..]].concat());
    });
}

#[test]
fn with_no_one_to_replace_them_silent_miners_get_a_new_deadline() {
    with_miners(8, || {
        let file = Sample::of(&[1]);
        declare(ALICE, &file);
        let miners = assigned(&file);
        pass_deadline(&file);
        assert_eq!((assigned(&file), transfer(&file).reassignments), (miners, 1));
        deliver(&file);
        assert_eq!(state(&file), Some(FileState::Calculate));
    });
}

#[test]
fn the_deadline_grows_with_the_bytes_that_are_left_to_send() {
    with_miners(8, || {
        let file = Sample::of(&(0..40).collect::<Vec<_>>());
        declare(ALICE, &file);
        assert_eq!(transfer(&file).deadline, now() + TRANSFER_BLOCKS + 40);
        reported_by(&assigned(&file)[..6], &file);
        pass_deadline(&file);
        assert_eq!(transfer(&file).deadline, now() + TRANSFER_BLOCKS + 10);
    });
}

#[test]
fn miners_that_the_deal_has_not_tried_come_first() {
    with_miners(13, || {
        let file = Sample::of(&[1]);
        declare(ALICE, &file);
        reported_by(&assigned(&file)[1..], &file);
        let mut tried = BTreeSet::from([assigned(&file)[0]]);
        for _ in 0..5 {
            pass_deadline(&file);
            assert!(tried.insert(assigned(&file)[0]));
        }
    });
}

#[test]
fn one_spare_reaches_each_silent_place_in_turn() {
    on_chain(|| {
        let file = Sample::of(&[1]);
        declare(ALICE, &file);
        let first = assigned(&file);
        reported_by(&first[2..], &file);
        pass_deadline(&file);
        pass_deadline(&file);
        let last = assigned(&file);
        assert!(last[0] != first[0] && last[1] != first[1]);
    });
}

#[test]
fn a_deal_fails_after_five_reassignments_and_frees_everything() {
    on_chain(|| {
        let file = Sample::of(&[1, 2]);
        declare(ALICE, &file);
        declare(BOB, &file);
        reported_by(&assigned(&file)[..3], &file);
        for reassignments in 1..=5 {
            pass_deadline(&file);
            assert_eq!(transfer(&file).reassignments, reassignments);
        }
        take_events();
        pass_deadline(&file);
        assert_eq!(take_events(), [Event::DealFailed { file_hash: file.hash, deal_hash: file.deal() }]);
        assert_bank_is_empty();
        assert_eq!(declare(ALICE, &file), Outcome::DealOpened);
    });
}

#[test]
fn root_alone_may_bring_a_deadline_forward() {
    on_chain(|| {
        let file = Sample::of(&[1]);
        let force = |origin| FileBank::deal_reassign_miner(origin, file.deal());
        assert_noop!(force(RuntimeOrigin::root()), Error::NotInTransfer);
        declare(ALICE, &file);
        assert_noop!(force(RuntimeOrigin::signed(ALICE)), DispatchError::BadOrigin);
        assert_ok!(force(RuntimeOrigin::root()));
        assert_eq!(transfer(&file).reassignments, 1);
        deliver(&file);
        assert_noop!(force(RuntimeOrigin::root()), Error::NotInTransfer);
    });
}
