//! A miner indexes a CAR of 1 GB that has a million blocks.

use super::{
    Bench,
    dev::{DevNetwork, text},
    pdp::PdpClient,
    sample::{SampleFile, random},
    timed,
};
use crate::figures::{Table, median};
use anyhow::{Result, ensure};
use serde_json::json;
use sha2::{Digest, Sha256};
use std::{
    iter, thread,
    time::{Duration, Instant},
};

const BLOCKS: usize = 1_000_000;
/// With its length and its CID, a block takes 1,000 bytes.
const BLOCK: usize = 962;
const HEADER: &[u8] = b"\x11\xa2\x65roots\x80\x67version\x01";
const POLL_INTERVAL: Duration = Duration::from_millis(100);
const INDEX_TIMEOUT: Duration = Duration::from_secs(600);

impl Bench<'_> {
    /// Each run has a new network, and so an empty index.
    pub fn ipfs(&self, table: &mut Table) -> Result<()> {
        let last = random(BLOCK);
        let blocks = iter::repeat_with(|| random(BLOCK)).take(BLOCKS - 1).chain([last.clone()]);
        let section = |block: Vec<u8>| [&[0xe6, 0x07][..], &cid_of(&block), &block].concat();
        let sample = SampleFile::of(self.scratch, iter::once(HEADER.into()).chain(blocks.map(section)))?;
        let (mut times, mut baselines, mut peak) = (Vec::new(), Vec::new(), 0.0f64);
        for _ in 0..self.runs {
            let hashed = timed::run(self.holdfast, &["cid", "--json", sample.name()?])?;
            let network = DevNetwork::start(self)?;
            let miner = PdpClient::of(&network)?;
            times.push(index(&miner, &sample, &text(&hashed.json()?["cid"])?)?);
            baselines.push(hashed.seconds);
            let served = miner.get(&format!("/ipfs/f{}?format=raw", hex::encode(cid_of(&last))))?;
            ensure!(served.stdout == last, "the last block came back wrong");
            peak = peak.max(network.miner_megabytes()?);
        }
        let (seconds, baseline) = (median(times), median(baselines));
        table.add(
            "index a CAR of 1 GB with a million blocks",
            format!("{seconds:.1} s = {:.1} x, miner at {peak:.0} MB", seconds / baseline),
            format!("cid: {baseline:.2} s"),
            "under 200 MB",
            peak < 200.0,
        );
        Ok(())
    }
}

fn cid_of(block: &[u8]) -> Vec<u8> {
    [&b"\x01\x55\x12\x20"[..], &Sha256::digest(block)].concat()
}

/// Returns the seconds from the last status of `pending` to the first that has the advertisement.
fn index(miner: &PdpClient, sample: &SampleFile, cid: &str) -> Result<f64> {
    miner.put(&miner.post("/pdp/piece", &json!({ "pieceCid": cid }).to_string())?.1, sample)?;
    // The ABI of a creation with this one key.
    let words = |numbers: &[u32]| numbers.iter().map(|number| format!("{number:064x}")).collect::<String>();
    let (head, key, tail) =
        (words(&[0, 0, 160, 288, 384, 1, 32, 16]), hex::encode("withIPFSIndexing"), words(&[1, 32, 0, 0]));
    let creation = json!({
        "recordKeeper": format!("0x{:040}", 1),
        "pieces": [{ "pieceCid": cid, "subPieces": [{ "subPieceCid": cid }] }],
        "extraData": format!("{head}{key:0<64}{tail}"),
    });
    miner.post("/pdp/data-sets/create-and-add", &creation.to_string())?;
    let (added, mut started) = (Instant::now(), Instant::now());
    loop {
        let (asked, status) = (Instant::now(), miner.get(&format!("/pdp/piece/{cid}/status"))?.json()?);
        ensure!(
            status["reason"].is_null() && added.elapsed() < INDEX_TIMEOUT,
            "the CAR is not indexed: {status}"
        );
        match status["status"].as_str() {
            Some("pending") => started = asked,
            Some("announced") => return Ok(started.elapsed().as_secs_f64()),
            _ => {}
        }
        thread::sleep(POLL_INTERVAL);
    }
}
