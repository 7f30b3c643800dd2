//! Settings of the whole process: its threads, its allocator, its limits and what stops it.

use crate::args::Command;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use std::io;
use tokio::{
    runtime::{Builder, Runtime},
    signal::unix::{Signal, SignalKind, signal},
};

const MANY_FILES: u64 = 65_536;

/// A stream and its connection are two tasks that hand each other every frame. On one thread that wakes
/// no one; hashing and disk work have threads of their own. Only a chain node needs more.
pub fn runtime(command: &Command) -> io::Result<Runtime> {
    if has_node(command) { Builder::new_multi_thread() } else { Builder::new_current_thread() }
        .enable_all()
        .build()
}

fn has_node(command: &Command) -> bool {
    match command {
        Command::Dev(_) => true,
        Command::Miner(command) => command.embeds_node(),
        _ => false,
    }
}

/// Left to itself, glibc comes to keep freed fragments in the arena of each thread that had one, which
/// can double a read's memory. With a fixed threshold they go back to the system.
///
/// Each arena still keeps up to the second threshold, and glibc makes eight for each core. A server's memory would
/// creep up as its threads came to use them all, so only a chain node gets that many.
#[allow(unsafe_code)]
pub fn tune_allocator(command: &Command) {
    // Zero leaves it to glibc.
    let arenas = if has_node(command) { 0 } else { 2 };
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for (setting, value) in
        [(libc::M_MMAP_THRESHOLD, 4 << 20), (libc::M_TRIM_THRESHOLD, 8 << 20), (libc::M_ARENA_MAX, arenas)]
    {
        // SAFETY: it takes two integers, and may be called at any time.
        unsafe { libc::mallopt(setting, value) };
    }
}

/// The usual soft limit is 1,024, which HTTP clients could use up and leave none for a proof.
pub fn allow_many_files() {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = maximum.unwrap_or(MANY_FILES).min(MANY_FILES);
    if current.is_some_and(|current| current < wanted) {
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum });
    }
}

/// On a thread of its own, since the runtime would wait for a blocked read when it shuts down.
pub async fn stdin_closed() {
    let (closed, wait) = tokio::sync::oneshot::channel();
    std::thread::spawn(move || closed.send(io::copy(&mut io::stdin(), &mut io::sink())));
    let _ = wait.await;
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
