//! A network whose node and miners stay on a past release's binary, and which takes today's runtime.

use super::{FIRST_WITH_SAFEGUARDS, safeguards_that_are_off};
use crate::support::*;
use std::{
    env,
    io::{BufRead, BufReader},
    path::Path,
    process::{Child, Command, Stdio},
};
use tempfile::TempDir;
use tokio::runtime::Runtime;

/// Eight for a file, and a spare for each of the two that are killed.
const MINERS: &str = "10";

/// The old binary's `holdfast dev`. The methods of [`Network`] run today's binary against it.
struct OldNetwork {
    dev: Child,
    /// The line of `dev --json`.
    info: Value,
    runtime: Runtime,
    dir: TempDir,
    /// Each stored file's CID and bytes.
    files: Vec<(String, Vec<u8>)>,
    killed: Vec<String>,
}

fn old_holdfast(args: &[&str]) -> Command {
    let binary = env::var_os("HOLDFAST_OLD_BIN").expect("run this test with scripts/test-upgrade COMMIT");
    let mut command = Command::new(binary);
    command.args(args).arg("--json").env_clear().env("XDG_CONFIG_HOME", "/dev/null");
    command
}

impl OldNetwork {
    fn start() -> Self {
        let dir = TempDir::new().unwrap();
        let mut dev = old_holdfast(&["dev", "--random-ports", "--miners", MINERS]);
        let dev =
            dev.arg("--base-path").arg(dir.path().join("network")).stdout(Stdio::piped()).spawn().unwrap();
        let runtime = Runtime::new().unwrap();
        let mut network =
            Self { dev, info: Value::Null, runtime, dir, files: Vec::new(), killed: Vec::new() };
        let line = BufReader::new(network.dev.stdout.as_mut().unwrap()).lines().next();
        network.info = serde_json::from_str(&line.expect("the old network did not start").unwrap()).unwrap();
        network
    }

    /// Runs the old binary as Alice.
    fn run_old(&self, args: &[&str]) -> Run {
        let output = old_holdfast(args).args(["--rpc", self.rpc(), "--key", "//Alice"]).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr).into();
        Run { code: output.status.code(), stdout: output.stdout, stderr }
    }

    fn run_new(&self, args: &[&str]) -> Run {
        self.run("//Alice", args)
    }

    fn put(&mut self, run: fn(&Self, &[&str]) -> Run, size: usize, flags: &[&str]) {
        let bytes = random_bytes(self.files.len() as u64, size);
        let path = self.file(&format!("file {}", self.files.len()), &bytes);
        let stored = run(self, &[&["put", &path, "--wait", "active"], flags].concat()).json();
        self.files.push((text(&stored["cid"]).into(), bytes));
    }

    /// The rows of the old binary's `miners`.
    fn living_miners(&self) -> Vec<Value> {
        let is_living = |miner: &&Value| !self.killed.iter().any(|killed| miner["account"] == **killed);
        list(&self.run_old(&["miners"]).json()).iter().filter(is_living).cloned().collect()
    }

    fn store_prove_and_repair(&mut self) {
        let before = self.living_miners();
        self.put(Self::run_old, 300_000, &[]);
        self.put(Self::run_new, 300_000, &[]);
        self.put(Self::run_new, 300_000, &["--own"]);
        self.kill_a_holder_and_await_the_repairs();

        for (cid, bytes) in &self.files {
            self.assert_reads(cid, bytes);
            self.run_old(&["get", cid, "-o", &self.path(cid)]).succeeded();
            assert!(std::fs::read(self.path(cid)).unwrap() == *bytes, "{cid} came back with other bytes");
            std::fs::remove_file(self.path(cid)).unwrap();
        }
        // The killed miner missed three periods, so each of the others has had time for two proofs.
        let proven = |miner: &Value| miner["provenPeriods"].as_u64().unwrap();
        for now in self.living_miners() {
            let then = before.iter().find(|then| then["account"] == now["account"]).unwrap();
            assert!(now["state"] == "Active" && now["faults"] == 0, "{now}");
            assert_eq!(now["collateral"], then["collateral"]);
            assert!(then["usedBytes"] == 0 || proven(&now) >= proven(then) + 2, "{then} became {now}");
        }
        let shown = self.run_old(&["network", "show"]).json();
        assert_eq!(shown["specVersion"], holdfast_runtime::VERSION.spec_version);
        assert_eq!(shown["settings"], self.ask(&["network", "show"]).json()["settings"]);
    }

    /// It is a holder of the first file, which is older than the upgrade.
    fn kill_a_holder_and_await_the_repairs(&mut self) {
        let holder = holders(&self.file_status(&self.files[0].0)).remove(0);
        let miner = list(&self.info["miners"]).iter().find(|miner| miner["account"] == holder).unwrap();
        signal(miner["pid"].as_u64().unwrap() as u32, Signal::KILL);
        for (cid, _) in &self.files {
            eventually(&format!("{cid} was whole without {holder}"), || {
                let status = self.run_old(&["status", cid]).json();
                status["lossesTolerated"] == 4 && !holders(&status).contains(&holder)
            });
            let status = self.file_status(cid);
            assert!((0..8).all(|place| self.fragment_file(&status, place).is_file()));
        }
        self.killed.push(holder);
    }
}

impl Network for OldNetwork {
    fn rpc(&self) -> &str {
        text(&self.info["rpc"])
    }

    fn dir(&self) -> &Path {
        self.dir.path()
    }

    fn runtime(&self) -> &Runtime {
        &self.runtime
    }

    fn miner_dirs(&self) -> Vec<(String, String)> {
        let row = |miner: &Value| (text(&miner["account"]).into(), text(&miner["dir"]).into());
        list(&self.info["miners"]).iter().map(row).collect()
    }
}

impl Drop for OldNetwork {
    fn drop(&mut self) {
        if self.dev.try_wait().unwrap().is_none() {
            signal(self.dev.id(), Signal::TERM);
            let _ = self.dev.wait();
        }
        if std::thread::panicking() && !self.info.is_null() {
            for (account, dir) in self.miner_dirs() {
                let log = std::fs::read_to_string(Path::new(&dir).join("miner.log"));
                eprintln!("--- log of miner {account}:\n{}", log.unwrap_or_default());
            }
        }
    }
}

#[test]
#[ignore = "needs a past release's binary: run scripts/test-upgrade COMMIT"]
fn miners_that_are_not_upgraded_go_on_storing_proving_and_repairing() {
    let mut network = OldNetwork::start();
    network.put(OldNetwork::run_old, 3_000_000, &[]);
    network.put(OldNetwork::run_old, 1_000, &[]);
    let old_version = network.run_old(&["network", "show"]).json()["specVersion"].as_u64().unwrap();
    let predates_safeguards = old_version < u64::from(FIRST_WITH_SAFEGUARDS);

    network.run_new(&["network", "upgrade"]).succeeded();
    if predates_safeguards {
        assert_eq!(safeguards_that_are_off(&network).len(), 15);
    }
    network.store_prove_and_repair();

    let accounts = network.accounts();
    for (number, pair) in accounts.chunks(2).enumerate() {
        let domain = format!("rack{number}");
        network.run_new(&["network", "add-operator", &pair[0], &pair[1], "--domain", &domain]).succeeded();
    }
    network.run_new(&["network", "enable-safeguards"]).succeeded();
    network.run_new(&["network", "set", "safeguards.listed_operators_only=on"]).succeeded();
    if predates_safeguards {
        assert_eq!(safeguards_that_are_off(&network), ["safeguards.check_reports"]);
    }
    network.store_prove_and_repair();
}
