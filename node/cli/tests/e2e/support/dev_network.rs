//! One `holdfast dev`: a real node, and a process for each miner.

use super::*;
use parking_lot::Mutex;
use std::sync::{Arc, Weak};
use tempfile::TempDir;
use tokio::runtime::Runtime;

pub struct DevNetwork {
    dev: Option<Running>,
    /// The line of `dev --json`.
    pub info: Value,
    pub runtime: Runtime,
    pub dir: TempDir,
    _permit: Permit,
}

impl DevNetwork {
    pub fn start(miners: usize) -> Self {
        Self::start_in(TempDir::new().unwrap(), &["--miners", &miners.to_string()])
    }

    /// The network's data is in `dir/network`, and the test's own files are beside it.
    pub fn start_in(dir: TempDir, flags: &[&str]) -> Self {
        let runtime = Runtime::new().unwrap();
        let mut network = Self { dev: None, info: Value::Null, runtime, dir, _permit: Permit::take(1) };
        network.launch(flags);
        network
    }

    /// Eight miners, for all the tests that run at once and stop nothing. Each must use accounts and file names of
    /// its own.
    pub fn shared() -> Arc<Self> {
        static SHARED: Mutex<Weak<DevNetwork>> = Mutex::new(Weak::new());
        let mut shared = SHARED.lock();
        shared.upgrade().unwrap_or_else(|| {
            let network = Arc::new(Self::start(8));
            *shared = Arc::downgrade(&network);
            network
        })
    }

    pub fn launch(&mut self, flags: &[&str]) {
        let base = self.path("network");
        let args = [&["dev", "--json", "--random-ports", "--base-path", &base], flags].concat();
        self.info = self.dev.insert(Running::start(&args, &[])).announcement();
    }

    pub fn stop(&mut self, how: Signal) -> Run {
        self.dev.take().unwrap().stop(how)
    }

    pub fn signal_miner(&self, account: &str, how: Signal) {
        let miner = list(&self.info["miners"]).iter().find(|miner| miner["account"] == account).unwrap();
        signal(miner["pid"].as_u64().unwrap() as u32, how);
    }

    /// Without a token.
    pub fn gateway(&self) -> Http {
        Http::at(text(&self.info["gateway"]["http"]))
    }

    pub fn pdp_token(&self) -> &str {
        text(&self.info["tokens"]["pdp"])
    }

    /// Of the first miner.
    pub fn pdp_client(&self) -> Http {
        Http::at(text(&self.info["miners"][0]["http"])).with_token(self.pdp_token())
    }
}

impl Network for DevNetwork {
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

impl Drop for DevNetwork {
    fn drop(&mut self) {
        if std::thread::panicking() && !self.info.is_null() {
            for (account, dir) in self.miner_dirs() {
                let log = fs::read_to_string(Path::new(&dir).join("miner.log"));
                eprintln!("--- log of miner {account}:\n{}", log.unwrap_or_default());
            }
        }
    }
}
