//! The real runtime, miners and clients in one process, without sockets or sleeps, under seeded faults and
//! attacks.
//!
//! The node is the simulated one of `holdfast-testnet`. `scripts/simulate` runs many seeds, and
//! replays one.

#![cfg(target_os = "linux")]

mod checks;
mod collateral;
mod disasters;
mod faults;
mod folders;
mod genesis;
mod history;
mod host;
mod miners;
mod refusals;
mod scheduler;
mod stranger;
mod survivors;
mod sybils;
mod users;
mod world;

use std::{
    collections::BTreeMap,
    env,
    ops::Range,
    process::Command,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    thread,
};

/// `FIRST..END`, in place of the few that CI runs.
const SEEDS: &str = "HOLDFAST_SEEDS";
const SEED: &str = "HOLDFAST_SEED";
const OUTCOME: &str = "outcome ";

/// How often each kind of thing happened.
type Counts = BTreeMap<String, u64>;

/// A seed has a process to itself, since it takes over that one's clock and randomness. Returns the hash of its
/// last block, and its counts.
fn run(seed: u64) -> Result<(String, Counts), String> {
    let mut child = Command::new(env::current_exe().unwrap());
    let output =
        child.args(["--ignored", "--nocapture", "one_seed"]).env(SEED, seed.to_string()).output().unwrap();
    let [journal, errors] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    let outcome =
        journal.lines().find_map(|line| line.strip_prefix(OUTCOME)).filter(|_| output.status.success());
    let failure = || format!("seed {seed} failed; `scripts/simulate --seed {seed}` replays it\n{errors}");
    Ok(serde_json::from_str(outcome.ok_or_else(failure)?).unwrap())
}

#[test]
#[ignore = "the other tests run it, for one seed at a time"]
fn one_seed() {
    let seed = env::var(SEED).expect("the seed is not set").parse().unwrap();
    println!("{OUTCOME}{}", serde_json::to_string(&world::simulate(seed)).unwrap());
}

fn chosen_seeds() -> Option<Range<u64>> {
    let seeds = env::var(SEEDS).ok()?;
    let (first, end) = seeds.split_once("..").unwrap();
    Some(first.parse().unwrap()..end.parse().unwrap())
}

/// Fails if a seed does, or if one of the `expected` things happened in none.
fn run_all(seeds: Range<u64>, expected: &[&str]) {
    let next = AtomicU64::new(seeds.start);
    let work = || {
        let seeds =
            std::iter::repeat_with(|| next.fetch_add(1, Relaxed)).take_while(|seed| seeds.contains(seed));
        seeds.map(|seed| run(seed).inspect_err(|failure| eprintln!("{failure}"))).collect::<Vec<_>>()
    };
    let outcomes: Vec<_> = thread::scope(|scope| {
        let workers: Vec<_> =
            (0..thread::available_parallelism().unwrap().get()).map(|_| scope.spawn(work)).collect();
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    });
    let mut counts = Counts::new();
    for (what, count) in outcomes.iter().flatten().flat_map(|(_, counts)| counts) {
        *counts.entry(what.clone()).or_default() += count;
    }
    let failed = outcomes.iter().filter(|outcome| outcome.is_err()).count();
    println!("{} seeds, of which {failed} failed: {counts:#?}", outcomes.len());
    assert_eq!(failed, 0);
    for what in expected {
        assert!(counts.contains_key(*what), "these seeds had no {what}");
    }
}

#[test]
fn slow_no_acknowledged_file_is_lost_and_no_honest_miner_is_faulted() {
    // Each seed sees to the attacks that it must have. These are left to chance.
    let expected = [
        "acknowledged as own copies",
        "acknowledged despite a captured deal",
        "crashes",
        "dropped calls",
        "exits",
        "faults",
        "fines",
        "forked segments",
        "half-proven repairs",
        "hostile losses",
        "lost disks",
        "reorgs",
        "repairs",
    ];
    run_all(chosen_seeds().unwrap_or(0..6), &expected);
}

/// A seed of these is long, so there is one for every twenty of the others.
#[test]
fn slow_no_listed_version_loses_a_byte_to_races_and_crashes() {
    let Range { start, end } = chosen_seeds().unwrap_or(0..1);
    let seeds = world::FIRST_FOLDER_SEED + start / 20..world::FIRST_FOLDER_SEED + end.div_ceil(20);
    run_all(
        seeds,
        &[
            "commands cut",
            "prunes that rewrote packs",
            "puts that planned again",
            "reorgs",
            "versions removed",
        ],
    );
}

#[test]
fn slow_a_seed_replays_to_the_same_block() {
    assert_eq!(run(1).unwrap(), run(1).unwrap());
}

/// A reorganisation brought back a report whose deal had ended, after the miner had deleted its fragment.
#[test]
fn a_report_vouches_until_it_is_final() {
    run(493).unwrap();
}
