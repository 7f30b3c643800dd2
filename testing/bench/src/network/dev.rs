//! One `holdfast dev`, and the commands that are measured against it.

use super::{
    Bench, Launcher,
    sample::SampleFile,
    timed::{self, TimedRun},
};
use anyhow::{Context, Result, ensure};
use holdfast_primitives::geometry::{FRAGMENT_SIZE, SEGMENT_SIZE};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use std::{
    fmt::Display,
    fs,
    io::{BufRead, BufReader},
    ops::Range,
    path::Path,
    process::{Child, Stdio},
};
use tempfile::TempDir;

pub const BLOCK_SECONDS: f64 = 1.0;
const DEFAULT_MINERS: usize = 9;

/// It stops when it is dropped.
pub struct DevNetwork {
    client: Launcher,
    dev: Child,
    pub rpc: String,
    /// The line of `dev --json`.
    pub info: Value,
    miners: Vec<(String, Pid)>,
    dir: TempDir,
}

impl DevNetwork {
    pub fn start(bench: &Bench<'_>) -> Result<Self> {
        Self::with_miners(bench, DEFAULT_MINERS)
    }

    pub fn with_miners(bench: &Bench<'_>, miners: usize) -> Result<Self> {
        Self::launch(bench, &Launcher::here(bench.holdfast), Launcher::here(bench.holdfast), miners)
    }

    pub fn start_apart(bench: &Bench<'_>, servers: &Launcher, client: Launcher) -> Result<Self> {
        Self::launch(bench, servers, client, DEFAULT_MINERS)
    }

    fn launch(bench: &Bench<'_>, servers: &Launcher, client: Launcher, miners: usize) -> Result<Self> {
        let dir = tempfile::tempdir_in(bench.scratch)?;
        let log = dir.path().join("log");
        let dev = servers
            .command()
            .args(["dev", "--json", "--random-ports", "--miners", &miners.to_string(), "--base-path"])
            .arg(dir.path().join("network"))
            .stdout(Stdio::piped())
            .stderr(fs::File::create(&log)?)
            .spawn()?;
        let mut network =
            Self { client, dev, rpc: String::new(), info: Value::Null, miners: Vec::new(), dir };
        let mut line = String::new();
        BufReader::new(network.dev.stdout.as_mut().context("no pipe")?).read_line(&mut line)?;
        ensure!(!line.is_empty(), "the network did not start: {}", fs::read_to_string(log)?);
        let info: Value = serde_json::from_str(&line)?;
        network.rpc = text(&info["rpc"])?;
        for miner in info["miners"].as_array().context("no miners")? {
            let pid = miner["pid"].as_i64().and_then(|pid| Pid::from_raw(pid as i32)).context("no pid")?;
            network.miners.push((text(&miner["account"])?, pid));
        }
        network.info = info;
        Ok(network)
    }

    fn command(&self, rpc: &str, arguments: &[&str]) -> Result<TimedRun> {
        self.client.run(&[arguments, &["--json", "--rpc", rpc]].concat())
    }

    pub fn as_alice(&self, arguments: &[&str]) -> Result<TimedRun> {
        self.command(&self.rpc, &[arguments, &["--key", "//Alice"]].concat())
    }

    /// Waits out the miners' work on what was just stored, and the disk's.
    pub fn wait_until_idle(&self) -> Result<()> {
        std::thread::sleep(std::time::Duration::from_secs_f64(4.0 * BLOCK_SECONDS));
        timed::run("sync", &["--file-system", &self.dir().to_string_lossy()]).map(drop)
    }

    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    /// Returns the file's CID too. Every fragment must have been sent, except for a last one that is all zeros.
    pub fn put(&self, sample: &SampleFile) -> Result<(TimedRun, String)> {
        self.put_with(sample, &[])
    }

    pub fn put_with(&self, sample: &SampleFile, flags: &[&str]) -> Result<(TimedRun, String)> {
        let run = self.command(&self.rpc, &[&["put", sample.name()?, "--key", "//Alice"], flags].concat())?;
        let stored = run.json()?;
        let [sent, charged] = ["sentBytes", "chargedBytes"].map(|field| stored[field].as_u64());
        ensure!(sent.map(|sent| sent + FRAGMENT_SIZE) > charged, "the miners had part of the file: {stored}");
        Ok((run, text(&stored["cid"])?))
    }

