//! Many uploads at once, and many small files.

use super::{
    Bench,
    dev::{DevNetwork, text},
    http::curl,
    memory::{MAX_TENFOLD_SLOWDOWN, PEAK_TOLERANCE_MB},
    run_in_parallel,
    sample::SampleFile,
};
use crate::figures::Table;
use anyhow::{Result, ensure};
use futures::{StreamExt, TryStreamExt, stream};
use holdfast_chain::Key;
use holdfast_client::{Client, PutOptions, Source};
use holdfast_encoding::cid_v2;
use rand::RngCore;
use std::{fs, path::PathBuf, time::Instant};

const CONCURRENT_UPLOADS: usize = 64;
const UPLOAD_BYTES: u64 = 8_000_000;
const FILES_PER_ROUND: usize = 1_000;
const SMALL_FILE_BYTES: usize = 1_000;
/// Under the gateway's limit for one address.
const READ_RATE: &str = "180/s";

impl Bench<'_> {
    pub fn load(&self, table: &mut Table) -> Result<()> {
        self.concurrent_uploads(table)?;
        self.many_files(table)
    }

    /// The second round shows whether the first left anything behind.
    fn concurrent_uploads(&self, table: &mut Table) -> Result<()> {
        let network = DevNetwork::start(self)?;
        let round = || {
            self.upload_concurrently(|sample| network.put(sample).map(drop))?;
            self.upload_concurrently(|sample| self.hf_xet(&network, &["upload", sample.name()?]).map(drop))?;
            peaks(&network)
        };
        let (first, second) = (round()?, round()?);
        for (index, (whose, limit)) in [("a miner", 200.0), ("the gateway", 600.0)].into_iter().enumerate() {
            table.add(
                &format!("memory of {whose}, {CONCURRENT_UPLOADS} uploads at once"),
                format!("{:.0} MB", second[index]),
                format!("first round: {:.0} MB", first[index]),
                &format!("under {limit} MB, 1.25 x"),
                second[index] < limit && second[index] <= 1.25 * first[index],
            );
        }
        Ok(())
    }

    fn upload_concurrently(&self, upload: impl Fn(&SampleFile) -> Result<()> + Sync) -> Result<()> {
        let samples = (0..CONCURRENT_UPLOADS)
            .map(|_| SampleFile::create(self.scratch, UPLOAD_BYTES))
            .collect::<Result<Vec<_>>>()?;
        run_in_parallel(CONCURRENT_UPLOADS, |number| upload(&samples[number]))
    }

    fn many_files(&self, table: &mut Table) -> Result<()> {
        let network = DevNetwork::start(self)?;
        let mut times = vec![self.store_and_read(&network)?];
        let few = peaks(&network)?;
        for _ in 1..10 {
            times.push(self.store_and_read(&network)?);
        }
        let (short, long, many) = (times[0], times.iter().sum::<f64>(), peaks(&network)?);
        table.add(
            "10,000 small files, stored and read",
            format!("{long:.0} s = {:.1} x", long / short),
            format!("the first 1,000: {short:.0} s"),
            &format!("{MAX_TENFOLD_SLOWDOWN} x"),
            long <= MAX_TENFOLD_SLOWDOWN * short,
        );
        for ((whose, few), many) in ["a miner", "the gateway"].into_iter().zip(few).zip(many) {
            table.add(
                &format!("memory of {whose} with those"),
                format!("{many:.0} MB"),
                format!("with 1,000: {few:.0} MB"),
                &format!("within {PEAK_TOLERANCE_MB} MB"),
                many <= few + PEAK_TOLERANCE_MB,
            );
        }
        Ok(())
    }

    /// Puts new files in the bank and reads them through the gateway, and uploads them to its Xet API too. Returns
    /// the seconds that it took.
    fn store_and_read(&self, network: &DevNetwork) -> Result<f64> {
        let (dir, mut bytes) =
            (tempfile::tempdir_in(self.scratch)?, vec![0; FILES_PER_ROUND * SMALL_FILE_BYTES]);
        rand::thread_rng().fill_bytes(&mut bytes);
        let paths: Vec<PathBuf> =
            (0..FILES_PER_ROUND).map(|number| dir.path().join(number.to_string())).collect();
        paths
            .iter()
            .zip(bytes.chunks(SMALL_FILE_BYTES))
            .try_for_each(|(path, bytes)| fs::write(path, bytes))?;

        let (started, gateway) = (Instant::now(), text(&network.info["gateway"]["http"])?);
        let urls: Vec<String> =
            tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
                let (client, key) = (Client::connect(&network.rpc, false).await?, Key::from_suri("//Alice")?);
                let put = async |path: &PathBuf| {
                    let stored = client.put(&key, Source::open(path)?, &PutOptions::named("small")).await?;
                    anyhow::Ok(format!("{gateway}/piece/{}", cid_v2(&stored.file)))
                };
                stream::iter(&paths).map(put).buffered(CONCURRENT_UPLOADS).try_collect().await
            })?;
        let arguments: Vec<&str> =
            ["--rate", READ_RATE].into_iter().chain(urls.iter().map(String::as_str)).collect();
        ensure!(curl(&arguments)?.stdout == bytes, "a small file came back wrong");
        let arguments: Vec<&str> =
            ["upload"].into_iter().chain(paths.iter().filter_map(|path| path.to_str())).collect();
        ensure!(
            self.hf_xet(network, &arguments)?.json()?["hashes"].as_array().map(Vec::len)
                == Some(FILES_PER_ROUND)
        );
        Ok(started.elapsed().as_secs_f64())
    }
}

fn peaks(network: &DevNetwork) -> Result<[f64; 2]> {
    Ok([network.miner_megabytes()?, network.gateway_megabytes()?])
}
