//! The gateway's S3 API beside MinIO's, and beside `put` and `get`. The client is curl.

use super::{
    Bench,
    dev::{DevNetwork, Server, peak_megabytes, text},
    http::curl,
    minio::Minio,
    sample::SampleFile,
    timed::{self, TimedRun},
};
use crate::figures::{Table, median};
use anyhow::{Context, Result, ensure};
use holdfast_primitives::GIB;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use std::{
    fs,
    io::{BufRead, BufReader},
    path::Path,
    process::{Command, Stdio},
    time::Instant,
};

const SMALL_BYTES: u64 = 4_000;
const SMALL_OBJECTS: usize = 10_000;
const MANY_OBJECTS: usize = 100_000;
const PAGES: usize = 100;
const MAX_MEGABYTES: f64 = 600.0;

pub struct Endpoint {
    pub url: String,
    /// The access key and the secret key, as curl takes them.
    pub user: String,
}

impl Endpoint {
    fn of(network: &DevNetwork) -> Result<Self> {
        let s3 = &network.info["s3"];
        Ok(Self {
            url: text(&s3["endpoint"])?,
            user: format!("{}:{}", text(&s3["accessKey"])?, text(&s3["secretKey"])?),
        })
    }

    fn request(&self, path: &str, flags: &[&str]) -> Result<TimedRun> {
        let signing = [
            "--aws-sigv4",
            "aws:amz:us-east-1:s3",
            "--user",
            &self.user,
            "-H",
            "x-amz-content-sha256: UNSIGNED-PAYLOAD",
        ];
        curl(&[&signing[..], &["--fail-early"], flags, &[&format!("{}/{path}", self.url)]].concat())
    }

    /// The keys are `PREFIX1000000` and on, and 32 requests are under way at a time.
    fn request_many(&self, prefix: &str, count: usize, flags: &[&str]) -> Result<TimedRun> {
        let parallel = ["--parallel", "--parallel-immediate", "--parallel-max", "32"];
        self.request(&format!("{prefix}[1000000-{}]", 999_999 + count), &[&parallel, flags].concat())
    }

    fn create_bucket(&self, name: &str) -> Result<()> {
        self.request(name, &["-X", "PUT"]).map(drop)
    }

    /// Returns the seconds that it takes.
    fn put_many(&self, prefix: &str, count: usize, sample: &SampleFile) -> Result<f64> {
        Ok(self
            .request_many(prefix, count, &["-X", "PUT", "--data-binary", &format!("@{}", sample.name()?)])?
            .seconds)
    }

    fn get_many(&self, prefix: &str, count: usize) -> Result<f64> {
        let run = self.request_many(prefix, count, &[])?;
        ensure!(
            run.stdout.len() == count * SMALL_BYTES as usize,
            "the objects have {} bytes",
            run.stdout.len()
        );
        Ok(run.seconds)
    }

    /// The seconds for a page of a thousand keys, from past this one.
    fn page(&self, bucket: &str, after: &str) -> Result<f64> {
        // The range only makes curl repeat the request.
        let run = self.request(&format!("{bucket}?list-type=2&start-after={after}&z=[1-{PAGES}]"), &[])?;
        ensure!(run.text().matches("<Key>").count() == 1_000 * PAGES, "a page was not full");
        Ok(run.seconds / PAGES as f64)
    }
}

