//! A client's requests, with a fault at one step of the server's writes.
//!
//! The client repeats only the request that failed. So all that was acknowledged before it must have lasted.

use super::*;
use holdfast_crash_points::{CrashPoint, Fault, FaultInjector, NamesAfterPowerCut};
use std::time::{Duration, Instant};

/// For the steps that a program takes by itself, after the requests.
const ROUND_TIMEOUT: Duration = Duration::from_secs(60);

pub trait Program: Send {
    fn start(&mut self);
    fn kill(&mut self);
    fn http(&self) -> Http;
}

pub struct Trial<P> {
    pub program: P,
    /// Differs from one trial to the next.
    pub seed: u64,
    /// The requests of this trial that failed, and may have had their effect.
    pub failures: u64,
    injector: FaultInjector,
    was_injected: bool,
}

impl<P: Program> Trial<P> {
    /// The program is not running yet.
    pub fn new(mut program: P, dir: &Path) -> Self {
        let injector = FaultInjector::new(dir);
        injector.run(|| program.start());
        Self { program, seed: 0, failures: 0, injector, was_injected: false }
    }

    /// Each fault at each point of `requests` if `HOLDFAST_CRASH_POINTS` is `all`, and otherwise at one. `check`
    /// gets what they returned, after one more power cut.
    pub fn at_every_point<T>(&mut self, requests: impl Fn(&mut Self) -> T, check: impl Fn(&mut Self, T)) {
        let mut run = |fault: Option<(CrashPoint, Fault)>| {
            (self.seed, self.failures, self.was_injected) = (self.seed + 1, 0, fault.is_none());
            self.injector.arm(fault);
            let (mut acknowledged, mut since) = (requests(self), Instant::now());
            eventually("the point was reached", || {
                // Tasks that run side by side interleave their steps differently each time, so a point's number
                // may be one that only a second round of the requests gets to.
                if !self.recover() && since.elapsed() > ROUND_TIMEOUT {
                    self.seed += 1;
                    (acknowledged, since) = (requests(self), Instant::now());
                }
                self.recover()
            });
            let points = self.injector.points();
            self.cut_power([NamesAfterPowerCut::Synced, NamesAfterPowerCut::Kept][self.seed as usize % 2]);
            check(self, acknowledged);
            points
        };
        // The first time makes directories and files that later ones find there.
        run(None);
        let mut points = run(None);
        // The store's own tests have the steps of its caches.
        points.retain(|point| !["store/tags", "store/sums"].iter().any(|cache| point.name.contains(cache)));
        let wants_all = std::env::var("HOLDFAST_CRASH_POINTS").is_ok_and(|wanted| wanted == "all");
        for (turn, fault) in Fault::ALL.into_iter().enumerate() {
            let one = points.len() * (2 * turn + 1) / (2 * Fault::ALL.len());
            for point in if wants_all { &points[..] } else { &points[one..=one] } {
                println!("{}: {fault:?} at {point}", std::thread::current().name().unwrap());
                run(Some((point.clone(), fault)));
            }
        }
    }

    pub fn cut_power(&mut self, names: NamesAfterPowerCut) {
        self.injector.inject(Fault::PowerCut(names));
        self.recover();
    }

    /// Ends a fault that has been injected, and returns whether one ever has.
    fn recover(&mut self) -> bool {
        match self.injector.active_fault() {
            Some(fault) if fault.is_fatal() => {
                self.program.kill();
                self.injector.recover();
                self.injector.run(|| self.program.start());
            }
            Some(_) => self.injector.recover(),
            None => return self.was_injected,
        }
        self.was_injected = true;
        true
    }

    /// The first reply that is not the server's failure, of which there may be none before the fault.
    pub fn send_until_answered(&mut self, method: &str, path: &str, body: impl Into<Vec<u8>>) -> Reply {
        let (body, mut answer) = (body.into(), None);
        eventually("the server answered", || {
            let reply = self.program.http().try_send(method, path, body.clone());
            answer = reply.ok().filter(|reply| reply.status < 500 && !reply.is_cut);
            self.failures += u64::from(answer.is_none());
            assert!(self.recover() || answer.is_some(), "{method} {path} failed before any fault");
            answer.is_some()
        });
        answer.unwrap()
    }

    /// Waits for work that the program does by itself, and ends any fault that stops it.
    pub fn until(&mut self, what: &str, holds: impl Fn(&P) -> bool) {
        eventually(what, || {
            self.recover();
            holds(&self.program)
        });
    }

    /// Kills the program, and starts it again after `meanwhile`.
    pub fn restart_after(&mut self, meanwhile: impl FnOnce(&P)) {
        self.program.kill();
        meanwhile(&self.program);
        self.injector.run(|| self.program.start());
    }

    /// Asks until this field of the reply is none of these.
    pub fn poll(&mut self, method: &str, path: &str, body: &str, field: &str, unfinished: &[&str]) -> Value {
        let mut last = Value::Null;
        eventually("the work had ended", || {
            last = self.send_until_answered(method, path, body).json();
            !unfinished.contains(&text(&last[field]))
        });
        last
    }
}
