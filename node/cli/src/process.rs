//! Settings of the whole process: its allocator, its logs and its signals.

use crate::args::Command;
use std::{
    io::{self, IsTerminal},
    sync::atomic::{AtomicBool, Ordering},
};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tracing_subscriber::{EnvFilter, fmt::writer::MakeWriterExt};

static SILENT: AtomicBool = AtomicBool::new(false);

/// Left to itself, glibc comes to keep freed fragments in the arena of each thread that had one, which
/// can double a read's memory. With a fixed threshold they go back to the system.
#[allow(unsafe_code)]
pub fn return_large_buffers() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for (setting, bytes) in [(libc::M_MMAP_THRESHOLD, 4 << 20), (libc::M_TRIM_THRESHOLD, 8 << 20)] {
        // SAFETY: it takes two integers, and may be called at any time.
        unsafe { libc::mallopt(setting, bytes) };
    }
}

pub fn stop_logging() {
    SILENT.store(true, Ordering::Relaxed);
}

/// Logs go to standard error. `HOLDFAST_LOG` replaces the command's own filter.
pub fn start_logging(command: &Command) {
    let usual = match command {
        Command::Miner(_) => "warn,holdfast=info,substrate=info",
        Command::Dev(_) => "error,holdfast=info",
        _ => "holdfast=warn",
    };
    let filter = EnvFilter::try_from_env("HOLDFAST_LOG").unwrap_or_else(|_| usual.into());
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr.with_filter(|_| !SILENT.load(Ordering::Relaxed)))
        .with_ansi(io::stderr().is_terminal())
        .with_target(false)
        .log_internal_errors(false)
        .init();
}

/// SIGINT and SIGTERM, caught from the start so that a command can always clean up.
pub struct Stop {
    interrupt: Signal,
    terminate: Signal,
}

impl Stop {
    pub fn listen() -> io::Result<Self> {
        Ok(Self { interrupt: signal(SignalKind::interrupt())?, terminate: signal(SignalKind::terminate())? })
    }

    pub async fn requested(&mut self) {
        tokio::select! {
            _ = self.interrupt.recv() => {}
            _ = self.terminate.recv() => {}
        }
    }

    /// For a command that a signal cuts short.
    pub async fn or_fail(&mut self, work: impl Future<Output = anyhow::Result<()>>) -> anyhow::Result<()> {
        self.unless(work).await.unwrap_or_else(|| Err(anyhow::anyhow!("interrupted")))
    }

    /// Runs `work` unless a signal comes first, in which case it is dropped.
    pub async fn unless<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            () = self.requested() => None,
            outcome = work => Some(outcome),
        }
    }
}
