//! Runs of faults that are each too short to terminate a miner add up, and proofs wear them off.

use crate::support::*;

const MOST_RUNS: u32 = 6;

/// A holder misses some periods and proves some, again and again. Returns the run that terminated it, if any did.
fn terminating_run(max_fault_runs: u32, missed: u32, proven: u32) -> Option<u32> {
    with_safeguards(8, || {
        set_safeguard(Safeguard::MaxFaultRuns(max_fault_runs));
        let me = File::new(1).store(&ALICE).remove(0);
        let set = bank_set(&me);
        pass_period_end(set);
        for run in 1..=MOST_RUNS {
            silence(std::slice::from_ref(&me));
            let periods = (0..missed).take_while(|_| books(&me).state != MinerState::Terminated);
            periods.for_each(|_| pass_period_end(set));
            wake(&me);
            if books(&me).state == MinerState::Terminated {
                pass_blocks(2 * PERIOD);
                assert_eq!(books(&me).state, MinerState::Terminated, "one proof brought it back");
                return Some(run);
            }
            (0..proven).for_each(|_| pass_period_end(set));
        }
        assert_eq!(books(&me).faults, u64::from(MOST_RUNS * missed));
        None
    })
}

#[test]
fn the_closer_the_runs_are_the_sooner_they_terminate_a_miner_for_good() {
    // A run adds 8, a proof takes 1 off, and the limit is 16.
    assert_eq!(terminating_run(2, 1, 1), Some(3));
    assert_eq!(terminating_run(2, 1, 6), Some(5));
}

#[test]
fn a_run_counts_once_however_long_it_is() {
    assert_eq!(terminating_run(2, 2, 1), Some(3));
}

#[test]
fn eight_proofs_make_up_for_a_run() {
    assert_eq!(terminating_run(2, 1, 8), None);
}

#[test]
fn a_limit_of_zero_is_none() {
    assert_eq!(terminating_run(0, 1, 1), None);
}
