//! Deals take turns at booking their segments.

use crate::{mock::*, samples::*, steps::*};
use holdfast_primitives::views::FileState;
use pallet_file_bank::Deals;

/// Declares and delivers a file that takes many blocks to book with the least weight.
fn deliver_large(first_seed: u32) -> Sample {
    let file = Sample::of(&Vec::from_iter(first_seed..first_seed + 400));
    declare(ALICE, &file);
    deliver(&file);
    file
}

fn booked(file: &Sample) -> u32 {
    Deals::<Test>::get(file.deal()).expect("the file is still being booked").booked
}

#[test]
fn a_small_file_waits_for_one_turn_of_a_large_one_at_most() {
    on_chain(|| {
        HookWeight::set(FileBank::min_hook_weight());
        let (large, small) = (deliver_large(1), Sample::of(&[0]));
        next_block();
        declare(BOB, &small);
        deliver(&small);
        pass_blocks(CALCULATE_BLOCKS + 1);
        assert_eq!(state(&small), Some(FileState::Active));
        assert!(booked(&large) > 0);
    });
}

#[test]
fn of_two_large_files_each_gets_further_in_any_three_blocks() {
    on_chain(|| {
        HookWeight::set(FileBank::min_hook_weight());
        let files = [deliver_large(0), deliver_large(1_000)];
        pass_blocks(CALCULATE_BLOCKS - 1);
        for _ in 0..3 {
            let before = files.each_ref().map(booked);
            pass_blocks(3);
            let after = files.each_ref().map(booked);
            assert!(after[0] > before[0] && after[1] > before[1], "from {before:?} to {after:?}");
        }
    });
}
