//! A client's requests, with a fault at one step of the server's writes.
//!
//! The client repeats only the request that failed. So all that was acknowledged before it must have lasted.

use super::*;
use holdfast_crash_points::{Fault, Names, Point, Watch};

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
    watch: Watch,
    has_struck: bool,
}

impl<P: Program> Trial<P> {
    /// The program is not running yet.
    pub fn new(mut program: P, dir: &Path) -> Self {
        let watch = Watch::new(dir);
        watch.run(|| program.start());
        Self { program, seed: 0, failures: 0, watch, has_struck: false }
    }

    /// Each fault at each point of `requests` if `HOLDFAST_CRASH_POINTS` is `all`, and otherwise at one. `check`
    /// gets what they returned, after one more power cut.
    pub fn at_every_point<T>(&mut self, requests: impl Fn(&mut Self) -> T, check: impl Fn(&mut Self, T)) {
        let mut run = |fault: Option<(Point, Fault)>| {
            (self.seed, self.failures, self.has_struck) = (self.seed + 1, 0, fault.is_none());
            self.watch.arm(fault);
            let acknowledged = requests(self);
            eventually("the point was reached", || self.mend());
            let points = self.watch.points();
            self.cut_power([Names::Synced, Names::Kept][self.seed as usize % 2]);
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

    pub fn cut_power(&mut self, names: Names) {
        self.watch.strike(Fault::PowerCut(names));
        self.mend();
    }

    /// Ends a fault that has struck, and returns whether one ever has.
    fn mend(&mut self) -> bool {
        match self.watch.struck() {
            Some(fault) if fault.is_fatal() => {
                self.program.kill();
                self.watch.recover();
                self.watch.run(|| self.program.start());
            }
            Some(_) => self.watch.recover(),
            None => return self.has_struck,
        }
        self.has_struck = true;
        true
    }

    /// The first reply that is not the server's failure, of which there may be none before the fault.
    pub fn insist(&mut self, method: &str, path: &str, body: impl Into<Vec<u8>>) -> Reply {
        let (body, mut answer) = (body.into(), None);
        eventually("the server answered", || {
            let reply = self.program.http().try_send(method, path, body.clone());
            answer = reply.ok().filter(|reply| reply.status < 500 && !reply.is_cut);
            self.failures += u64::from(answer.is_none());
            assert!(self.mend() || answer.is_some(), "{method} {path} failed before any fault");
            answer.is_some()
        });
        answer.unwrap()
    }

    /// Asks until this field of the reply is none of these.
    pub fn poll(&mut self, method: &str, path: &str, body: &str, field: &str, unfinished: &[&str]) -> Value {
        let mut last = Value::Null;
        eventually("the work had ended", || {
            last = self.insist(method, path, body).json();
            !unfinished.contains(&text(&last[field]))
        });
        last
    }
}
