//! The times of `put` and `get`.

use super::{
    Bench,
    dev::{BLOCK_SECONDS, DevNetwork, text},
    memory::MAX_PEAK_MB,
    proxy::CountingProxy,
    sample::SampleFile,
};
use crate::figures::{Table, median, median_of};
use anyhow::{Context, Result, bail};
use holdfast_primitives::GIB;

const MIB: u64 = 1 << 20;
/// What a `put` may spend waiting for its declaration, the reports and finality.
const CHAIN_BLOCKS: f64 = 5.0;

impl Bench<'_> {
    pub fn transfer(&self, table: &mut Table) -> Result<()> {
        let sample = SampleFile::create(self.scratch, GIB)?;
        // With the machine otherwise idle, so that the network does not flatter the ratios.
        let t = median_of(self.runs, || sample.openssl_seconds())?;
        let baseline = || format!("T = {t:.2} s");
        let network = DevNetwork::start(self)?;

        let mut cid = String::new();
        let put = median_of(self.runs, || {
            sample.make_unique()?;
            let run;
            (run, cid) = network.put(&sample)?;
            Ok(run.seconds)
        })?;
        let work = (put - CHAIN_BLOCKS * BLOCK_SECONDS) / t;
        let figure = format!("{put:.2} s = {work:.1} T + 5 blocks");
        table.add("put, 1 GiB, 4+4, until final", figure, baseline(), "4.5 T + 5 blocks", work <= 4.5);

        let get = || -> Result<(f64, f64)> {
            let runs = (0..self.runs).map(|_| network.get(&sample, &cid)).collect::<Result<Vec<_>>>()?;
            Ok((
                median(runs.iter().map(|run| run.seconds)),
                runs.iter().map(|run| run.megabytes).fold(0.0, f64::max),
            ))
        };
        let (whole, _) = get()?;
        let figure = format!("{whole:.2} s = {:.2} T", whole / t);
        table.add("get, 1 GiB, verified", figure, baseline(), "2.5 T", whole <= 2.5 * t);

        let small = self.small_put(&network, table)?;
        self.ranged_get(&network, &sample, &cid, table)?;

        network.kill_data_miners(&cid)?;
        let (rebuilt, peak) = get()?;
        table.add(
            "get, 1 GiB, 4 data miners dead",
            format!("{rebuilt:.2} s = {:.2} x", rebuilt / whole),
            format!("all alive: {whole:.2} s"),
            "1.3 x",
            rebuilt <= 1.3 * whole,
        );
        let (figure, target) = (format!("{peak:.0} MB"), format!("under {MAX_PEAK_MB} MB"));
        table.add("memory of that get", figure, String::new(), &target, peak < MAX_PEAK_MB);
        drop(network);
        self.put_with_a_dead_miner(small, table)
    }

    /// Each run has a network of its own, since a dead miner is soon suspended and then no longer drawn.
    fn put_with_a_dead_miner(&self, usual_blocks: f64, table: &mut Table) -> Result<()> {
        let seconds = median_of(self.runs, || {
            let network = DevNetwork::start(self)?;
            network.kill_miner(&text(&network.info["miners"][0]["account"])?)?;
            // Eight of the nine are drawn.
            for _ in 0..5 {
                let (run, _) = network.put(&SampleFile::create(self.scratch, 1_000)?)?;
                if run.stderr.contains("reassignment") {
                    return Ok(run.seconds);
                }
            }
            bail!("the dead miner was never drawn")
        })?;
        let more = seconds / BLOCK_SECONDS - usual_blocks;
        let baseline = format!("none dead: {usual_blocks:.1} blocks");
        table.add(
            "put, 1 kB, a drawn miner dead",
            format!("{more:.1} blocks more"),
            baseline,
            "6 more",
            more <= 6.0,
        );
        Ok(())
    }

    /// Returns the blocks that it takes.
    fn small_put(&self, network: &DevNetwork, table: &mut Table) -> Result<f64> {
        let put = || Ok(network.put(&SampleFile::create(self.scratch, 1_000)?)?.0.seconds);
        let blocks = median_of(self.runs, put)? / BLOCK_SECONDS;
        let baseline = format!("a block is {BLOCK_SECONDS} s");
        table.add("put, 1 kB", format!("{blocks:.1} blocks"), baseline, "6 blocks", blocks <= 6.0);
        Ok(blocks)
    }

    fn ranged_get(
        &self,
        network: &DevNetwork,
        sample: &SampleFile,
        cid: &str,
        table: &mut Table,
    ) -> Result<()> {
        let (mut times, mut most) = (Vec::new(), 0);
        for _ in 0..self.runs {
            let proxy = CountingProxy::to(&network.rpc)?;
            let run = network.get_range(&proxy.rpc, sample, cid, GIB / 2..GIB / 2 + MIB, &[])?;
            let from_miners = run.json()?["fetchedBytes"].as_u64().context("no fetchedBytes")?;
            most = most.max(from_miners + proxy.bytes_from_node()?);
            times.push(run.seconds);
        }
        let (seconds, mib) = (median(times), most as f64 / MIB as f64);
        table.add(
            "get, 1 MiB from the middle",
            format!("{seconds:.3} s, {mib:.2} MiB fetched"),
            "1 MiB wanted".into(),
            "0.3 s, under 1.2 MiB",
            seconds <= 0.3 && mib < 1.2,
        );
        Ok(())
    }
}
