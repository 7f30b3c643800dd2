//! One miner of a development network, as a child process.

use anyhow::{anyhow, bail};
use holdfast_chain::AccountId;
use holdfast_miner::{Config, Directory};
use holdfast_primitives::GIB;
use holdfast_service::dev_miner_suri;
use rustix::process::{Pid, Signal, kill_process};
use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    process::Stdio,
    time::Duration,
};
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, ChildStdin, Command},
};

const CAPACITY: u64 = 256 * GIB;
const GRACE: Duration = Duration::from_secs(10);

pub struct MinerProcess {
    pub account: AccountId,
    pub pid: u32,
    pub dir: PathBuf,
    child: Child,
    /// The miner stops when this closes, even if `dev` is killed outright.
    _lifeline: Option<ChildStdin>,
}

impl MinerProcess {
    pub fn spawn(dir: PathBuf, index: usize, rpc: &str) -> anyhow::Result<Self> {
        let mut directory = if Directory::is_initialised(&dir) {
            Directory::open(&dir)?
        } else {
            let config = Config {
                rpc: rpc.into(),
                capacity_bytes: CAPACITY,
                keep_free_bytes: 0,
                scrub_bytes_per_second: 2 << 20,
                scrub_periods: 1,
                listen: "/ip4/127.0.0.1/tcp/0".parse()?,
                public_addresses: Vec::new(),
            };
            Directory::init(&dir, &config, Some(&dev_miner_suri(index)))?
        };
        // Every development network has the same accounts, so `miner exit` must not reach another.
        if directory.config.rpc != rpc {
            directory.set_rpc(rpc)?;
        }
        let mut child = Command::new(std::env::current_exe()?)
            .args(["miner", "run", "--json", "--stop-with-stdin", "--rpc", rpc, "--base-path"])
            .arg(&dir)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(File::options().create(true).append(true).open(log_of(&dir))?)
            .kill_on_drop(true)
            .spawn()?;
        let pid = child.id().ok_or_else(|| anyhow!("miner {index} ended at once"))?;
        Ok(Self { account: directory.account_key.account(), pid, dir, _lifeline: child.stdin.take(), child })
    }

    /// A miner prints one line once it is registered and serving.
    pub async fn ready(&mut self) -> anyhow::Result<()> {
        let Some(stdout) = self.child.stdout.take() else { return Ok(()) };
        if BufReader::new(stdout).lines().next_line().await?.is_none() {
            let log = fs::read_to_string(log_of(&self.dir)).unwrap_or_default();
            let reason =
                log.rfind("error: ").map_or("it gave no reason", |at| log[at + "error: ".len()..].trim_end());
            bail!("the miner in {:?} did not start: {reason}", self.dir);
        }
        Ok(())
    }

    /// Reaps the miner when it ends, and says so. It is not started again.
    pub async fn watch(&mut self) {
        if let Ok(status) = self.child.wait().await {
            tracing::warn!("miner {} (pid {}) has ended: {status}", self.account, self.pid);
        }
    }

    pub async fn stop(mut self) {
        // The id is gone once the child is reaped, so no other process can get these signals.
        let Some(pid) = self.child.id().and_then(|id| Pid::from_raw(id.try_into().ok()?)) else { return };
        // A miner that was paused cannot act on the first signal without the second.
        for signal in [Signal::TERM, Signal::CONT] {
            let _ = kill_process(pid, signal);
        }
        if tokio::time::timeout(GRACE, self.child.wait()).await.is_err() {
            let _ = self.child.kill().await;
        }
    }
}

fn log_of(dir: &Path) -> PathBuf {
    dir.join("miner.log")
}
