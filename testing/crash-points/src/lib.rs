//! For tests: names each step of a program's writes under one directory, and makes any of them go wrong.
//!
//! The kernel stops the program at each system call that changes a file. So no step can be forgotten, SQLite's
//! among them, and the program is the one that ships.

#![cfg(target_os = "linux")]

mod compat;
mod seccomp;
mod step;
mod synced_state;

#[doc(hidden)]
pub use compat::*;
pub use synced_state::NamesAfterPowerCut;

use seccomp::{Listener, Response, StoppedCall};
use std::{
    fmt,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard},
    thread,
};
use step::{Action, Step};
use synced_state::SyncedState;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The program dies, and all that it wrote stays.
    Kill,
    /// It dies, and what was not synced is gone.
    PowerCut(NamesAfterPowerCut),
    /// This step fails with `ENOSPC`, and so does every later one that is not a deletion.
    DiskFull,
    /// This step alone fails with `EIO`.
    IoError,
}

impl Fault {
    pub const ALL: [Self; 5] = [
        Self::Kill,
        Self::PowerCut(NamesAfterPowerCut::Synced),
        Self::PowerCut(NamesAfterPowerCut::Kept),
        Self::DiskFull,
        Self::IoError,
    ];

    pub fn is_fatal(self) -> bool {
        matches!(self, Self::Kill | Self::PowerCut(_))
    }
}

/// The moment before a step. Consecutive steps with the same name count as one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CrashPoint {
    /// Such as `sync pieces/*`.
    pub name: String,
    /// How many points of that name came before it.
    pub earlier: usize,
}

impl fmt::Display for CrashPoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} #{}", self.name, self.earlier + 1)
    }
}

/// Records the steps of a program under one directory, and injects a fault at a chosen one.
#[derive(Clone)]
pub struct FaultInjector(Arc<Mutex<State>>);

struct State {
    dir: PathBuf,
    synced: SyncedState,
    passed: Vec<CrashPoint>,
    armed: Option<(CrashPoint, Fault)>,
    active_fault: Option<Fault>,
}

impl FaultInjector {
    /// All that is in `dir` now counts as synced.
    pub fn new(dir: &Path) -> Self {
        let dir = dir.canonicalize().expect("the directory is there");
        let synced = SyncedState::all_of(&dir);
        Self(Arc::new(State { dir, synced, passed: Vec::new(), armed: None, active_fault: None }.into()))
    }

    /// Watches `work`, and the threads and processes that it starts. A fatal fault kills such a process; for a
    /// thread of this one, it fails every step from then on.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        let (sender, listener) = std::sync::mpsc::channel::<Listener>();
        let injector = self.clone();
        thread::spawn(move || {
            listener.recv().map(|listener| listener.serve(|call| injector.state().decide(call)))
        });
        let watched = move || sender.send(Listener::on_this_thread()).map(|()| work());
        let outcome = thread::scope(|scope| scope.spawn(watched).join());
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)).expect("the watcher has started")
    }

    /// Counts points afresh, and sets the fault that is to come, if any.
    pub fn arm(&self, fault: Option<(CrashPoint, Fault)>) {
        let mut state = self.state();
        (state.passed, state.armed) = (Vec::new(), fault);
    }

    pub fn points(&self) -> Vec<CrashPoint> {
        self.state().passed.clone()
    }

    /// Injects a fault now, between two steps.
    pub fn inject(&self, fault: Fault) {
        self.state().active_fault = Some(fault);
    }

    /// The fault, from its point until [`FaultInjector::recover`].
    pub fn active_fault(&self) -> Option<Fault> {
        self.state().active_fault
    }

    /// Ends a fault. After a fatal one the program must have ended, and the directory is then as it would be found.
    pub fn recover(&self) {
        let state = &mut *self.state();
        if let Some(Fault::PowerCut(names)) = state.active_fault.take() {
            state.synced.restore(&state.dir, names);
            state.synced = SyncedState::all_of(&state.dir);
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().expect("the watcher has not panicked")
    }
}

impl State {
    fn decide(&mut self, call: &StoppedCall) -> Response {
        let Some(step) = Step::of(call, &self.dir) else { return Response::Proceed };
        if self.passed.last().is_none_or(|last| last.name != step.name) {
            let earlier = self.passed.iter().filter(|point| point.name == step.name).count();
            self.passed.push(CrashPoint { name: step.name, earlier });
        }
        let due = self.armed.take_if(|(point, _)| self.passed.last() == Some(point)).map(|(_, fault)| fault);
        self.active_fault = due.or(self.active_fault);
        match (self.active_fault, step.action) {
            (Some(Fault::Kill | Fault::PowerCut(_)), _) => Response::Die,
            (Some(Fault::IoError), _) if due.is_some() => Response::Fail(libc::EIO),
            (Some(Fault::DiskFull), action) if due.is_some() || action != Action::Delete => {
                Response::Fail(libc::ENOSPC)
            }
            (_, Action::Sync) => {
                self.synced.sync(&step.path);
                Response::Skip
            }
            (_, Action::SyncAll) => {
                self.synced = SyncedState::all_of(&self.dir);
                Response::Skip
            }
            _ => Response::Proceed,
        }
    }
}
