//! A folder of many small files, beside one file of the same size, `tar` and `restic`.

use super::{
    Bench,
    dev::{DevNetwork, text},
    sample::{SampleFile, random},
    timed::{self, TimedRun},
};
use crate::figures::{Table, median};
use anyhow::{Context, Result};
use serde_json::json;
use std::{fs, path::Path};
use tempfile::TempDir;

const FILES: u64 = 100_000;
const FILE_LEN: u64 = 10_000;
const FILES_IN_A_DIR: u64 = 1_000;
const MAX_MILLION_MB: f64 = 500.0;

/// The seconds to store something and to read it back.
type Times = [f64; 2];

struct SampleTree {
    dir: TempDir,
    path: String,
}

impl SampleTree {
    /// It is synced, so that the disk is idle when a run begins.
    fn create(scratch: &Path, files: u64) -> Result<Self> {
        let dir = tempfile::tempdir_in(scratch)?;
        let tree = Self { path: text(&json!(dir.path().join("tree")))?, dir };
        for number in 0..files {
            if number % FILES_IN_A_DIR == 0 {
                fs::create_dir_all(Path::new(&tree.path).join((number / FILES_IN_A_DIR).to_string()))?;
            }
            tree.rewrite(number)?;
        }
        tree.sync().map(|_| tree)
    }

    /// Returns the member's path.
    fn rewrite(&self, number: u64) -> Result<String> {
        let member = format!("{}/file-{number}.dat", number / FILES_IN_A_DIR);
        fs::write(Path::new(&self.path).join(&member), random(FILE_LEN as usize))?;
        Ok(member)
    }

    fn beside(&self, name: &str) -> String {
        format!("{}.{name}", self.path)
    }

    fn sync(&self) -> Result<TimedRun> {
        timed::run("sync", &["--file-system", &self.dir.path().to_string_lossy()])
    }

    /// A copy stays until the end, since ext4 is slow to give out the inodes that were just freed.
    fn check_copy(&self, copy: &str) -> Result<()> {
        timed::run("diff", &["--recursive", "--brief", &self.path, copy]).map(drop)
    }

    /// Each with a sync, as `get` ends with one.
    fn tar(&self, run: usize) -> Result<Times> {
        let (archive, copy) = (self.beside("tar"), self.beside(&format!("tar-{run}")));
        fs::create_dir(&copy)?;
        let create =
            timed::run("tar", &["-cf", &archive, "-C", &self.path, "."])?.seconds + self.sync()?.seconds;
        let extract = timed::run("tar", &["-xf", &archive, "-C", &copy])?.seconds + self.sync()?.seconds;
        fs::remove_file(archive)?;
        self.sync().map(|_| [create, extract])
    }

    fn restic(&self) -> Result<Times> {
        let (repository, copy) = (self.beside("repository"), self.beside("restic"));
        let common = ["--repo", &repository, "--no-cache", "--insecure-no-password", "--quiet"];
        let restic = |arguments: &[&str]| timed::run("restic", &[&common, arguments].concat());
        restic(&["init"])?;
        let backup = restic(&["backup", &self.path])?.seconds;
        let restore = restic(&["restore", &format!("latest:{}", self.path), "--target", &copy])?.seconds
            + self.sync()?.seconds;
        self.check_copy(&copy).map(|()| [backup, restore])
    }

    /// The runs of `put` and of `get`.
    fn round_trip(&self, network: &DevNetwork, run: usize) -> Result<[TimedRun; 2]> {
        let (put, copy) = (network.as_alice(&["put", &self.path])?, self.beside(&format!("copy-{run}")));
        let get = network.as_alice(&["get", &text(&put.json()?["cid"])?, "-o", &copy])?;
        self.check_copy(&copy).map(|()| [put, get])
    }
}

