//! The `holdfast` command as users run it, with the whole development network on the same machine.

mod dev;
mod http;
mod load;
mod memory;
mod nginx;
mod relay;
mod sample;
mod timed;
mod transfer;
mod xet;

use crate::figures::{Table, median};
use anyhow::Result;
use holdfast_primitives::GIB;
use sample::Sample;
use std::path::Path;

pub struct Bench<'a> {
    pub holdfast: &'a Path,
    /// One that has `hf-xet`.
    pub python: &'a Path,
    pub scratch: &'a Path,
    pub runs: usize,
}

impl Bench<'_> {
    pub fn cid(&self, table: &mut Table) -> Result<()> {
        let sample = Sample::create(self.scratch, GIB)?;
        let (mut baselines, mut runs) = (Vec::new(), Vec::new());
        for _ in 0..self.runs {
            baselines.push(sample.openssl_seconds()?);
            runs.push(timed::run(self.holdfast, &["cid", "--json", sample.name()?])?);
        }
        let (t, seconds) = (median(baselines), median(runs.iter().map(|run| run.seconds)));
        let megabytes = runs.iter().map(|run| run.megabytes).fold(0.0, f64::max);
        table.add(
            "cid, 1 GiB",
            format!("{seconds:.2} s = {:.2} T, {megabytes:.0} MB", seconds / t),
            format!("T = {t:.2} s"),
            "1.0 T, under 64 MB",
            seconds <= t && megabytes < 64.0,
        );
        Ok(())
    }
}
