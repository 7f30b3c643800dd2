//! For tests: names each step of a program's writes under one directory, and makes any of them go wrong.
//!
//! The kernel stops the program at each system call that changes a file. So no step can be forgotten, SQLite's
//! among them, and the program is the one that ships.

#![cfg(target_os = "linux")]

mod durable;
mod seccomp;
mod step;

pub use durable::Names;

use durable::Durable;
use seccomp::{Listener, Stopped, Verdict};
use std::{
    fmt,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard},
    thread,
};
use step::{Action, Step};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The program dies, and all that it wrote stays.
    Kill,
    /// It dies, and what was not synced is gone.
    PowerCut(Names),
    /// This step fails with `ENOSPC`, and so does every later one that is not a deletion.
    DiskFull,
    /// This step alone fails with `EIO`.
    IoError,
}

impl Fault {
    pub const ALL: [Self; 5] = [
        Self::Kill,
        Self::PowerCut(Names::Synced),
        Self::PowerCut(Names::Kept),
        Self::DiskFull,
        Self::IoError,
    ];

    pub fn is_fatal(self) -> bool {
        matches!(self, Self::Kill | Self::PowerCut(_))
    }
}

/// The moment before a step. Like steps in a row count as one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Point {
    /// Such as `sync pieces/*`.
    pub name: String,
    /// How many points of that name came before it.
    pub earlier: usize,
}

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} #{}", self.name, self.earlier + 1)
    }
}

#[derive(Clone)]
pub struct Watch(Arc<Mutex<State>>);

struct State {
    dir: PathBuf,
    durable: Durable,
    passed: Vec<Point>,
    armed: Option<(Point, Fault)>,
    struck: Option<Fault>,
}

impl Watch {
    /// All that is in `dir` now counts as synced.
    pub fn new(dir: &Path) -> Self {
        let dir = dir.canonicalize().expect("the directory is there");
        let durable = Durable::all_of(&dir);
        Self(Arc::new(State { dir, durable, passed: Vec::new(), armed: None, struck: None }.into()))
    }

    /// Watches `work`, and the threads and processes that it starts. A fatal fault kills such a process; for a
    /// thread of this one, it fails every step from then on.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        let (sender, listener) = std::sync::mpsc::channel::<Listener>();
        let watch = self.clone();
        thread::spawn(move || {
            listener.recv().map(|listener| listener.serve(|call| watch.state().judge(call)))
        });
        let watched = move || sender.send(Listener::on_this_thread()).map(|()| work());
        let outcome = thread::scope(|scope| scope.spawn(watched).join());
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)).expect("the watcher has started")
    }

    /// Counts points afresh, and sets the fault that is to come, if any.
    pub fn arm(&self, fault: Option<(Point, Fault)>) {
        let mut state = self.state();
        (state.passed, state.armed) = (Vec::new(), fault);
    }

    pub fn points(&self) -> Vec<Point> {
        self.state().passed.clone()
    }

    /// Has a fault strike now, between two steps.
    pub fn strike(&self, fault: Fault) {
        self.state().struck = Some(fault);
    }

    /// The fault, from its point until [`Watch::recover`].
    pub fn struck(&self) -> Option<Fault> {
        self.state().struck
    }

    /// Ends a fault. After a fatal one the program must have ended, and the directory is then as it would be found.
    pub fn recover(&self) {
        let state = &mut *self.state();
        if let Some(Fault::PowerCut(names)) = state.struck.take() {
            state.durable.restore(&state.dir, names);
            state.durable = Durable::all_of(&state.dir);
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().expect("the watcher has not panicked")
    }
}

impl State {
    fn judge(&mut self, call: &Stopped) -> Verdict {
        let Some(step) = Step::of(call, &self.dir) else { return Verdict::Proceed };
        if self.passed.last().is_none_or(|last| last.name != step.name) {
            let earlier = self.passed.iter().filter(|point| point.name == step.name).count();
            self.passed.push(Point { name: step.name, earlier });
        }
        let due = self.armed.take_if(|(point, _)| self.passed.last() == Some(point)).map(|(_, fault)| fault);
        self.struck = due.or(self.struck);
        match (self.struck, step.action) {
            (Some(Fault::Kill | Fault::PowerCut(_)), _) => Verdict::Die,
            (Some(Fault::IoError), _) if due.is_some() => Verdict::Fail(libc::EIO),
            (Some(Fault::DiskFull), action) if due.is_some() || action != Action::Delete => {
                Verdict::Fail(libc::ENOSPC)
            }
            (_, Action::Sync) => {
                self.durable.sync(&step.path);
                Verdict::Skip
            }
            _ => Verdict::Proceed,
        }
    }
}