    pub fn get(&self, sample: &SampleFile, cid: &str) -> Result<TimedRun> {
        self.get_with(sample, cid, 0..sample.size, &[])
    }

    pub fn get_with(
        &self,
        sample: &SampleFile,
        cid: &str,
        range: Range<u64>,
        flags: &[&str],
    ) -> Result<TimedRun> {
        self.get_range(&self.rpc, sample, cid, range, flags)
    }

    /// The copy is compared with the sample once the time is taken.
    pub fn get_range(
        &self,
        rpc: &str,
        sample: &SampleFile,
        cid: &str,
        range: Range<u64>,
        flags: &[&str],
    ) -> Result<TimedRun> {
        let (copy, ends) = (self.dir.path().join("copy"), format!("{}-{}", range.start, range.end - 1));
        let run = self.command(
            rpc,
            &[&["get", cid, "--range", &ends, "-o", &copy.to_string_lossy()], flags].concat(),
        )?;
        sample.check_copy(&copy, range)?;
        Ok(run)
    }

    /// Kills the miners of the file's four data fragments, so that all of it must be rebuilt.
    pub fn kill_data_miners(&self, cid: &str) -> Result<()> {
        (0..4).try_for_each(|place| self.kill_miner(&self.holder_of(cid, place * FRAGMENT_SIZE)?))
    }

    pub fn holds(&self, miner: &str, cid: &str) -> Result<bool> {
        Ok(self.command(&self.rpc, &["status", cid])?.text().contains(miner))
    }

    /// The account of the miner that has this byte of a full segment.
    pub fn holder_of(&self, cid: &str, offset: u64) -> Result<String> {
        let status = self.command(&self.rpc, &["status", cid])?.json()?;
        let (segment, place) = (offset / SEGMENT_SIZE, offset % SEGMENT_SIZE / FRAGMENT_SIZE);
        text(&status["segments"][segment as usize]["fragments"][place as usize]["miner"])
    }

    /// A miner listens on that and on its HTTP port. `ss` is that program, where the miners run.
    pub fn transfer_port(&self, miner: &str, ss: &Launcher) -> Result<u16> {
        let mut miners = self.info["miners"].as_array().context("no miners")?.iter();
        let miner = miners.find(|found| found["account"] == miner).context("no such miner")?;
        let (http, process) = (text(&miner["http"])?, format!("pid={},", miner["pid"]));
        let sockets = ss.run(&["-Hltnp"])?.text().into_owned();
        let own = sockets.lines().filter(|line| line.contains(&process));
        let address =
            own.filter_map(|line| line.split_whitespace().nth(3)).find(|address| !http.ends_with(address));
        Ok(address.and_then(|address| address.rsplit(':').next()).context("no transfer port")?.parse()?)
    }

    pub fn kill_miner(&self, miner: &str) -> Result<()> {
        self.signal_miner(miner, Signal::KILL)
    }

    pub fn signal_miner(&self, miner: &str, signal: Signal) -> Result<()> {
        let (_, pid) = self.miners.iter().find(|(account, _)| account == miner).context("no such miner")?;
        Ok(kill_process(*pid, signal)?)
    }

    /// The most that any one miner has had resident.
    pub fn miner_megabytes(&self) -> Result<f64> {
        self.miners
            .iter()
            .try_fold(0.0, |most: f64, (_, pid)| Ok(most.max(peak_megabytes(pid.as_raw_nonzero())?)))
    }

    pub fn gateway_megabytes(&self) -> Result<f64> {
        peak_megabytes(&self.info["gateway"]["pid"])
    }
}

/// A process that is killed when this is dropped.
pub struct Server(pub Child);

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub fn peak_megabytes(pid: impl Display) -> Result<f64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status"))?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    Ok(timed::megabytes(peak.context("a process has died")?.trim().parse()?))
}

impl Drop for DevNetwork {
    fn drop(&mut self) {
        if kill_process(Pid::from_child(&self.dev), Signal::TERM).is_ok() {
            let _ = self.dev.wait();
        }
    }
}

pub fn text(value: &Value) -> Result<String> {
    Ok(value.as_str().with_context(|| format!("{value} is not text"))?.into())
}