impl Bench<'_> {
    pub fn folders(&self, table: &mut Table) -> Result<()> {
        let times = self.folder_of_many_files(table)?;
        let (tree, network) = (SampleTree::create(self.scratch, 10 * FILES)?, DevNetwork::start(self)?);
        let runs = tree.round_trip(&network, 0)?;
        for ((work, run), tenth) in ["put", "get"].into_iter().zip(runs).zip(times) {
            let TimedRun { seconds, megabytes, .. } = run;
            table.add(
                &format!("{work}, a million files"),
                format!("{seconds:.1} s = {:.1} x, {megabytes:.0} MB", seconds / tenth),
                format!("100,000: {tenth:.1} s"),
                &format!("10 x, under {MAX_MILLION_MB} MB"),
                seconds <= 10.0 * tenth && megabytes < MAX_MILLION_MB,
            );
        }
        Ok(())
    }

    /// Returns the times of `put` and `get`.
    fn folder_of_many_files(&self, table: &mut Table) -> Result<Times> {
        let (tree, file) =
            (SampleTree::create(self.scratch, FILES)?, SampleFile::create(self.scratch, FILES * FILE_LEN)?);
        let (mut runs, mut last) = (Vec::<[Times; 3]>::new(), None);
        for run in 0..self.runs {
            drop(last.take());
            let (tar, network) = (tree.tar(run)?, DevNetwork::start(self)?);
            let (put, cid) = network.put(&file)?;
            let single = [put.seconds, network.get(&file, &cid)?.seconds];
            drop(network);
            tree.sync()?;
            let network = DevNetwork::start(self)?;
            let [put, get] = tree.round_trip(&network, run)?;
            runs.push([[put.seconds, get.seconds], single, tar]);
            last = Some((network, put.json()?));
        }
        let [ours, single, tar]: [Times; 3] = std::array::from_fn(|what| {
            std::array::from_fn(|way| median(runs.iter().map(|run| run[what][way])))
        });
        let restic = tree.restic()?;
        for (way, work) in ["put", "get"].into_iter().enumerate() {
            let limit = 1.5 * single[way] + tar[way];
            table.add(
                &format!("{work}, 100,000 files of 10 kB"),
                format!("{:.1} s", ours[way]),
                format!("one file {:.1} s, tar {:.1} s, restic {:.1} s", single[way], tar[way], restic[way]),
                &format!("1.5 x one file + tar = {limit:.1} s"),
                ours[way] <= limit,
            );
        }

        let (network, stored) = last.context("no run")?;
        let number =
            |run: TimedRun, field: &str| run.json()?[field].as_u64().context("a reply lacks a number");
        let space = network.as_alice(&["space", "show"])?.json()?;
        let charged: u64 =
            ["usedBytes", "lockedBytes"].iter().filter_map(|field| space[field].as_u64()).sum();
        let status = network.as_alice(&["status", &text(&stored["cid"])?])?.json()?;
        let on_chain = 1 + status["folder"]["packs"].as_array().context("no packs")?.len();
        let ratio = charged as f64 / (FILES * FILE_LEN) as f64;
        let figure = format!("{ratio:.2} x its size; {on_chain} files");
        table.add(
            "space charged; files on chain",
            figure,
            String::new(),
            "2.2 x; 40",
            ratio <= 2.2 && on_chain <= 40,
        );

        let member = format!("{}/{}", text(&stored["cid"])?, tree.rewrite(FILES / 3)?);
        let again = network.as_alice(&["put", &tree.path])?;
        let (seconds, sent) = (again.seconds, number(again, "sentBytes")?);
        let figure = format!("{:.2} MB sent, {seconds:.1} s", sent as f64 / 1e6);
        table.add("put again, one file changed", figure, String::new(), "under 2 MB", sent < 2_000_000);
        let fetched =
            number(network.as_alice(&["get", &member, "-o", &tree.beside("member")])?, "fetchedBytes")?;
        let figure = format!("{:.2} MB fetched", fetched as f64 / 1e6);
        table.add("get of one member", figure, String::new(), "under 1 MB", fetched < 1_000_000);
        Ok(ours)
    }
}
