//! How often a party with a fifth of the capacity gets five of a segment's eight places.
//!
//! `HOLDFAST_DRAWS` sets the number of draws for each roster, and `--nocapture` shows the shares.

use crate::mock::*;

/// The chance of five or more in eight independent draws, each with a chance of a fifth.
const FAIR_SHARE: f64 = 0.010_406_4;
const FIRST_HOSTILE: u64 = 1_000;
const MIB: u64 = 1 << 20;

fn draws() -> u32 {
    std::env::var("HOLDFAST_DRAWS").map_or(500, |count| count.parse().expect("HOLDFAST_DRAWS is a number"))
}

/// Four standard errors above the fair share.
fn limit(draws: u32) -> f64 {
    FAIR_SHARE + 4.0 * (FAIR_SHARE * (1.0 - FAIR_SHARE) / f64::from(draws)).sqrt()
}

/// Each account with its capacity, in the order of registration. Interleaved, the hostile accounts are
/// spread evenly over the honest capacity, which is the order that suits them best.
fn roster(honest: &[u64], accounts: u64, interleaved: bool) -> Vec<(u64, u64)> {
    let total: u64 = honest.iter().sum();
    let mut hostile = (0..accounts).map(|number| (FIRST_HOSTILE + number, total / 4 / accounts));
    let (mut roster, mut passed, mut placed) = (Vec::new(), 0, 0);
    for (account, &capacity) in (0..).zip(honest) {
        roster.push((account, capacity));
        passed += capacity;
        let due = if interleaved { accounts * passed / total } else { 0 };
        roster.extend(hostile.by_ref().take((due - placed) as usize));
        placed = due;
    }
    roster.extend(hostile);
    roster
}

fn captured_share(roster: &[(u64, u64)], subjects: std::ops::Range<u32>) -> f64 {
    on_chain(|| {
        roster.iter().for_each(|&(account, capacity)| add_proven_miners([account], capacity));
        let is_captured = |subject: &u32| {
            let drawn = draw_segment(8, *subject);
            assert_eq!(drawn.len(), 8);
            drawn.iter().filter(|miner| **miner >= FIRST_HOSTILE).count() >= 5
        };
        subjects.clone().filter(is_captured).count() as f64 / subjects.len() as f64
    })
}

/// No honest miner here has over an eighth of all capacity. One that has cannot get its share of the places,
/// since it holds one fragment at most.
fn no_split_beats_a_fair_draw_against(miners: u64) {
    let equal = vec![100 * MIB; miners as usize];
    let unequal: Vec<u64> = (1..=miners).map(|rank| rank * 10 * MIB).collect();
    let (draws, mut next_subject, mut finely_split) = (draws(), 0, Vec::new());
    for (sizes, honest) in [("equal", equal), ("unequal", unequal)] {
        for (order, interleaved) in [("in a block", false), ("interleaved", true)] {
            for accounts in [1, 8, 100, 1_000] {
                let share = captured_share(
                    &roster(&honest, accounts, interleaved),
                    next_subject..next_subject + draws,
                );
                next_subject += draws;
                let result =
                    format!("{miners} {sizes} honest, {accounts} hostile {order}: {:.3}%", 100.0 * share);
                println!("{result}");
                assert!(share <= limit(draws), "{result}");
                finely_split.extend((interleaved && accounts >= 100).then_some(share));
            }
        }
    }
    // The rosters that come closest, together, so that a smaller excess shows.
    let mean = finely_split.iter().sum::<f64>() / finely_split.len() as f64;
    assert!(mean <= limit(draws * finely_split.len() as u32), "{finely_split:?}");
}

#[test]
fn no_split_of_a_fifth_beats_a_fair_draw_against_12_miners() {
    no_split_beats_a_fair_draw_against(12);
}

#[test]
fn no_split_of_a_fifth_beats_a_fair_draw_against_20_miners() {
    no_split_beats_a_fair_draw_against(20);
}

#[test]
fn no_split_of_a_fifth_beats_a_fair_draw_against_100_miners() {
    no_split_beats_a_fair_draw_against(100);
}

/// The limit of the guarantee: the places that a large miner cannot take go to the others by their capacity.
#[test]
fn a_miner_with_over_an_eighth_of_the_capacity_counts_as_one_place() {
    // It has half of everything, so the hostile party has two fifths of the rest, for seven places.
    let honest = [&[2_000 * MIB][..], &[12 * MIB; 100]].concat();
    let (draws, fair) = (draws(), 0.096_256);
    let share = captured_share(&roster(&honest, 1_000, true), 0..draws);
    println!("one honest miner with half, 1000 hostile interleaved: {:.3}%", 100.0 * share);
    assert!(share <= fair + 4.0 * (fair * (1.0 - fair) / f64::from(draws)).sqrt(), "{share}");
}

#[test]
fn the_neighbour_of_a_large_miner_does_not_inherit_a_place() {
    // The large one ends 1 MiB short of the fourth stratum's end. That MiB is due 7 places in 2,001 draws.
    let others = (1..=100).map(|account| (account, 20 * MIB));
    let roster = [(0, 1_999 * MIB), (FIRST_HOSTILE, MIB)].into_iter().chain(others);
    let places = on_chain(|| {
        roster.for_each(|(account, capacity)| add_proven_miners([account], capacity));
        (0..500).filter(|subject| draw_segment(8, *subject).contains(&FIRST_HOSTILE)).count()
    });
    assert!(places <= 8, "{places}");
}
