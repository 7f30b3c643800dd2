//! Peak memory, with a file and with one ten times its size.

use super::{Bench, dev::Network, sample::Sample};
use crate::figures::Table;
use anyhow::Result;
use holdfast_primitives::GIB;

const LIMIT: f64 = 300.0;
/// Two peaks count as the same within this many MB: two fragments, which one run may have in flight
/// at once and another not.
const SAME: f64 = 17.0;

impl Bench<'_> {
    pub fn memory(&self, table: &mut Table) -> Result<()> {
        let (small, large) = (self.peaks(GIB)?, self.peaks(10 * GIB)?);
        for ((work, small), large) in ["put", "get", "a miner"].into_iter().zip(small).zip(large) {
            table.add(
                &format!("memory of {work}, 10 GiB"),
                format!("{large:.0} MB"),
                format!("1 GiB: {small:.0} MB"),
                &format!("under {LIMIT} MB, within {SAME} MB"),
                small.max(large) < LIMIT && large <= small + SAME,
            );
        }
        Ok(())
    }

    /// Of `put`, `get` and a miner, on a network that stores nothing else.
    fn peaks(&self, size: u64) -> Result<[f64; 3]> {
        let (sample, network) = (Sample::create(self.scratch, size)?, Network::start(self)?);
        let (put, cid) = network.put(&sample)?;
        Ok([put.megabytes, network.get(&sample, &cid)?.megabytes, network.miner_megabytes()?])
    }
}
