//! Seeded runs of calls in any order, on few segments so that the files collide.

use crate::{mock::*, samples::*, steps::*};
use holdfast_primitives::views::FileState;
use rand::{Rng, SeedableRng, rngs::StdRng};

fn files(random: &mut StdRng) -> Vec<Sample> {
    let mut file = || {
        let seeds: Vec<u32> = (0..random.gen_range(1..4)).map(|_| random.gen_range(0..5)).collect();
        Sample::with_parity(&seeds, random.gen_range(1..3))
    };
    let mut files: Vec<Sample> = (0..6).map(|_| file()).collect();
    files.extend([files[0].with_other_parity(), Sample::zeros(2), Sample::empty()]);
    files
}

/// Many of these calls are refused, which must change nothing either.
fn any_call(random: &mut StdRng, file: &Sample) {
    let user = random.gen_range(1..3);
    match random.gen_range(0..12) {
        0..3 => drop(try_declare(user, file)),
        3..5 => drop(delete(user, file)),
        5 => drop(FileBank::deal_reassign_miner(RuntimeOrigin::root(), file.deal())),
        6 => drop(FileBank::calculate_end(RuntimeOrigin::root(), file.deal())),
        7..10 if state(file) == Some(FileState::Transfer) => {
            let miners: Vec<u64> = assigned(file).into_iter().filter(|_| random.gen_bool(0.8)).collect();
            reported_by(&miners, file);
        }
        _ => pass_blocks(random.gen_range(1..8)),
    }
}

#[test]
fn the_invariants_hold_after_every_call_and_the_bank_can_always_be_emptied() {
    for seed in 0..6 {
        on_chain(|| {
            println!("seed {seed}");
            HookWeight::set(FileBank::min_hook_weight());
            let mut random = StdRng::seed_from_u64(seed);
            let files = files(&mut random);
            let mut seen = std::collections::BTreeSet::new();
            for _ in 0..250 {
                let file = &files[random.gen_range(0..files.len())];
                any_call(&mut random, file);
                check_invariants();
                seen.insert(state(file));
            }
            assert_eq!(seen.len(), 4, "the run did not reach every state");

            pass_blocks(4 * CALCULATE_BLOCKS);
            for file in &files {
                let _ = (delete(ALICE, file), delete(BOB, file));
            }
            pass_blocks(10);
            assert_bank_is_empty();
        });
    }
}
