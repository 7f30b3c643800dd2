//! A miner or the gateway of a development network, as a child process.

use crate::info::ProcessInfo;
use anyhow::{anyhow, bail};
use rustix::process::{Pid, Signal, kill_process};
use serde::Deserialize;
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

/// How long a child has to exit after SIGTERM, before it is killed.
const STOP_TIMEOUT: Duration = Duration::from_secs(10);

/// The fields that `miner run --json` and `gateway --json` both print once they are ready.
#[derive(Default, Deserialize)]
struct ReadyLine {
    account: String,
    http: String,
    /// Only a gateway has it.
    s3: Option<String>,
}

pub struct ChildProcess {
    pid: u32,
    dir: PathBuf,
    role: &'static str,
    log: PathBuf,
    /// Empty until the child is ready.
    ready_line: ReadyLine,
    child: Child,
    /// The child stops when this closes, even if `dev` is killed outright.
    _stdin: Option<ChildStdin>,
}

impl ChildProcess {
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
        Ok(Self { pid, dir, role, log, ready_line: ReadyLine::default(), _stdin: child.stdin.take(), child })
    }

    /// Waits for the line that the child prints once it is serving and, if it is a miner, registered.
    pub async fn wait_until_ready(&mut self) -> anyhow::Result<()> {
        let Some(stdout) = self.child.stdout.take() else { return Ok(()) };
        let Some(line) = BufReader::new(stdout).lines().next_line().await? else {
            let log = fs::read_to_string(&self.log).unwrap_or_default();
            let reason =
                log.rfind("error: ").map_or("it gave no reason", |at| log[at + "error: ".len()..].trim_end());
            bail!("the {} in {:?} did not start: {reason}", self.role, self.dir);
        };
        self.ready_line = serde_json::from_str(&line)?;
        Ok(())
    }

    pub fn account(&self) -> &str {
        &self.ready_line.account
    }

    pub fn s3_url(&self) -> &str {
        self.ready_line.s3.as_deref().unwrap_or_default()
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    pub fn info(&self) -> ProcessInfo {
        ProcessInfo {
            pid: self.pid,
            http: self.ready_line.http.clone(),
            dir: self.dir.to_string_lossy().into(),
        }
    }

    /// Reaps the child when it exits, and logs that.
    pub async fn wait_for_exit(&mut self) {
        if let Ok(status) = self.child.wait().await {
            tracing::warn!("{} {} (pid {}) has ended: {status}", self.role, self.account(), self.pid);
        }
    }

    pub async fn stop(mut self) {
        // The id is gone once the child is reaped, so no other process can get these signals.
        let Some(pid) = self.child.id().and_then(|id| Pid::from_raw(id.try_into().ok()?)) else { return };
        // A paused child cannot act on SIGTERM until it gets SIGCONT.
        for signal in [Signal::TERM, Signal::CONT] {
            let _ = kill_process(pid, signal);
        }
        if tokio::time::timeout(STOP_TIMEOUT, self.child.wait()).await.is_err() {
            let _ = self.child.kill().await;
        }
    }
}
