//! A client that is far from the node and from every miner.

mod gateway;
mod link;
pub mod plain_tcp;
mod tun;

pub use link::Namespace;

use super::{
    Bench, Launcher,
    dev::{BLOCK_SECONDS, DevNetwork},
    memory::MAX_PEAK_MB,
    sample::SampleFile,
    timed::TimedRun,
};
use crate::figures::{Table, median, median_of};
use anyhow::{Context, Result, bail};
use gateway::NearGateway;
use holdfast_primitives::geometry::FRAGMENT_SIZE;
use link::{Conditions, Link};
use rustix::process::Signal;
use std::{ops::Range, time::Duration};

const LARGE: u64 = 400_000_000;
const SMALL: u64 = 1_000;
const MIDDLE: Range<u64> = LARGE / 2..LARGE / 2 + SMALL;
const LOSS: f64 = 0.005;
const MIN_SHARE: f64 = 0.9;
/// Nearer than this, the rates have no target.
const MIN_TARGETED_MILLIS: u64 = 100;
const MAX_COLD_FETCHED_BYTES: u64 = 200_000;

/// The measurements at one round trip.
struct Distance<'a> {
    bench: &'a Bench<'a>,
    link: &'a Link,
    network: DevNetwork,
    millis: u64,
    large: &'a SampleFile,
    table: &'a mut Table,
    /// The most that any `put` or `get` has had resident.
    peak_megabytes: f64,
}

impl Bench<'_> {
    pub fn distance(&self, round_trip_millis: &[u64], table: &mut Table) -> Result<()> {
        let (link, large) = (&Link::create()?, &SampleFile::create(self.scratch, LARGE)?);
        for &millis in round_trip_millis {
            let [far, near] = [&link.far, &link.near].map(|side| Launcher::within(side, self.holdfast));
            let network = DevNetwork::start_apart(self, &far, near)?;
            Distance { bench: self, link, network, millis, large, table, peak_megabytes: 0.0 }.run()?;
        }
        Ok(())
    }
}

