//! Time and peak memory, with a file and with one ten times its size.

use super::{Bench, dev::DevNetwork, sample::SampleFile};
use crate::figures::Table;
use anyhow::Result;
use holdfast_primitives::{
    GIB,
    geometry::{DATA_FRAGMENTS, DEFAULT_PARITY, MAX_PARITY},
};

pub const MAX_PEAK_MB: f64 = 300.0;
/// Two peaks count as the same within this many MB: two fragments, which one run may have in flight
/// at once and another not.
pub const PEAK_TOLERANCE_MB: f64 = 17.0;

/// Ten times the work may take at most this many times as long.
pub const MAX_TENFOLD_SLOWDOWN: f64 = 13.0;

impl Bench<'_> {
    pub fn memory(&self, table: &mut Table) -> Result<()> {
        let ((short, small), (long, large)) =
            (self.times_and_peaks(GIB, DEFAULT_PARITY)?, self.times_and_peaks(10 * GIB, DEFAULT_PARITY)?);
        for ((work, short), long) in ["put", "get"].into_iter().zip(short).zip(long) {
            table.add(
                &format!("{work}, 10 GiB"),
                format!("{long:.1} s = {:.1} x", long / short),
                format!("1 GiB: {short:.1} s"),
                &format!("{MAX_TENFOLD_SLOWDOWN} x"),
                long <= MAX_TENFOLD_SLOWDOWN * short,
            );
        }
        for ((work, small), large) in ["put", "get", "a miner"].into_iter().zip(small).zip(large) {
            table.add(
                &format!("memory of {work}, 10 GiB"),
                format!("{large:.0} MB"),
                format!("1 GiB: {small:.0} MB"),
                &format!("under {MAX_PEAK_MB} MB, within {PEAK_TOLERANCE_MB} MB"),
                small.max(large) < MAX_PEAK_MB && large <= small + PEAK_TOLERANCE_MB,
            );
        }
        let (_, widest) = self.times_and_peaks(GIB, MAX_PARITY)?;
        for (work, peak) in ["put", "get", "a miner"].into_iter().zip(widest) {
            let (work, target) =
                (format!("memory of {work}, 4+{MAX_PARITY}"), format!("under {MAX_PEAK_MB} MB"));
            table.add(&work, format!("{peak:.0} MB"), String::new(), &target, peak < MAX_PEAK_MB);
        }
        Ok(())
    }

    /// Returns the seconds of `put` and `get`, and the peak memory of those and of a miner, on a network that
    /// stores nothing else.
    fn times_and_peaks(&self, size: u64, parity: u8) -> Result<([f64; 2], [f64; 3])> {
        let sample = SampleFile::create(self.scratch, size)?;
        let network = DevNetwork::with_miners(self, DATA_FRAGMENTS + usize::from(parity) + 1)?;
        let (put, cid) = network.put_with(&sample, &["--parity", &parity.to_string()])?;
        let get = network.get(&sample, &cid)?;
        Ok(([put.seconds, get.seconds], [put.megabytes, get.megabytes, network.miner_megabytes()?]))
    }
}
