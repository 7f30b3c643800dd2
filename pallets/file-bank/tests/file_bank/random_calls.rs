//! Seeded runs of calls in any order, on few segments so that the files collide.

use crate::{mock::*, proofs::*, samples::*, steps::*};
use frame_support::assert_ok;
use holdfast_primitives::views::{FileProgress, MinerState};
use rand::{Rng, SeedableRng, rngs::StdRng};
use std::{collections::BTreeSet, ops::Range};

const MINERS: Range<u64> = FIRST_MINER..FIRST_MINER + 9;

fn files(random: &mut StdRng) -> Vec<Sample> {
    let mut file = || {
        let seeds: Vec<u32> = (0..random.gen_range(1..4)).map(|_| random.gen_range(SEEDS)).collect();
        Sample::provable(&seeds, random.gen_range(1..3))
    };
    let mut files: Vec<Sample> = (0..6).map(|_| file()).collect();
    files.extend([files[0].with_other_parity(), Sample::zeros(2), Sample::empty()]);
    files.extend([files[1].own(ALICE), files[1].own(BOB)]);
    files
}

fn some_miners(random: &mut StdRng, share: f64) -> Vec<u64> {
    MINERS.filter(|_| random.gen_bool(share)).collect()
}

fn answer_challenges(miner: u64, files: &[Sample]) {
    for file in files {
        if let Some(proofs) = deal_answer(miner, file) {
            assert_ok!(prove(miner, file, proofs));
        }
    }
    report_repairs(miner);
}

/// Many of these calls are refused, which must change nothing either.
fn any_call(random: &mut StdRng, files: &[Sample]) {
    let (user, file) = (random.gen_range(1..3), &files[random.gen_range(0..files.len())]);
    let is_sending =
        matches!(FileBank::file_progress(file.hash, file.deal()), Some(FileProgress::Transfer(_)));
    match random.gen_range(0..16) {
        0..3 => drop(try_declare(user, file)),
        3..5 => drop(delete(user, file)),
        5 => drop(FileBank::deal_reassign_miner(RuntimeOrigin::root(), file.deal())),
        6 => drop(FileBank::calculate_end(RuntimeOrigin::root(), file.deal())),
        7..12 if is_sending => {
            let miners: Vec<u64> = assigned(file).into_iter().filter(|_| random.gen_bool(0.9)).collect();
            reported_by(&miners, file);
        }
        12 => some_miners(random, 0.8).into_iter().for_each(|miner| answer_challenges(miner, files)),
        13 => {
            set_state_of(&Vec::from_iter(MINERS), MinerState::Active);
            set_state_of(&some_miners(random, 0.2), MinerState::Suspended);
        }
        _ => pass_blocks(random.gen_range(1..5)),
    }
}

fn empty_the_bank(files: &[Sample]) {
    // A file in Calculate cannot be deleted, and may have to wait out its check.
    pass_blocks(4 * (CALCULATE_BLOCKS + TRANSFER_BLOCKS));
    for file in files {
        let _ = (delete(ALICE, file), delete(BOB, file));
    }
    pass_blocks(20);
    assert_bank_is_empty();
}

/// Checks the invariants after every call, and that at the end the bank can be emptied with all money accounted
/// for. `is_on` says for each step whether the safeguards are. Returns the events of all the runs.
fn run(is_on: fn(u32) -> bool) -> Vec<Event> {
    let mut all_events = Vec::new();
    for seed in 0..6 {
        on_chain(|| {
            println!("seed {seed}");
            HookWeight::set(FileBank::min_hook_weight());
            let mut random = StdRng::seed_from_u64(seed);
            let (files, issuance) = (files(&mut random), Balances::total_issuance());
            let mut seen = BTreeSet::new();
            for step in 0..300 {
                set_safeguards(is_on(step));
                any_call(&mut random, &files);
                check_invariants();
                seen.extend(files.iter().map(state));
            }
            assert_eq!(seen.len(), 4, "the run did not reach every state");

            empty_the_bank(&files);
            let events = take_events();
            let fee = |event: &Event| if let Event::WorkCharged { amount, .. } = event { *amount } else { 0 };
            assert_eq!(
                u128::from(issuance - Balances::total_issuance()),
                events.iter().map(fee).sum::<u128>()
            );
            let minimum_balance = 1;
            assert_eq!(
                Balances::free_balance(Space::escrow()),
                minimum_balance + pallet_space::Escrowed::<Test>::get(),
                "a fine was neither refunded nor forfeited"
            );
            all_events.extend(events);
        });
    }
    all_events
}

#[test]
fn the_invariants_hold_after_every_call_with_the_safeguards_off() {
    let events = run(|_| false);
    assert!(events.iter().any(|event| matches!(event, Event::SegmentsForked { .. })));
    assert!(!events.iter().any(|event| matches!(
        event,
        Event::DealProven { .. }
            | Event::ReportsUnproven { .. }
            | Event::Fined { .. }
            | Event::WorkCharged { .. }
    )));
}

#[test]
fn the_invariants_hold_after_every_call_with_the_safeguards_on() {
    let events = run(|_| true);
    assert!(events.iter().any(|event| matches!(event, Event::DealProven { .. })));
    assert!(events.iter().any(|event| matches!(event, Event::Fined { .. })));
}

#[test]
fn the_invariants_hold_after_every_call_while_the_safeguards_are_switched() {
    let events = run(|step| (step / 20).is_multiple_of(2));
    assert!(events.iter().any(|event| matches!(event, Event::ReportsUnproven { .. })));
}
