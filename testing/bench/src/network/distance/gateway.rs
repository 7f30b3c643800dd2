//! A gateway on the near side of the link, far from the node and the miners.

use super::link::{NEAR_LOOPBACK, Namespace};
use crate::network::{Launcher, dev::text, sample::SampleFile};
use anyhow::{Context, Result};
use std::{
    io::{BufRead, BufReader},
    ops::Range,
    path::Path,
    process::{Child, Stdio},
};

/// It stops when it is dropped.
pub struct NearGateway<'a> {
    namespace: &'a Namespace,
    process: Child,
    url: String,
}

impl<'a> NearGateway<'a> {
    pub fn start(namespace: &'a Namespace, holdfast: &Path, rpc: &str) -> Result<Self> {
        let process = Launcher::within(namespace, holdfast)
            .command()
            .args(["gateway", "--json", "--rpc", rpc, "--listen", &format!("{NEAR_LOOPBACK}:0")])
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()?;
        let (mut gateway, mut line) = (Self { namespace, process, url: String::new() }, String::new());
        BufReader::new(gateway.process.stdout.as_mut().context("no pipe")?).read_line(&mut line)?;
        let ready: serde_json::Value = serde_json::from_str(&line).context("the gateway did not start")?;
        gateway.url = text(&ready["http"])?;
        Ok(gateway)
    }

    /// Returns the seconds that `curl` took.
    pub fn download(&self, sample: &SampleFile, cid: &str, range: Range<u64>) -> Result<f64> {
        let (url, copy) = (format!("{}/piece/{cid}", self.url), format!("{}.copy", sample.name()?));
        let ends = format!("{}-{}", range.start, range.end - 1);
        let arguments = ["-fsS", "--noproxy", "*", "-w", "%{time_total}", "-r", &ends, "-o", &copy, &url];
        let run = Launcher::within(self.namespace, "curl".as_ref()).run(&arguments)?;
        sample.check_copy(copy.as_ref(), range)?;
        Ok(run.text().parse()?)
    }
}

impl Drop for NearGateway<'_> {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
