//! One run of a command, with its time and its peak memory.

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use std::{borrow::Cow, ffi::OsStr, process::Command, time::Instant};

pub struct TimedRun {
    pub seconds: f64,
    /// The most that was resident at once, the binary's own pages included.
    pub megabytes: f64,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl TimedRun {
    pub fn text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.stdout)
    }

    pub fn json(&self) -> Result<Value> {
        Ok(serde_json::from_slice(&self.stdout)?)
    }
}

/// It goes through GNU `time`, because a child's peak memory starts from that of its parent.
pub fn run(program: impl AsRef<OsStr>, arguments: &[&str]) -> Result<TimedRun> {
    let started = Instant::now();
    let mut command = Command::new("time");
    // An encrypted `put` would otherwise write under the user's home.
    let output =
        command.env("XDG_STATE_HOME", "/dev/null").args(["-f", "%M"]).arg(program).args(arguments).output();
    let (seconds, output) = (started.elapsed().as_secs_f64(), output.context("cannot run GNU time")?);
    let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
    ensure!(output.status.success(), "`{}` failed: {stderr}", arguments.join(" "));
    let kibibytes: f64 = stderr.lines().last().context("time printed nothing")?.parse()?;
    Ok(TimedRun { seconds, megabytes: megabytes(kibibytes), stdout: output.stdout, stderr })
}

pub fn megabytes(kibibytes: f64) -> f64 {
    kibibytes * 1_024.0 / 1e6
}
