//! Running the binary.

use super::{Http, Signal, Value, eventually, text};
use rustix::process::{Pid, kill_process};
use std::{
    fs::{self, File},
    io::Write,
    process::{Child, Command, Stdio},
};
use tempfile::NamedTempFile;

pub fn holdfast(args: &[&str]) -> Run {
    Running::start(args, &[]).finish()
}

/// A command that has ended.
pub struct Run {
    pub code: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Run {
    /// The one JSON value of a command that succeeded.
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(self.succeeded()).unwrap()
    }

    #[track_caller]
    pub fn succeeded(&self) -> &[u8] {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        &self.stdout
    }

    #[track_caller]
    pub fn fails_with(&self, cause: &str) {
        self.exits(1, cause);
    }

    #[track_caller]
    pub fn exits(&self, code: i32, cause: &str) {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        let error = self.stderr.find("error: ").map_or("", |at| &self.stderr[at..]);
        assert!(error.contains(cause), "expected an error with {cause:?} in:\n{}", self.stderr);
        assert_eq!(String::from_utf8_lossy(&self.stdout), "");
    }
}

/// A command that is running. Dropping it ends the process.
pub struct Running {
    child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Running {
    pub fn start(args: &[&str], env: &[(&str, &str)]) -> Self {
        let (stdout, stderr) = (NamedTempFile::new().unwrap(), NamedTempFile::new().unwrap());
        let child = Command::new(env!("CARGO_BIN_EXE_holdfast"))
            .args(args)
            .env_remove("HOLDFAST_KEY")
            .env_remove("HOLDFAST_LOG")
            .env_remove("HOLDFAST_LOG_FORMAT")
            .env_remove("HOLDFAST_IDENTITY")
            // So that no test finds or makes a key of the user's.
            .env("XDG_CONFIG_HOME", "/dev/null")
            .env("XDG_STATE_HOME", "/dev/null")
            // No server can have port 0, so a test never reaches a network that it did not start.
            .env("HOLDFAST_RPC", "ws://127.0.0.1:0")
            .envs(env.iter().copied())
            .stdin(Stdio::piped())
            .stdout(File::create(stdout.path()).unwrap())
            .stderr(File::create(stderr.path()).unwrap())
            .spawn()
            .unwrap();
        Self { child, stdout, stderr }
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub fn with_input(mut self, bytes: &[u8]) -> Self {
        self.child.stdin.as_mut().unwrap().write_all(bytes).unwrap();
        self
    }

    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.stderr.path()).unwrap()).into_owned()
    }

    /// The line that a server prints once it is ready.
    pub fn announcement(&mut self) -> Value {
        self.try_announcement().unwrap_or_else(|| panic!("it ended early:\n{}", self.stderr()))
    }

    /// `None` if it has ended.
    pub fn try_announcement(&mut self) -> Option<Value> {
        let (read, mut has_ended) = (|file: &NamedTempFile| fs::read(file.path()).unwrap(), false);
        eventually("the server announced itself", || {
            has_ended = self.child.try_wait().unwrap().is_some();
            has_ended || read(&self.stdout).ends_with(b"\n")
        });
        (!has_ended).then(|| serde_json::from_slice(&read(&self.stdout)).unwrap())
    }

    /// Of a server, once it is ready.
    pub fn http(&mut self) -> Http {
        Http::at(text(&self.announcement()["http"]))
    }

    pub fn finish(mut self) -> Run {
        drop(self.child.stdin.take());
        eventually("the command ended", || self.child.try_wait().unwrap().is_some());
        let code = self.child.wait().unwrap().code();
        Run { code, stdout: fs::read(self.stdout.path()).unwrap(), stderr: self.stderr() }
    }

    pub fn stop(self, how: Signal) -> Run {
        signal(self.pid(), how);
        self.finish()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if self.child.try_wait().unwrap().is_none() {
            signal(self.pid(), Signal::TERM);
            let _ = self.child.wait();
        }
        if std::thread::panicking() {
            eprintln!("--- standard error of process {}:\n{}", self.pid(), self.stderr());
        }
    }
}

pub fn signal(pid: u32, signal: Signal) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}

/// The output of `age` or `age-keygen`.
pub fn age_tool(program: &str, args: &[&str]) -> Vec<u8> {
    let output = Command::new(program).args(args).output().expect("the tests need the age tool");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}
