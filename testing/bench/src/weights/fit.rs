//! Fits a formula that is an upper bound on a benchmark's results.

use crate::figures::median;
use anyhow::Result;
use frame_benchmarking::{Analysis, BenchmarkResult, BenchmarkSelector};

/// A base, and a slope for each component.
#[derive(Debug, PartialEq, Eq)]
pub struct Line {
    pub base: u64,
    pub slopes: Vec<u64>,
}

pub struct Formula {
    pub picoseconds: Line,
    pub reads: Line,
    pub writes: Line,
}

/// The values of the components, and the median of what was measured there.
type Point = (Vec<u64>, u64);

impl Formula {
    pub fn of(results: &Vec<BenchmarkResult>) -> Result<Self> {
        let counts = |selector, count: fn(&BenchmarkResult) -> f64| {
            let slopes =
                Analysis::median_slopes(results, selector)?.slopes.into_iter().map(|slope| slope as u64);
            anyhow::Ok(Line::covering(&points(results, count), slopes.collect()))
        };
        let times = points(results, |run| run.extrinsic_time as f64 * 1e3);
        let slopes = (0..times[0].0.len()).map(|component| steepest(&times, component));
        Ok(Self {
            picoseconds: Line::covering(&times, slopes.collect()),
            reads: counts(BenchmarkSelector::Reads, |run| run.reads.into())?,
            writes: counts(BenchmarkSelector::Writes, |run| run.writes.into())?,
        })
    }
}

impl Line {
    /// The line with these slopes and the smallest base that leaves no point above it.
    fn covering(points: &[Point], slopes: Vec<u64>) -> Self {
        let uncovered = |(at, value): &Point| {
            value.saturating_sub(at.iter().zip(&slopes).map(|(x, slope)| x * slope).sum())
        };
        Self { base: points.iter().map(uncovered).max().unwrap_or(0), slopes }
    }
}

fn points(results: &[BenchmarkResult], value: fn(&BenchmarkResult) -> f64) -> Vec<Point> {
    let point = |runs: &[BenchmarkResult]| {
        (
            runs[0].components.iter().map(|(_, x)| u64::from(*x)).collect(),
            median(runs.iter().map(value)) as u64,
        )
    };
    results.chunk_by(|a, b| a.components == b.components).map(point).collect()
}

/// The steepest rise from the component's lowest value. With a regression's slope, the noise of the
/// largest runs would end up in the base, which every small call pays.
fn steepest(points: &[Point], component: usize) -> u64 {
    let Some((start, floor)) = points.iter().min_by_key(|(at, _)| at[component]) else { return 0 };
    let rise =
        |(at, value): &Point| value.saturating_sub(*floor).checked_div(at[component] - start[component]);
    points.iter().filter_map(rise).max().unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use frame_benchmarking::BenchmarkParameter;

    fn formula(runs: &[(u32, u128, u32)]) -> Formula {
        let result = |&(count, extrinsic_time, reads): &(u32, u128, u32)| BenchmarkResult {
            components: vec![(BenchmarkParameter::n, count)],
            extrinsic_time,
            reads,
            ..Default::default()
        };
        Formula::of(&runs.iter().map(result).collect()).unwrap()
    }

    #[test]
    fn a_straight_line_is_found_in_spite_of_a_slow_run() {
        let mut runs: Vec<_> =
            (0..4).flat_map(|count| [(count, 50 + 7 * u128::from(count), 3 + 2 * count); 3]).collect();
        runs[4].1 = 9_000;
        let found = formula(&runs);
        assert_eq!(found.picoseconds, Line { base: 50_000, slopes: vec![7_000] });
        assert_eq!(
            (found.reads, found.writes),
            (Line { base: 3, slopes: vec![2] }, Line { base: 0, slopes: vec![0] })
        );
    }

    #[test]
    fn no_point_of_a_curve_lies_above_its_line() {
        let runs = [(0, 5, 1), (10, 15, 2), (20, 45, 30), (30, 125, 65), (40, 125, 130)];
        let Formula { picoseconds, reads: Line { base, slopes }, .. } = formula(&runs);
        assert!(runs.iter().all(|&(count, _, reads)| base + slopes[0] * u64::from(count) >= reads.into()));
        assert_eq!(picoseconds, Line { base: 5_000, slopes: vec![4_000] });
    }
}
