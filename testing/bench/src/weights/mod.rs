//! Runs the pallets' FRAME benchmarks in Wasm, and writes their weight files.
//!
//! The SDK's own runner would do, since the runtime has its API. It takes as long to build as the node.

mod executor;
mod fit;
mod source;

use anyhow::{Context, Result};
use executor::Executor;
use fit::Formula;
use frame_benchmarking::{BenchmarkConfig, BenchmarkMetadata, BenchmarkParameter};
use std::{fs, path::Path};

/// The values that each component takes, while the others are at their highest. One more point has all
/// at their lowest.
const STEPS: u32 = 6;
const REPEATS: u32 = 7;
/// For a benchmark without components.
const REPEATS_WITHOUT_COMPONENTS: u32 = 21;

pub fn regenerate(wasm: &Path, pallets: &Path, only: &[String]) -> Result<()> {
    let executor = Executor::new(fs::read(wasm).with_context(|| format!("cannot read {}", wasm.display()))?);
    // Nothing is written until all have run.
    let mut files = Vec::new();
    for list in executor.benchmarks()? {
        let (pallet, mut formulas) = (String::from_utf8(list.pallet.clone())?, Vec::new());
        let folder = pallet.trim_start_matches("pallet_").replace('_', "-");
        if !only.is_empty() && !only.contains(&folder) {
            continue;
        }
        for benchmark in &list.benchmarks {
            let (name, mut results) = (String::from_utf8(benchmark.name.clone())?, Vec::new());
            eprintln!("{pallet}: {name}");
            for selected_components in points(benchmark) {
                let config = BenchmarkConfig {
                    pallet: list.pallet.clone(),
                    instance: list.instance.clone(),
                    benchmark: benchmark.name.clone(),
                    internal_repeats: if selected_components.is_empty() {
                        REPEATS_WITHOUT_COMPONENTS
                    } else {
                        REPEATS
                    },
                    selected_components,
                    verify: false,
                };
                results.extend(executor.run(&config).with_context(|| format!("{pallet}: {name}"))?);
            }
            formulas.push((name, benchmark.components.clone(), Formula::of(&results)?));
        }
        files.push((pallets.join(folder).join("src/weights/measured.rs"), source::of(&formulas)));
    }
    Ok(files.into_iter().try_for_each(|(path, text)| fs::write(path, text))?)
}

fn points(benchmark: &BenchmarkMetadata) -> Vec<Vec<(BenchmarkParameter, u32)>> {
    let highest: Vec<_> = benchmark.components.iter().map(|&(name, _, high)| (name, high)).collect();
    let mut points = vec![highest.clone()];
    for (index, &(_, low, high)) in benchmark.components.iter().enumerate() {
        for step in 0..STEPS {
            let mut point = highest.clone();
            point[index].1 = low + (high - low) * step / (STEPS - 1);
            if !points.contains(&point) {
                points.push(point);
            }
        }
    }
    if benchmark.components.len() > 1 {
        points.push(benchmark.components.iter().map(|&(name, low, _)| (name, low)).collect());
    }
    points
}
