//! What one step costs in a state that is kept in a trie.

use crate::figures::median_of;
use anyhow::{Result, anyhow};
use frame_benchmarking::benchmarking;
use sc_client_db::BenchmarkingState;
use sp_runtime::{Storage, traits::BlakeTwo256};
use sp_state_machine::{Ext, OverlayedChanges};
use std::time::Instant;

const TIMED_RUNS: usize = 21;

pub struct StepCost {
    pub step: &'static str,
    /// The distinct keys that it read, and those that it wrote.
    pub keys: u32,
    pub micros: f64,
}

#[derive(Default)]
pub struct CostMeter(Vec<StepCost>);

impl CostMeter {
    /// Runs `steps` on this state, and returns the cost of each that it measured.
    pub fn on(storage: Storage, steps: impl FnOnce(&mut Self) -> Result<()>) -> Result<Vec<StepCost>> {
        let state = BenchmarkingState::<BlakeTwo256>::new(storage, None, false, true)
            .map_err(|error| anyhow!(error))?;
        warm_up_allocator();
        let (mut overlay, mut meter) = (OverlayedChanges::default(), Self::default());
        sp_externalities::set_and_run_with_externalities(&mut Ext::new(&mut overlay, &state, None), || {
            steps(&mut meter)
        })?;
        Ok(meter.0)
    }

    /// The step is timed in runs that are undone, and then takes effect once.
    pub fn measure(&mut self, step: &'static str, work: impl Fn() -> Result<()>) -> Result<()> {
        benchmarking::commit_db();
        let micros = median_of(TIMED_RUNS, || {
            sp_io::storage::start_transaction();
            let started = Instant::now();
            let outcome = work().map(|()| started.elapsed().as_secs_f64() * 1e6);
            sp_io::storage::rollback_transaction();
            outcome
        })?;
        benchmarking::reset_read_write_count();
        work()?;
        benchmarking::commit_db();
        let (reads, _, writes, _) = benchmarking::read_write_count();
        self.0.push(StepCost { step, keys: reads + writes, micros });
        Ok(())
    }
}

/// Building the trie frees millions of small blocks. glibc sorts them ten thousand at a time, in the
/// allocations that follow, which would be those of the first steps.
fn warm_up_allocator() {
    for size in 2_000..20_000 {
        std::hint::black_box(Vec::<u8>::with_capacity(size));
    }
}
