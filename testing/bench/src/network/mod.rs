//! The `holdfast` command as users run it, with the whole development network on the same machine.

mod dev;
mod distance;
mod folders;
mod http;
mod hub;
mod ipfs;
mod launcher;
mod load;
mod memory;
mod minio;
mod nginx;
mod pdp;
mod proxy;
mod s3;
mod sample;
mod timed;
mod transfer;
mod xet;

pub use distance::plain_tcp;

use crate::figures::{Table, median};
use anyhow::{Result, anyhow};
use holdfast_primitives::GIB;
use launcher::Launcher;
use sample::SampleFile;
use std::{path::Path, thread};

pub struct Bench<'a> {
    pub holdfast: &'a Path,
    /// A Python that has `hf-xet` and `huggingface_hub`.
    pub python: &'a Path,
    pub scratch: &'a Path,
    pub runs: usize,
}

/// Runs `work` `count` times, each on a thread of its own.
fn run_in_parallel(count: usize, work: impl Fn(usize) -> Result<()> + Sync) -> Result<()> {
    let work = &work;
    thread::scope(|scope| {
        let threads: Vec<_> = (0..count).map(|number| scope.spawn(move || work(number))).collect();
        threads.into_iter().try_for_each(|thread| thread.join().map_err(|_| anyhow!("an upload panicked"))?)
    })
}

impl Bench<'_> {
    pub fn cid(&self, table: &mut Table) -> Result<()> {
        let sample = SampleFile::create(self.scratch, GIB)?;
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
