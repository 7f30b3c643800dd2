//! A miner or the gateway of a development network, as a child process.

use anyhow::{anyhow, bail};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use std::{
    fs::{self, File},
    path::PathBuf,
    process::Stdio,
    time::Duration,
};
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, ChildStdin, Command},
};

const GRACE: Duration = Duration::from_secs(10);

pub struct DevProcess {
    pub pid: u32,
    pub dir: PathBuf,
    role: &'static str,
    log: PathBuf,
    /// The line that it printed when it was ready.
    announcement: Value,
    child: Child,
    /// The child stops when this closes, even if `dev` is killed outright.
    _lifeline: Option<ChildStdin>,
}

impl DevProcess {
    /// Runs `holdfast ROLE ARGUMENTS` on `dir`, where its log goes too.
    pub fn spawn(role: &'static str, arguments: &[&str], dir: PathBuf, rpc: &str) -> anyhow::Result<Self> {
        let log = dir.join(format!("{role}.log"));
        fs::create_dir_all(&dir)?;
        let mut child = Command::new(std::env::current_exe()?)
            .arg(role)
            .args(arguments)
            .args(["--json", "--stop-with-stdin", "--rpc", rpc, "--base-path"])
            .arg(&dir)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(File::options().create(true).append(true).open(&log)?)
            .kill_on_drop(true)
            .spawn()?;
        let pid = child.id().ok_or_else(|| anyhow!("the {role} in {dir:?} ended at once"))?;
        Ok(Self { pid, dir, role, log, announcement: Value::Null, _lifeline: child.stdin.take(), child })
    }

    /// It prints one line once it is serving, and a miner once it is registered too.
    pub async fn ready(&mut self) -> anyhow::Result<()> {
        let Some(stdout) = self.child.stdout.take() else { return Ok(()) };
        let Some(line) = BufReader::new(stdout).lines().next_line().await? else {
            let log = fs::read_to_string(&self.log).unwrap_or_default();
            let reason =
                log.rfind("error: ").map_or("it gave no reason", |at| log[at + "error: ".len()..].trim_end());
            bail!("the {} in {:?} did not start: {reason}", self.role, self.dir);
        };
        self.announcement = serde_json::from_str(&line)?;
        Ok(())
    }

    /// A field of that line.
    pub fn said(&self, field: &str) -> &str {
        self.announcement[field].as_str().unwrap_or_default()
    }

    /// Reaps it when it ends, and says so. It is not started again.
    pub async fn watch(&mut self) {
        if let Ok(status) = self.child.wait().await {
            let name = format!("{} {}", self.role, self.said("account"));
            tracing::warn!("{} (pid {}) has ended: {status}", name.trim_end(), self.pid);
        }
    }

    pub async fn stop(mut self) {
        // The id is gone once the child is reaped, so no other process can get these signals.
        let Some(pid) = self.child.id().and_then(|id| Pid::from_raw(id.try_into().ok()?)) else { return };
        // One that was paused cannot act on the first signal without the second.
        for signal in [Signal::TERM, Signal::CONT] {
            let _ = kill_process(pid, signal);
        }
        if tokio::time::timeout(GRACE, self.child.wait()).await.is_err() {
            let _ = self.child.kill().await;
        }
    }
}
