//! A client of the PDP API, through `curl`.

use super::{
    dev::{Network, text},
    http::curl,
    sample::Sample,
    timed::Run,
};
use anyhow::{Context, Result};

/// The PDP API of a network's first miner.
pub struct Pdp {
    pub url: String,
    authorization: String,
}

impl Pdp {
    pub fn of(network: &Network<'_>) -> Result<Self> {
        let authorization = format!("Authorization: Bearer {}", text(&network.info["tokens"]["pdp"])?);
        Ok(Self { url: text(&network.info["miners"][0]["http"])?, authorization })
    }

    /// With the reply's `Location`, which is empty if it has none.
    pub fn post(&self, path: &str, body: &str) -> Result<(Run, String)> {
        let run = curl(&[&format!("{}{path}", self.url), "-H", &self.authorization, "-d", body, "-i"])?;
        let location =
            run.text().lines().find_map(|line| line.strip_prefix("location: ")).unwrap_or_default().into();
        Ok((run, location))
    }

    pub fn put(&self, path: &str, sample: &Sample) -> Result<Run> {
        let sent = curl(&[&format!("{}{path}", self.url), "-H", &self.authorization, "-T", sample.name()?]);
        sent.context("the miner did not take the piece")
    }

    pub fn get(&self, path: &str) -> Result<Run> {
        curl(&[&format!("{}{path}", self.url), "-H", &self.authorization])
    }
}
