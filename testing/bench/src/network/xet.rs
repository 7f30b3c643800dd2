//! A GiB to and from the gateway with Hugging Face's own client.

use super::{
    Bench,
    dev::{DevNetwork, text},
    http::curl,
    nginx::Nginx,
    sample::SampleFile,
    timed::{self, TimedRun},
};
use crate::figures::{Table, median};
use anyhow::{Result, ensure};
use holdfast_primitives::GIB;
use std::fs;

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/xet/xet.py");

impl Bench<'_> {
    pub fn xet(&self, table: &mut Table) -> Result<()> {
        let network = DevNetwork::start(self)?;
        let idle = network.gateway_megabytes()?;
        let (mut uploads, mut puts) = (Vec::new(), Vec::new());
        let (sample, hash) = loop {
            // All new, since the client would find any part that it had sent before.
            let sample = SampleFile::create(self.scratch, GIB)?;
            puts.push(network.put(&sample)?.0.seconds);
            let upload = self.hf_xet(&network, &["upload", sample.name()?])?;
            let report = upload.json()?;
            ensure!(report["sentBytes"].as_u64() >= Some(GIB), "the gateway had part of the file: {report}");
            uploads.push(upload.seconds);
            if uploads.len() == self.runs {
                break (sample, text(&report["hashes"][0])?);
            }
        };
        let (upload, put) = (median(uploads), median(puts));
        let figure = format!("{upload:.2} s = {:.2} x", upload / put);
        table.add("Xet upload, 1 GiB", figure, format!("put: {put:.2} s"), "1.5 x", upload <= 1.5 * put);

        self.xet_downloads(&network, &sample, &hash, table)?;
        let peak = network.gateway_megabytes()?;
        let (figure, baseline) = (format!("{peak:.0} MB"), format!("idle: {idle:.0} MB"));
        table.add("memory of the gateway in all that", figure, baseline, "under 600 MB", peak < 600.0);
        Ok(())
    }

    /// Both clients write the file, which is then compared with the sample.
    fn xet_downloads(
        &self,
        network: &DevNetwork,
        sample: &SampleFile,
        hash: &str,
        table: &mut Table,
    ) -> Result<()> {
        let (copy, nginx) = (self.scratch.join("download"), Nginx::serving(sample.name()?, self.scratch)?);
        let (path, size) = (copy.to_string_lossy(), sample.size.to_string());
        let checked = |run: TimedRun| sample.check_copy(&copy, 0..sample.size).map(|()| run.seconds);
        let download = || checked(self.hf_xet(network, &["download", hash, &path, "--size", &size])?);
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        for _ in 0..self.runs {
            ours.push(download()?);
            theirs.push(checked(curl(&[&nginx.url, "-o", &path])?)?);
        }
        let (ours, theirs) = (median(ours), median(theirs));
        let (figure, baseline) =
            (format!("{ours:.2} s = {:.2} x", ours / theirs), format!("curl, nginx: {theirs:.2} s"));
        table.add("Xet download, 1 GiB, cached", figure, baseline, "2 x", ours <= 2.0 * theirs);

        fs::remove_dir_all(format!("{}/xet/cache", text(&network.info["gateway"]["dir"])?))?;
        let cold = download()?;
        println!(
            "A Xet download with an empty cache: {cold:.2} s = {:.2} x one that is cached\n",
            cold / ours
        );
        Ok(())
    }

    /// Runs the example client, with an empty cache.
    pub(super) fn hf_xet(&self, network: &DevNetwork, arguments: &[&str]) -> Result<TimedRun> {
        let home = tempfile::tempdir_in(self.scratch)?;
        let (gateway, token) =
            (text(&network.info["gateway"]["http"])?, text(&network.info["tokens"]["xetWrite"])?);
        let url = format!("XET_REFRESH_URL={gateway}/xet/token?token={token}");
        let cache = format!("HF_XET_CACHE={}", home.path().display());
        let command = [
            &url,
            &cache,
            "HF_XET_TELEMETRY_ENABLED=0",
            "NO_PROXY=*",
            &self.python.to_string_lossy(),
            EXAMPLE,
        ];
        timed::run("env", &[&command, arguments].concat())
    }
}
