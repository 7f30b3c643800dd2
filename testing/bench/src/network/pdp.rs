//! A client of the PDP API, through `curl`.

use super::{
    dev::{DevNetwork, text},
    http::curl,
    sample::SampleFile,
    timed::TimedRun,
};
use anyhow::{Context, Result};

/// The PDP API of a network's first miner.
pub struct PdpClient {
    pub url: String,
    authorization: String,
}

impl PdpClient {
    pub fn of(network: &DevNetwork) -> Result<Self> {
        let authorization = format!("Authorization: Bearer {}", text(&network.info["tokens"]["pdp"])?);
        Ok(Self { url: text(&network.info["miners"][0]["http"])?, authorization })
    }

    /// Also returns the reply's `Location`, which is empty if it has none.
    pub fn post(&self, path: &str, body: &str) -> Result<(TimedRun, String)> {
        let run = curl(&[&format!("{}{path}", self.url), "-H", &self.authorization, "-d", body, "-i"])?;
        let location =
            run.text().lines().find_map(|line| line.strip_prefix("location: ")).unwrap_or_default().into();
        Ok((run, location))
    }

    pub fn put(&self, path: &str, sample: &SampleFile) -> Result<TimedRun> {
        let sent = curl(&[&format!("{}{path}", self.url), "-H", &self.authorization, "-T", sample.name()?]);
        sent.context("the miner did not take the piece")
    }

    pub fn get(&self, path: &str) -> Result<TimedRun> {
        curl(&[&format!("{}{path}", self.url), "-H", &self.authorization])
    }
}