impl Distance<'_> {
    fn run(mut self) -> Result<()> {
        let clean = Conditions { round_trip: Duration::from_millis(self.millis), ..Conditions::default() };
        self.link.set(clean);
        let (cid, put_seconds) = self.put("put", true)?;
        let baseline = self.baseline(LARGE, false)?;
        self.get("get", &cid, &[], baseline, true)?;
        self.cold_range("get, 1 kB of it", &cid)?;
        self.through_gateway(&cid, baseline)?;

        self.link.set(Conditions::default());
        let key = self.network.dir().join("encryption.key").to_string_lossy().into_owned();
        let (_, encrypted) = self.network.put_with(self.large, &["--encrypt", "--identity", &key])?;
        self.link.set(clean);
        self.get("encrypted get", &encrypted, &["--identity", &key], baseline, true)?;

        let holder = self.network.holder_of(&cid, MIDDLE.start)?;
        let port = self.network.transfer_port(&holder, &Launcher::within(&self.link.far, "ss".as_ref()))?;
        self.link.set(Conditions { slow_port: Some(port), ..clean });
        self.get("get, one miner 10 x slower", &cid, &[], baseline, false)?;
        self.put_with_a_slow_miner(&holder, put_seconds)?;

        self.link.set(Conditions { loss: LOSS, ..clean });
        self.put("put, 0.5% loss", false)?;
        self.get("get, 0.5% loss", &cid, &[], self.baseline(LARGE, false)?, false)?;

        self.link.set(clean);
        let peaks = [("put and get", self.peak_megabytes), ("a miner", self.network.miner_megabytes()?)];
        for (work, peak) in peaks {
            let target = format!("under {MAX_PEAK_MB} MB");
            self.add(&format!("memory of {work}"), format!("{peak:.0} MB"), "", &target, peak < MAX_PEAK_MB);
        }
        self.network.signal_miner(&holder, Signal::STOP)?;
        let silent = self.cold_range("get, 1 kB, its holder silent", &cid);
        self.network.kill_miner(&holder).and(silent)?;
        self.cold_range("get, 1 kB, its holder dead", &cid)
    }

    fn baseline(&self, bytes: u64, is_upload: bool) -> Result<f64> {
        median_of(self.bench.runs, || plain_tcp::rate(&self.link.near, &self.link.far, bytes, is_upload))
    }

    /// The median time of a command.
    fn seconds(&mut self, mut run: impl FnMut(&DevNetwork) -> Result<TimedRun>) -> Result<f64> {
        median_of(self.bench.runs, || {
            let run = run(&self.network)?;
            self.peak_megabytes = self.peak_megabytes.max(run.megabytes);
            Ok(run.seconds)
        })
    }

    /// One run, since the slow miner may be replaced.
    fn put_with_a_slow_miner(&mut self, miner: &str, usual_seconds: f64) -> Result<()> {
        // Eight of the nine are drawn.
        for _ in 0..5 {
            let (run, cid) = self.network.put(&SampleFile::create(self.bench.scratch, LARGE)?)?;
            if run.stderr.contains("reassignment") || self.network.holds(miner, &cid)? {
                self.peak_megabytes = self.peak_megabytes.max(run.megabytes);
                let figure = format!("{:.1} s = {:.2} x", run.seconds, run.seconds / usual_seconds);
                let baseline = format!("none slow: {usual_seconds:.1} s");
                self.add("put, one miner 10 x slower", figure, &baseline, "none", true);
                return Ok(());
            }
        }
        bail!("the slow miner was never drawn")
    }

    /// Returns the CID of the last large file, and the time for one.
    fn put(&mut self, work: &str, is_clean: bool) -> Result<(String, f64)> {
        let (scratch, mut cid, mut sent) = (self.bench.scratch, String::new(), 0);
        let small = self.seconds(|network| Ok(network.put(&SampleFile::create(scratch, SMALL)?)?.0))?;
        // The file that was stored on the clean link must stay as it is, to be compared with its copies.
        let other = (!is_clean).then(|| SampleFile::create(scratch, LARGE)).transpose()?;
        let sample = other.as_ref().unwrap_or(self.large);
        let large = self.seconds(|network| {
            sample.make_unique()?;
            let run;
            (run, cid) = network.put(sample)?;
            sent = run.json()?["sentBytes"].as_u64().context("no sentBytes")?;
            Ok(run)
        })?;
        self.add_rate(work, sent as f64 / (large - small), self.baseline(sent, true)?, is_clean);
        if is_clean {
            let round_trips = self.round_trips(small - 3.0 * BLOCK_SECONDS).max(0.0);
            let figure = format!("{small:.1} s = 3 blocks + {round_trips:.0} round trips");
            self.add("put, 1 kB", figure, "", "3 blocks + 20 round trips", round_trips <= 20.0);
        }
        Ok((cid, large))
    }

    fn get(&mut self, work: &str, cid: &str, flags: &[&str], baseline: f64, has_target: bool) -> Result<()> {
        let (sample, other) = (self.large, MIDDLE.start + FRAGMENT_SIZE);
        // Another miner has it than has the middle, and so not the slow one.
        let small = self.seconds(|network| network.get_with(sample, cid, other..other + SMALL, flags))?;
        let large = self.seconds(|network| network.get_with(sample, cid, 0..LARGE, flags))?;
        self.add_rate(work, LARGE as f64 / (large - small), baseline, has_target);
        Ok(())
    }

    fn cold_range(&mut self, work: &str, cid: &str) -> Result<()> {
        let (sample, mut fetched) = (self.large, 0);
        let seconds = self.seconds(|network| {
            let run = network.get_with(sample, cid, MIDDLE, &[])?;
            fetched = fetched.max(run.json()?["fetchedBytes"].as_u64().context("no fetchedBytes")?);
            Ok(run)
        })?;
        let round_trips = self.round_trips(seconds);
        let figure = format!("{round_trips:.1} round trips, {} kB fetched", fetched / 1_000);
        let holds = round_trips <= 12.0 && fetched < MAX_COLD_FETCHED_BYTES;
        self.add(work, figure, "", "12 round trips, under 200 kB", holds);
        Ok(())
    }

    fn through_gateway(&mut self, cid: &str, baseline: f64) -> Result<()> {
        let (mut rates, mut ranges) = (Vec::new(), Vec::new());
        let start = || NearGateway::start(&self.link.near, self.bench.holdfast, &self.network.rpc);
        for _ in 0..self.bench.runs {
            let whole = start()?.download(self.large, cid, 0..LARGE)?;
            let gateway = start()?;
            rates.push(LARGE as f64 / (whole - gateway.download(self.large, cid, 0..SMALL)?));
            // One from each data miner.
            for first in (1..=4).map(|fragments| fragments * 5 * FRAGMENT_SIZE) {
                ranges.push(gateway.download(self.large, cid, first..first + SMALL)?);
            }
        }
        self.add_rate("gateway", median(rates), baseline, true);
        let round_trips = self.round_trips(median(ranges));
        let figure = format!("{round_trips:.2} round trips");
        self.add("gateway, the next range", figure, "", "2 round trips", round_trips <= 2.0);
        Ok(())
    }

    fn round_trips(&self, seconds: f64) -> f64 {
        seconds * 1_000.0 / self.millis as f64
    }

    fn add_rate(&mut self, work: &str, rate: f64, baseline: f64, has_target: bool) {
        let figure = format!("{:.1} MB/s = {:.0}%", rate / 1e6, 100.0 * rate / baseline);
        let (plain, has_target) =
            (format!("TCP: {:.1} MB/s", baseline / 1e6), has_target && self.millis >= MIN_TARGETED_MILLIS);
        let target = if has_target { "90%" } else { "none" };
        self.add(work, figure, &plain, target, !has_target || rate >= MIN_SHARE * baseline);
    }

    fn add(&mut self, work: &str, figure: String, baseline: &str, target: &str, holds: bool) {
        let work = format!("{} ms: {work}", self.millis);
        // The table comes only after many minutes.
        eprintln!("{work}: {figure}  {baseline}");
        self.table.add(&work, figure, baseline.into(), target, holds);
    }
}
