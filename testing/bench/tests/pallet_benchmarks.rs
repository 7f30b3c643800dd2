//! Every FRAME benchmark runs and passes its own checks, natively, at both ends of its components.

use frame_benchmarking::Benchmarking;
use holdfast_runtime::{Audit, FileBank, Governance, Miners, RuntimeGenesisConfig, Space};
use sc_client_db::BenchmarkingState;
use sp_runtime::{BuildStorage, traits::BlakeTwo256};
use sp_state_machine::{Ext, OverlayedChanges};

fn run_all<Pallet: Benchmarking>() {
    let genesis = RuntimeGenesisConfig::default().build_storage().unwrap();
    let state = BenchmarkingState::<BlakeTwo256>::new(genesis, None, false, true).unwrap();
    let mut overlay = OverlayedChanges::default();
    sp_externalities::set_and_run_with_externalities(&mut Ext::new(&mut overlay, &state, None), || {
        for benchmark in Pallet::benchmarks(true) {
            let name = String::from_utf8_lossy(&benchmark.name);
            let [lowest, highest] = [false, true].map(|is_high| {
                let ends = benchmark
                    .components
                    .iter()
                    .map(|&(letter, low, high)| (letter, if is_high { high } else { low }));
                let ends: Vec<_> = ends.collect();
                let [_, unchecked] = [true, false].map(|verify| {
                    let results = Pallet::run_benchmark(&benchmark.name, &ends, &[], verify, 1);
                    results.unwrap_or_else(|error| panic!("{name}: {error:?}")).remove(0)
                });
                unchecked.reads + unchecked.writes
            });
            assert!(
                highest > lowest || benchmark.components.is_empty(),
                "{name} does not use its components"
            );
        }
    });
}

#[test]
fn slow_miners() {
    run_all::<Miners>();
}

#[test]
fn slow_space() {
    run_all::<Space>();
}

#[test]
fn slow_file_bank() {
    run_all::<FileBank>();
}

#[test]
fn slow_audit() {
    run_all::<Audit>();
}

#[test]
fn slow_governance() {
    run_all::<Governance>();
}
