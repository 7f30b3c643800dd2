//! The copy of a segment that a deal keeps when another deal has stored it first.

use crate::{mock::*, samples::*, steps::*};
use frame_support::assert_ok;
use holdfast_primitives::{
    PieceId,
    geometry::FRAGMENT_SIZE,
    views::{FileState, MinerState},
};
use pallet_file_bank::Outcome;

/// Bob's `winner` is Active when the miners of Alice's `loser` report. Returns the miners of each.
fn race(winner: &Sample, loser: &Sample) -> (Vec<u64>, Vec<u64>) {
    declare(ALICE, loser);
    next_block();
    let miners = (store(BOB, winner), assigned(loser));
    assert_ne!(miners.0, miners.1);
    deliver(loser);
    check_invariants();
    miners
}

#[test]
fn a_segment_that_occurs_twice_in_the_file_is_forked_once() {
    with_miners(30, || {
        let loser = Sample::of(&[1, 2, 1]);
        let (_, miners) = race(&Sample::of(&[1]), &loser);
        System::assert_has_event(Event::SegmentsForked { deal_hash: loser.deal(), segments: 1 }.into());
        pass_blocks(CALCULATE_BLOCKS);
        assert_eq!([holders(&loser, 0), holders(&loser, 2)], [miners.clone(), miners]);
        assert_eq!(reference_counts(), [1, 1, 2]);
    });
}

#[test]
fn the_views_of_a_forked_deal_show_its_own_miners_and_the_declared_hashes() {
    with_miners(30, || {
        let loser = Sample::of(&[1, 2]);
        let (_, miners) = race(&Sample::of(&[1]), &loser);
        let deal = FileBank::deal_info(loser.deal()).unwrap();
        assert_eq!((&deal.segment_list, &deal.needed_list), (&loser.segments, &loser.segments));
        assert!(deal.share_info.is_empty());
        assert_eq!(holders(&loser, 0), miners);

        let fragments: Vec<PieceId> = (loser.segments.iter())
            .map(|segment| PieceId { root: segment.fragment_list[3], raw_size: FRAGMENT_SIZE })
            .collect();
        assert_eq!(FileBank::task_fragments(loser.deal(), 3), fragments);
        pass_blocks(CALCULATE_BLOCKS);
        assert_eq!(FileBank::not_held(miners[3], fragments), []);
    });
}

#[test]
fn a_fork_and_its_original_are_each_released_with_their_own_file() {
    let (winner, loser) = (Sample::of(&[1]), Sample::of(&[1, 1]));
    for [gone, kept] in [[(BOB, &winner), (ALICE, &loser)], [(ALICE, &loser), (BOB, &winner)]] {
        with_miners(30, || {
            race(&winner, &loser);
            pass_blocks(CALCULATE_BLOCKS);
            let miners = holders(kept.1, 0);
            assert_ok!(delete(gone.0, gone.1));
            end_periods();
            assert_eq!((holders(kept.1, 0), reference_counts().len()), (miners, 1));
            assert_eq!(capacity_taken(), (0, SEGMENT_CHARGE));
            assert_ok!(delete(kept.0, kept.1));
            assert_bank_is_empty();
        });
    }
}

#[test]
fn a_further_owner_gets_the_fork_and_another_file_the_original() {
    with_miners(30, || {
        let (loser, other) = (Sample::of(&[1, 2]), Sample::of(&[2, 1]));
        let (first, second) = race(&Sample::of(&[1]), &loser);
        pass_blocks(CALCULATE_BLOCKS);
        assert_eq!(declare(BOB, &loser), Outcome::OwnerAdded);
        assert_eq!(declare(BOB, &other), Outcome::AllSegmentsShared);
        assert_eq!([holders(&loser, 0), holders(&other, 1)], [second, first]);
    });
}

#[test]
fn a_forked_file_that_is_deleted_and_declared_again_shares_the_original() {
    with_miners(30, || {
        let loser = Sample::of(&[1, 1]);
        let (first, _) = race(&Sample::of(&[1]), &loser);
        pass_blocks(CALCULATE_BLOCKS);
        assert_ok!(delete(ALICE, &loser));
        assert_eq!(declare(ALICE, &loser), Outcome::AllSegmentsShared);
        end_periods();
        assert_eq!((holders(&loser, 0), reference_counts()), (first, vec![3]));
        assert_eq!(capacity_taken(), (0, SEGMENT_CHARGE));
    });
}

#[test]
fn a_new_file_forks_a_segment_that_cannot_be_read_and_leaves_its_holders_alone() {
    with_miners(16, || {
        let (old, new) = (Sample::of(&[1]), Sample::of(&[1, 2]));
        let first = store(ALICE, &old);
        set_state_of(&first[..5], MinerState::Suspended);
        let second = store(BOB, &new);
        assert_eq!([holders(&old, 0), holders(&new, 0)], [first, second]);
        assert_eq!(reference_counts(), [1; 3]);
    });
}

#[test]
fn a_file_that_forks_again_before_its_first_fork_is_released_keeps_the_two_apart() {
    with_miners(16, || {
        let (old, new) = (Sample::of(&[1]), Sample::of(&[1, 1]));
        set_state_of(&store(BOB, &old)[..5], MinerState::Suspended);
        store(ALICE, &new);
        assert_ok!(delete(ALICE, &new));
        assert_eq!(declare(ALICE, &new), Outcome::DealOpened);
        let miners = assigned(&new);
        deliver(&new);
        check_invariants();
        pass_blocks(CALCULATE_BLOCKS);
        assert_eq!((state(&new), holders(&new, 0)), (Some(FileState::Active), miners));
        assert_eq!(reference_counts(), [1, 2]);
    });
}
