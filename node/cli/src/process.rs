//! Settings of the whole process: its threads, its allocator, its limits and what stops it.

use holdfast_chain::TxJournal;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use std::{io, time::Duration};
use tokio::{
    runtime::{Builder, Runtime},
    signal::unix::{Signal, SignalKind, signal},
};

const OPEN_FILE_LIMIT: u64 = 65_536;

/// What a command runs, which decides its threads, its allocator's settings and its log.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ProcessKind {
    /// A command that does one thing and exits.
    Client,
    /// `miner` or `gateway`.
    Server,
    /// A miner with an embedded chain node.
    ServerWithNode,
    Devnet,
}

impl ProcessKind {
    fn has_node(self) -> bool {
        matches!(self, Self::ServerWithNode | Self::Devnet)
    }

    /// How long to wait at exit for background work.
    pub fn shutdown_timeout(self) -> Duration {
        match self {
            // A read of standard input cannot be cancelled, so a long wait could be for nothing.
            Self::Client => Duration::from_secs(1),
            // A node's database is closed by its last task, which must be given time.
            Self::Server | Self::ServerWithNode | Self::Devnet => Duration::from_secs(30),
        }
    }
}

/// Only a chain node gets a multi-threaded runtime. A stream and its connection are two tasks that pass every
/// frame to each other, and on one thread that needs no wake-up. Hashing and disk work have threads of their own.
pub fn runtime(kind: ProcessKind) -> io::Result<Runtime> {
    if kind.has_node() { Builder::new_multi_thread() } else { Builder::new_current_thread() }
        .enable_all()
        .build()
}

/// By default, glibc ends up keeping freed fragments in the arena of each thread that had one, which
/// can double a read's memory. With a fixed threshold they go back to the system.
///
/// Each arena still keeps up to the trim threshold, and glibc makes eight arenas for each core. A server's
/// memory would creep up as its threads came to use them all, so only a chain node gets that many.
#[allow(unsafe_code)]
pub fn tune_allocator(kind: ProcessKind) {
    // Zero leaves it to glibc.
    let arenas = if kind.has_node() { 0 } else { 2 };
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for (setting, value) in
        [(libc::M_MMAP_THRESHOLD, 4 << 20), (libc::M_TRIM_THRESHOLD, 8 << 20), (libc::M_ARENA_MAX, arenas)]
    {
        // SAFETY: it takes two integers, and may be called at any time.
        unsafe { libc::mallopt(setting, value) };
    }
}

/// The default soft limit is 1,024, which HTTP clients could use up and leave none for a proof.
pub fn raise_open_file_limit() {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = maximum.unwrap_or(OPEN_FILE_LIMIT).min(OPEN_FILE_LIMIT);
    if current.is_some_and(|current| current < wanted) {
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum });
    }
}

/// Waits until standard input closes. It reads on a thread of its own, since the runtime would wait for a
/// blocked read when it shuts down.
pub async fn stdin_closed() {
    let (closed, wait) = tokio::sync::oneshot::channel();
    std::thread::spawn(move || closed.send(io::copy(&mut io::stdin(), &mut io::sink())));
    let _ = wait.await;
}

/// SIGINT and SIGTERM, caught from the start so that a command can always clean up.
pub struct StopSignals {
    interrupt: Signal,
    terminate: Signal,
}

impl StopSignals {
    pub fn listen() -> io::Result<Self> {
        Ok(Self { interrupt: signal(SignalKind::interrupt())?, terminate: signal(SignalKind::terminate())? })
    }

    async fn received(&mut self) {
        tokio::select! {
            _ = self.interrupt.recv() => {}
            _ = self.terminate.recv() => {}
        }
    }

    /// Runs `work`, and fails with "interrupted" if a signal comes first. However it fails, the error goes on to
    /// list the transactions that it has submitted: stopping does not take them back.
    pub async fn run_or_interrupt(
        &mut self,
        work: impl Future<Output = anyhow::Result<()>>,
    ) -> anyhow::Result<()> {
        let journal = TxJournal::default();
        let outcome = self.run_until_signal(journal.record(work)).await;
        outcome.unwrap_or_else(|| Err(anyhow::anyhow!("interrupted"))).map_err(|error| {
            if error.is::<crate::context::PartialFailure>() {
                return error;
            }
            journal.transactions().iter().fold(error, |error, sent| anyhow::anyhow!("{error}\n{sent}"))
        })
    }

    /// Runs `work` unless a signal comes first, in which case it is dropped.
    pub async fn run_until_signal<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            () = self.received() => None,
            outcome = work => Some(outcome),
        }
    }
}
