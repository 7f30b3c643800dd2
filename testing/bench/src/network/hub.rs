//! A model and a folder of small files, through the Hub API with Hugging Face's own client.

use super::{
    Bench,
    dev::{DevNetwork, text},
    http::curl,
    nginx::Nginx,
    proxy::UploadCounter,
    sample::{SampleFile, random},
    timed::{self, TimedRun},
};
use crate::figures::{Table, median};
use anyhow::{Context, Result, ensure};
use holdfast_primitives::GIB;
use std::{fs, os::unix::fs::FileExt, path::Path, time::Duration};

const MODEL: &str = "model.safetensors";
const SMALL_FILES: usize = 2_000;
const SMALL_BYTES: usize = 4_000;
/// For the gateway to merge the small packs that each commit leaves.
const SETTLING: Duration = Duration::from_secs(20);
/// It prints the seconds of the call alone, without Python's start.
const DOWNLOAD: &str = "import sys, time; from huggingface_hub import snapshot_download; start = time.time(); \
    snapshot_download(sys.argv[1], local_dir=sys.argv[2]); print(time.time() - start)";

impl Bench<'_> {
    pub fn hub(&self, table: &mut Table) -> Result<()> {
        let network = DevNetwork::start(self)?;
        let url = text(&network.info["gateway"]["http"])?;
        self.hub_folder(&network, &url, table)?;
        let (mut uploads, mut puts) = (Vec::new(), Vec::new());
        let (sample, repo) = loop {
            let (sample, repo) =
                (SampleFile::create(self.scratch, GIB)?, format!("dev/model-{}", uploads.len()));
            puts.push(network.put(&sample)?.0.seconds);
            network.wait_until_idle()?;
            uploads.push(self.hf(&network, &url, "hf", &["upload", &repo, sample.name()?, MODEL])?.seconds);
            network.wait_until_idle()?;
            if uploads.len() == self.runs {
                break (sample, repo);
            }
        };
        let (upload, put) = (median(uploads), median(puts));
        let figure = format!("{upload:.2} s = {:.2} x", upload / put);
        table.add("hf upload, 1 GiB", figure, format!("put: {put:.2} s"), "1.5 x", upload <= 1.5 * put);

        self.hub_revision(&network, &url, (&sample, &repo), table)?;
        self.hub_download(&network, &url, (&sample, &repo), table)?;
        let peak = network.gateway_megabytes()?;
        table.add(
            "memory of the gateway in all that",
            format!("{peak:.0} MB"),
            String::new(),
            "under 600 MB",
            peak < 600.0,
        );
        Ok(())
    }

    /// The gateway has stored nothing before, so every file on chain counts.
    fn hub_folder(&self, network: &DevNetwork, url: &str, table: &mut Table) -> Result<()> {
        let folder = tempfile::tempdir_in(self.scratch)?;
        for number in 0..SMALL_FILES {
            fs::write(folder.path().join(format!("{number}.dat")), random(SMALL_BYTES))?;
        }
        let seconds =
            self.hf(network, url, "hf", &["upload", "dev/small", &folder.path().to_string_lossy()])?.seconds;
        let (at_once, _) = self.on_chain(network)?;
        std::thread::sleep(SETTLING);
        let (files, bytes) = self.on_chain(network)?;
        ensure!(bytes >= (SMALL_FILES * SMALL_BYTES) as u64, "the bank has only {bytes} bytes");
        let (figure, target) =
            (format!("{seconds:.1} s, {at_once} files on chain, and {files} after 20 s"), "60 s, 10 files");
        table.add(
            "hf upload, 2,000 small files",
            figure,
            String::new(),
            target,
            seconds <= 60.0 && files <= 10,
        );
        Ok(())
    }

    /// Its header changes too, so the client's first question gets no match.
    fn hub_revision(
        &self,
        network: &DevNetwork,
        url: &str,
        (sample, repo): (&SampleFile, &str),
        table: &mut Table,
    ) -> Result<()> {
        let file = fs::File::options().write(true).open(sample.name()?)?;
        file.write_all_at(&random(100), 0)?;
        file.write_all_at(&random(GIB as usize / 100), GIB / 3)?;
        let (before, proxy) = (self.on_chain(network)?.1, UploadCounter::to(url)?);
        let seconds = self.hf(network, &proxy.url, "hf", &["upload", repo, sample.name()?, MODEL])?.seconds;
        let [sent, stored] =
            [proxy.bytes(), self.on_chain(network)?.1 - before].map(|it| 100.0 * it as f64 / GIB as f64);
        ensure!(sent >= 1.0, "the proxy missed some of the upload");
        let figure = format!("{sent:.2}% sent, {stored:.2}% stored, {seconds:.1} s");
        table.add("a revision that changes 1%", figure, String::new(), "under 3%", sent.max(stored) < 3.0);
        Ok(())
    }

    /// Both clients write the file, which is then compared with the sample.
    fn hub_download(
        &self,
        network: &DevNetwork,
        url: &str,
        (sample, repo): (&SampleFile, &str),
        table: &mut Table,
    ) -> Result<()> {
        let (nginx, mut ours, mut theirs) =
            (Nginx::serving(sample.name()?, self.scratch)?, Vec::new(), Vec::new());
        // A virtual machine is slow to give out memory that has been idle, and the copy takes a GiB of page cache.
        let warm = || SampleFile::of(self.scratch, std::iter::repeat_n(vec![1; 1 << 20], 1 << 10)).map(drop);
        for _ in 0..self.runs {
            let dir = tempfile::tempdir_in(self.scratch)?;
            let copy = dir.path().join(MODEL);
            warm()?;
            let run =
                self.hf(network, url, "python", &["-c", DOWNLOAD, repo, &dir.path().to_string_lossy()])?;
            ours.push(run.text().trim().parse()?);
            sample.check_copy(&copy, 0..sample.size)?;
            warm()?;
            theirs.push(curl(&[&nginx.url, "-o", &copy.to_string_lossy()])?.seconds);
            sample.check_copy(&copy, 0..sample.size)?;
        }
        let (ours, theirs) = (median(ours), median(theirs));
        let (figure, baseline) =
            (format!("{ours:.2} s = {:.2} x", ours / theirs), format!("curl, nginx: {theirs:.2} s"));
        table.add("snapshot_download, 1 GiB, cached", figure, baseline, "1.5 x", ours <= 1.5 * theirs);
        Ok(())
    }

    /// The number and the bytes of the gateway's files.
    fn on_chain(&self, network: &DevNetwork) -> Result<(usize, u64)> {
        let listing =
            timed::run(self.holdfast, &["ls", "--json", "--key", "//Gateway", "--rpc", &network.rpc])?
                .json()?;
        let files = listing.as_array().context("no files")?;
        let size = |file: &serde_json::Value| file["size"].as_u64().context("a file has no size");
        Ok((files.len(), files.iter().map(size).sum::<Result<_>>()?))
    }

    /// Runs a program that is beside the Python, with an empty cache.
    fn hf(&self, network: &DevNetwork, url: &str, program: &str, arguments: &[&str]) -> Result<TimedRun> {
        let (home, program) =
            (tempfile::tempdir_in(self.scratch)?, Path::with_file_name(self.python, program));
        let own = [
            format!("HF_ENDPOINT={url}"),
            format!("HF_TOKEN={}", text(&network.info["tokens"]["hub"])?),
            format!("HF_HOME={}", home.path().display()),
            program.to_string_lossy().into(),
        ];
        let quiet = [
            "-i",
            "HF_HUB_DISABLE_TELEMETRY=1",
            "HF_HUB_DISABLE_UPDATE_CHECK=1",
            "HF_XET_TELEMETRY_ENABLED=0",
        ];
        timed::run("env", &[&quiet[..], &own.each_ref().map(String::as_str), arguments].concat())
    }
}
