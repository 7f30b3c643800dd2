//! A piece of the largest size through a miner's HTTP side, and through the gateway, with `curl`.

use super::{
    Bench,
    dev::{DevNetwork, text},
    nginx::Nginx,
    pdp::PdpClient,
    run_in_parallel,
    sample::SampleFile,
    timed::{self, TimedRun},
};
use crate::figures::{Table, median, median_of};
use anyhow::Result;
use holdfast_primitives::piece::capacity;
use serde_json::json;

const MAX_PIECE_BYTES: u64 = capacity(25);
const CONCURRENT_UPLOADS: usize = 32;

impl Bench<'_> {
    pub fn http(&self, table: &mut Table) -> Result<()> {
        let sample = SampleFile::create(self.scratch, MAX_PIECE_BYTES)?;
        {
            let network = DevNetwork::start(self)?;
            let miner = PdpClient::of(&network)?;
            let cid = self.upload(&miner, &sample, table)?;
            let nginx = Nginx::serving(sample.name()?, self.scratch)?;
            let [ours, theirs] =
                self.downloads([&format!("{}/piece/{cid}", miner.url), &nginx.url], &sample)?;
            table.add(
                "download of that piece, checked",
                format!("{:.0} MB/s = {:.2} x", speed(ours), theirs / ours),
                format!("nginx: {:.0} MB/s", speed(theirs)),
                "0.7 x",
                theirs / ours >= 0.7,
            );
            self.through_gateway(&network, &sample)?;
        }
        self.many_uploads(&sample, table)
    }

    /// Returns the CID of the last piece.
    fn upload(&self, miner: &PdpClient, sample: &SampleFile, table: &mut Table) -> Result<String> {
        let (mut ours, mut baselines, mut cid) = (Vec::new(), Vec::new(), String::new());
        for _ in 0..self.runs {
            sample.make_unique()?;
            let hashed = timed::run(self.holdfast, &["cid", "--json", sample.name()?])?;
            // A virtual machine can take longer to get new memory pages from its host than to fill them. So the
            // timed copy and the upload each follow a copy that has just freed enough pages.
            self.copy_and_delete(sample)?;
            baselines.push(hashed.seconds + self.copy_and_delete(sample)?.seconds);

            cid = text(&hashed.json()?["cid"])?;
            let (announced, location) = miner.post("/pdp/piece", &json!({ "pieceCid": cid }).to_string())?;
            ours.push(announced.seconds + miner.put(&location, sample)?.seconds);
        }
        let (ours, baseline) = (median(ours), median(baselines));
        table.add(
            "upload of the largest piece",
            format!("{ours:.2} s = {:.2} x", ours / baseline),
            format!("cid + dd: {baseline:.2} s"),
            "1.5 x",
            ours <= 1.5 * baseline,
        );
        Ok(cid)
    }

    /// Only the copy is timed.
    fn copy_and_delete(&self, sample: &SampleFile) -> Result<TimedRun> {
        let copy = tempfile::NamedTempFile::new_in(self.scratch)?;
        let (from, to) = (format!("if={}", sample.name()?), format!("of={}", copy.path().display()));
        timed::run("dd", &[&from, &to, "bs=1M", "conv=fsync"])
    }

    /// The median seconds from each URL, taken in turns. A first download from each is compared with the
    /// sample, and leaves it in the page cache.
    fn downloads<const N: usize>(&self, urls: [&str; N], sample: &SampleFile) -> Result<[f64; N]> {
        for url in urls {
            let copy = self.scratch.join("download");
            curl(&[url, "-o", &copy.to_string_lossy()])?;
            sample.check_copy(&copy, 0..sample.size)?;
        }
        let mut times = [const { Vec::new() }; N];
        for _ in 0..self.runs {
            for (url, times) in urls.iter().zip(&mut times) {
                times.push(curl(&[url, "-o", "/dev/null"])?.seconds);
            }
        }
        Ok(times.map(median))
    }

    fn through_gateway(&self, network: &DevNetwork, sample: &SampleFile) -> Result<()> {
        let (_, cid) = network.put(sample)?;
        let [ours] =
            self.downloads([&format!("{}/piece/{cid}", text(&network.info["gateway"]["http"])?)], sample)?;
        let get = median_of(self.runs, || Ok(network.get(sample, &cid)?.seconds))?;
        println!(
            "The same bytes from the bank: {ours:.2} s through the gateway = {:.2} x get ({get:.2} s)\n",
            ours / get
        );
        Ok(())
    }

    fn many_uploads(&self, sample: &SampleFile, table: &mut Table) -> Result<()> {
        let network = DevNetwork::start(self)?;
        let (miner, idle) = (PdpClient::of(&network)?, network.miner_megabytes()?);
        let finalization = json!({ "pieceCid": timed::run(self.holdfast, &["cid", "--json", sample.name()?])?.json()?["cid"] });
        let upload = || {
            let (_, location) = miner.post("/pdp/piece/uploads", "")?;
            miner.put(&location, sample)?;
            miner.post(&location, &finalization.to_string()).map(drop)
        };
        run_in_parallel(CONCURRENT_UPLOADS, |_| upload())?;
        let peak = network.miner_megabytes()?;
        let work = format!("memory of a miner, {CONCURRENT_UPLOADS} such uploads at once");
        table.add(
            &work,
            format!("{peak:.0} MB"),
            format!("idle: {idle:.0} MB"),
            "under 200 MB",
            peak < 200.0,
        );
        Ok(())
    }
}

pub fn curl(arguments: &[&str]) -> Result<TimedRun> {
    timed::run("curl", &[&["--fail", "--silent", "--show-error", "--noproxy", "*"], arguments].concat())
}

fn speed(seconds: f64) -> f64 {
    MAX_PIECE_BYTES as f64 / 1e6 / seconds
}
