//! Segments and fragments that occur more than once.

use crate::{mock::*, samples::*, steps::*};
use frame_support::assert_ok;
use holdfast_primitives::{geometry::fragment_size, views::FileState};
use pallet_file_bank::Outcome;

#[test]
fn equal_roots_at_two_heights_are_two_segments() {
    on_chain(|| {
        let (low, high) = (Sample::at_height(1, 5), Sample::at_height(1, 20));
        assert_eq!((low.hash.root, &low.segments), (high.hash.root, &high.segments));
        store(ALICE, &low);
        store(BOB, &high);
        assert_eq!(reference_counts(), [1, 1]);
        assert_eq!(capacity_taken(), (0, 8 * (fragment_size(5) + fragment_size(20))));

        assert_ok!(delete(ALICE, &low));
        end_periods();
        assert_eq!(capacity_taken(), (0, 8 * fragment_size(20)));
    });
}

#[test]
fn a_deal_asks_only_for_the_segments_that_are_new() {
    on_chain(|| {
        let first_miners = store(ALICE, &Sample::of(&[1, 2]));
        let file = Sample::of(&[1, 3, 2]);
        declare(BOB, &file);
        assert_eq!(transfer(&file).needed, [1]);
        assert_eq!(space_of(BOB), (3 * SEGMENT_CHARGE, 0));
        assert_eq!(capacity_taken(), (SEGMENT_CHARGE, 2 * SEGMENT_CHARGE));
        let miners = assigned(&file);
        deliver(&file);
        assert_eq!([holders(&file, 0), holders(&file, 1)], [first_miners, miners]);
        assert_eq!(reference_counts(), [1, 2, 2]);
    });
}

#[test]
fn an_open_deal_keeps_the_segments_that_it_shares() {
    on_chain(|| {
        let (old, new) = (Sample::of(&[1, 2]), Sample::of(&[1, 3]));
        let miners = store(ALICE, &old);
        declare(BOB, &new);
        assert_ok!(delete(ALICE, &old));
        end_periods();
        assert_eq!(capacity_taken(), (SEGMENT_CHARGE, SEGMENT_CHARGE));
        deliver(&new);
        pass_blocks(CALCULATE_BLOCKS);
        assert_eq!((state(&new), holders(&new, 0)), (Some(FileState::Active), miners));
    });
}

#[test]
fn of_two_deals_that_race_for_a_segment_each_keeps_it_with_its_own_miners() {
    with_miners(30, || {
        let (slow, quick) = (Sample::of(&[1, 2]), Sample::of(&[1, 3]));
        declare(ALICE, &slow);
        next_block();
        declare(BOB, &quick);
        let (slow_miners, quick_miners) = (assigned(&slow), assigned(&quick));
        assert_ne!(slow_miners, quick_miners);
        deliver(&quick);
        deliver(&slow);
        pass_blocks(CALCULATE_BLOCKS);
        assert_eq!([holders(&slow, 0), holders(&slow, 1)], [slow_miners.clone(), slow_miners]);
        assert_eq!([holders(&quick, 0), holders(&quick, 1)], [quick_miners.clone(), quick_miners]);
        assert_eq!(reference_counts(), [1; 4]);
    });
}

#[test]
fn a_deal_does_not_lean_on_a_segment_that_is_still_in_transfer() {
    on_chain(|| {
        let (abandoned, file) = (Sample::of(&[1, 2]), Sample::of(&[1]));
        declare(ALICE, &abandoned);
        assert_eq!(declare(BOB, &file), Outcome::DealOpened);
        assert_ok!(delete(ALICE, &abandoned));
        deliver(&file);
        pass_blocks(CALCULATE_BLOCKS);
        assert_eq!(capacity_taken(), (0, SEGMENT_CHARGE));
    });
}

#[test]
fn a_file_of_zeros_is_stored_once_and_charged_in_full() {
    on_chain(|| {
        let file = Sample::zeros(3);
        declare(ALICE, &file);
        assert_eq!(transfer(&file).needed, [0]);
        deliver(&file);
        pass_blocks(CALCULATE_BLOCKS);
        assert_eq!(reference_counts(), [3]);
        assert_eq!([space_of(ALICE), capacity_taken()], [(0, 3 * SEGMENT_CHARGE), (0, SEGMENT_CHARGE)]);
        assert_ok!(delete(ALICE, &file));
        assert_bank_is_empty();
    });
}

#[test]
fn other_parity_makes_another_copy_that_leaves_the_first_alone() {
    on_chain(|| {
        let honest = Sample::of(&[1]);
        let spoiled = honest.with_other_parity();
        store(BOB, &spoiled);
        store(ALICE, &honest);
        assert_eq!(FileBank::file_copies(honest.hash, None).len(), 2);
        assert_ok!(delete(BOB, &spoiled));
        end_periods();
        assert_eq!(FileBank::file_copies(honest.hash, None), [(honest.deal(), FileState::Active)]);
        assert_eq!(capacity_taken(), (0, SEGMENT_CHARGE));
    });
}

#[test]
fn a_miner_keeps_a_fragment_while_any_segment_needs_it() {
    with_miners(8, || {
        let file = Sample::zeros(1);
        let other = file.with_other_parity();
        let miners = store(ALICE, &file);
        store(BOB, &other);
        // Seven miners hold the fragment of zeros for both segments, and count it once.
        assert_eq!(capacity_taken(), (0, 9 * fragment_size(20)));
        assert_ok!(delete(BOB, &other));
        end_periods();
        let zeros = holdfast_primitives::PieceId {
            root: file.segments[0].fragment_list[0],
            raw_size: fragment_size(20),
        };
        assert!(miners.into_iter().all(|miner| FileBank::not_held(miner, vec![zeros]).is_empty()));
    });
}