impl Bench<'_> {
    pub fn s3(&self, table: &mut Table) -> Result<()> {
        let small = SampleFile::create(self.scratch, SMALL_BYTES)?;
        let peak = self.s3_beside_minio(&small, table)?.max(self.s3_at_scale(&small, table)?);
        table.add(
            "memory of the gateway in all that",
            format!("{peak:.0} MB"),
            String::new(),
            "under 600 MB",
            peak < MAX_MEGABYTES,
        );
        Ok(())
    }

    fn flush(&self, dir: &str) -> Result<f64> {
        Ok(timed::run(self.holdfast, &["gateway", "flush", "-d", dir])?.seconds)
    }

    /// Returns the gateway's peak memory.
    fn s3_beside_minio(&self, small: &SampleFile, table: &mut Table) -> Result<f64> {
        let (network, minio) = (DevNetwork::start(self)?, Minio::start(self.scratch)?);
        let (ours, dir, large) = (
            Endpoint::of(&network)?,
            text(&network.info["gateway"]["dir"])?,
            SampleFile::create(self.scratch, GIB)?,
        );
        [&ours, &minio.endpoint].into_iter().try_for_each(|endpoint| endpoint.create_bucket("bench"))?;
        // For each run and each piece of work, our seconds and the baseline's.
        let mut runs = Vec::<[[f64; 2]; 6]>::new();
        for run in 0..self.runs {
            let (prefix, key, mut seconds) =
                (format!("bench/{run}-"), format!("bench/large-{run}"), [[0.0; 2]; 6]);
            large.make_unique()?;
            for (side, endpoint) in [&ours, &minio.endpoint].into_iter().enumerate() {
                seconds[0][side] = endpoint.put_many(&prefix, SMALL_OBJECTS, small)?;
                seconds[1][side] = endpoint.get_many(&prefix, SMALL_OBJECTS)?;
                self.flush(&dir)?;
                seconds[2][side] = endpoint.request(&key, &["-T", large.name()?])?.seconds;
                seconds[4][side] = seconds[2][side] + self.flush(&dir)?;
                network.wait_until_idle()?;
                seconds[3][side] = endpoint.request(&key, &["-o", "/dev/null"])?.seconds;
            }
            fs::remove_dir_all(format!("{dir}/objects/cache"))?;
            let copy = network.dir().join("download");
            seconds[5][0] = ours.request(&key, &["-o", &copy.to_string_lossy()])?.seconds;
            large.check_copy(&copy, 0..GIB)?;
            let (put, cid) = network.put(&large)?;
            network.wait_until_idle()?;
            (seconds[4][1], seconds[5][1]) = (put.seconds, network.get(&large, &cid)?.seconds);
            runs.push(seconds);
        }
        let medians = |work: usize| [0, 1].map(|side| median(runs.iter().map(|run| run[work][side])));
        let (objects, megabytes) = ((SMALL_OBJECTS as f64, "a second"), (GIB as f64 / 1e6, "MB/s"));
        let rates = [
            ("PUT, 4 kB, 32 at a time", objects, 1.0),
            ("GET, 4 kB, 32 at a time", objects, 1.0),
            ("PUT, 1 GiB", megabytes, 0.8),
            ("GET, 1 GiB, cached", megabytes, 0.8),
        ];
        for (number, (work, (amount, unit), target)) in rates.into_iter().enumerate() {
            let [ours, theirs] = medians(number).map(|seconds| amount / seconds);
            let figure = format!("{ours:.0} {unit} = {:.2} x", ours / theirs);
            table.add(
                work,
                figure,
                format!("MinIO: {theirs:.0}"),
                &format!("{target} x its rate"),
                ours >= target * theirs,
            );
        }
        for (number, work, peer) in
            [(4, "PUT, 1 GiB, until flushed", "put"), (5, "GET, 1 GiB, from the miners", "get")]
        {
            let [ours, theirs] = medians(number);
            table.add(
                work,
                format!("{ours:.2} s = {:.2} x", ours / theirs),
                format!("{peer}: {theirs:.2} s"),
                "1.3 x",
                ours <= 1.3 * theirs,
            );
        }
        network.gateway_megabytes()
    }

    /// Returns the peak memory of its gateways.
    fn s3_at_scale(&self, small: &SampleFile, table: &mut Table) -> Result<f64> {
        let network = DevNetwork::start(self)?;
        let (mut s3, dir) = (Endpoint::of(&network)?, text(&network.info["gateway"]["dir"])?);
        ["thousand", "million"].into_iter().try_for_each(|name| s3.create_bucket(name))?;
        s3.put_many("million/a", MANY_OBJECTS, small)?;
        self.flush(&dir)?;
        let listing =
            timed::run(self.holdfast, &["ls", "--json", "--key", "//Gateway", "--rpc", &network.rpc])?
                .json()?;
        let (files, first_peak) =
            (listing.as_array().context("no files")?.len(), network.gateway_megabytes()?);
        table.add(
            "100,000 objects: files on chain",
            files.to_string(),
            String::new(),
            "at most 50",
            files <= 50,
        );

        let pid = network.info["gateway"]["pid"]
            .as_i64()
            .and_then(|pid| Pid::from_raw(pid as i32))
            .context("no pid")?;
        kill_process(pid, Signal::KILL)?;
        let (started, new_dir) = (Instant::now(), network.dir().join("replacement"));
        let (gateway, url) = self.gateway_with_keys_of(dir.as_ref(), &new_dir, &network.rpc)?;
        s3.url = url;
        s3.request("million/a1050000", &["--retry", "60", "--retry-delay", "1"])?;
        let seconds = started.elapsed().as_secs_f64();
        table.add(
            "100,000 objects: recovery",
            format!("{seconds:.1} s"),
            String::new(),
            "60 s",
            seconds <= 60.0,
        );
        s3.get_many("million/a", MANY_OBJECTS)?;

        let tiny = SampleFile::create(self.scratch, 1)?;
        s3.put_many("thousand/b", 1_000, &tiny)?;
        let few = s3.page("thousand", "a")?;
        s3.put_many("million/b", 9 * MANY_OBJECTS, &tiny)?;
        self.flush(&new_dir.to_string_lossy())?;
        let many = s3.page("million", "b1400000")?;
        let (figure, baseline) = (
            format!("{:.1} ms = {:.2} x", many * 1e3, many / few),
            format!("a thousand: {:.1} ms", few * 1e3),
        );
        table.add("a page of a listing, a million keys", figure, baseline, "2 x", many <= 2.0 * few);
        Ok(first_peak.max(peak_megabytes(gateway.0.id())?))
    }

    /// Also returns the URL of its S3 API.
    fn gateway_with_keys_of(&self, old: &Path, new: &Path, rpc: &str) -> Result<(Server, String)> {
        fs::create_dir(new)?;
        for key in ["account.key", "encryption.key"] {
            fs::copy(old.join(key), new.join(key))?;
        }
        let mut command = Command::new(self.holdfast);
        command
            .args([
                "gateway",
                "--json",
                "--listen",
                "127.0.0.1:0",
                "--s3-listen",
                "127.0.0.1:0",
                "--rpc",
                rpc,
                "-d",
            ])
            .arg(new);
        let (mut gateway, mut line) = (
            Server(command.stdout(Stdio::piped()).stderr(fs::File::create(new.join("log"))?).spawn()?),
            String::new(),
        );
        BufReader::new(gateway.0.stdout.as_mut().context("no pipe")?).read_line(&mut line)?;
        Ok((gateway, text(&serde_json::from_str::<Value>(&line)?["s3"])?))
    }
}
