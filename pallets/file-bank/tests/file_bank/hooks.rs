//! The hook keeps within its weight, and carries over what does not fit.

use crate::{mock::*, samples::*, steps::*};
use frame_support::{assert_ok, weights::Weight};
use holdfast_primitives::{geometry::MAX_SEGMENTS, traits::MinerRegistry, views::FileState};
use pallet_file_bank::{MAX_WAITING_OWNERS, Releases, Rules, weights::WeightInfo};

/// Limits each kind of work on an idle chain. Returns the most that a block may take while only one kind waits.
fn limit_hook(weight: Weight) -> Weight {
    HookWeight::set(weight);
    // The first block also catches up with genesis.
    next_block();
    weight + next_block()
}

/// Passes blocks, each within `limit`, until `done`. Returns how many.
#[track_caller]
fn blocks_until(limit: Weight, done: impl Fn() -> bool) -> u32 {
    for blocks in 1..1_000 {
        assert!(next_block().all_lte(limit));
        if done() {
            return blocks;
        }
    }
    panic!("the hook never finished");
}

#[test]
fn the_largest_file_is_booked_and_released_over_many_blocks() {
    on_chain(|| {
        let limit = limit_hook(FileBank::min_hook_weight());
        let file = Sample::of(&(0..MAX_SEGMENTS).collect::<Vec<_>>());
        let deal = file.deal();
        declare(ALICE, &file);
        deliver(&file);
        pass_blocks(CALCULATE_BLOCKS + 1);
        assert_eq!(state(&file), Some(FileState::Calculate));
        check_invariants();
        assert!(blocks_until(limit, || !pallet_file_bank::Deals::<Test>::contains_key(deal)) > 3);
        assert_eq!(capacity_taken(), (0, u64::from(MAX_SEGMENTS) * SEGMENT_CHARGE));

        assert_ok!(delete(ALICE, &file));
        next_block();
        check_invariants();
        assert!(blocks_until(limit, || Releases::<Test>::count() == 0) > 3);
        assert_bank_is_empty();
    });
}

#[test]
fn deadlines_that_fall_in_one_block_are_all_met_with_weight_for_only_one() {
    type Weights = <Test as pallet_file_bank::Config>::WeightInfo;
    on_chain(|| {
        let reassigning = Weights::reassign() + Miners::current_draw_weight() * 3;
        let for_one = Weights::next_timer() * 2 + reassigning.max(Weights::fail_deal(MAX_WAITING_OWNERS));
        assert!(for_one.all_lte(FileBank::min_hook_weight()));
        let limit = limit_hook(for_one);
        let files: Vec<Sample> = (0..10).map(|seed| Sample::of(&[seed])).collect();
        files.iter().for_each(|file| try_declare(ALICE, file).unwrap());
        pass_blocks(TRANSFER_BLOCKS);
        let reassigned = || files.iter().filter(|file| transfer(file).reassignments == 1).count();
        assert_eq!(reassigned(), 0);
        assert_eq!(blocks_until(limit, || reassigned() == 10), 10);
    });
}

#[test]
fn root_ends_a_large_files_calculate_over_the_next_blocks() {
    on_chain_with(Rules { calculate_blocks: 500, ..rules() }, 8, || {
        let limit = limit_hook(FileBank::min_hook_weight());
        let file = Sample::of(&(0..200).collect::<Vec<_>>());
        declare(ALICE, &file);
        deliver(&file);
        assert_ok!(FileBank::calculate_end(RuntimeOrigin::root(), file.deal()));
        assert_eq!(state(&file), Some(FileState::Calculate));
        assert!(blocks_until(limit, || state(&file) == Some(FileState::Active)) <= 40);
    });
}

#[test]
fn every_kind_of_work_goes_on_with_no_weight_of_its_own() {
    on_chain(|| {
        HookWeight::set(Weight::zero());
        let (limit, file) = (FileBank::max_hook_weight(), Sample::of(&[1, 2, 3]));
        declare(ALICE, &file);
        blocks_until(limit, || transfer(&file).reassignments == 1);
        deliver(&file);
        blocks_until(limit, || state(&file) == Some(FileState::Active));
        assert_ok!(delete(ALICE, &file));
        blocks_until(limit, || Releases::<Test>::count() == 0);
    });
}
