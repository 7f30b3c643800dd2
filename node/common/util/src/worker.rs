//! The loop of a background worker: do a step, log a failure, wait for more work.
//!
//! The loop spawns nothing, draws no random numbers and uses only tokio's clock, so a seeded simulation
//! repeats exactly. Dropping its future stops the worker.

use crate::Backoff;
use std::{convert::Infallible, fmt::Display, time::Duration};
use tokio::{
    sync::Notify,
    time::{sleep, timeout},
};

/// What follows a tick that succeeded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Next<T = Infallible> {
    /// Wait for more work.
    Wait,
    /// More work may be ready, so tick again at once.
    Again,
    /// End the loop with this value.
    Stop(T),
}

/// Background work in steps. A tick that fails is logged, and the next one starts afresh.
pub trait Worker: Send {
    /// What the loop ends with: [`Infallible`] if it never does.
    type Output: Send;
    type Error: Display + Send;

    fn tick(&mut self) -> impl Future<Output = Result<Next<Self::Output>, Self::Error>> + Send;

    /// Returns when there may be more work.
    fn wait(&mut self) -> impl Future<Output = ()> + Send;

    /// Takes the place of [`Worker::wait`] after a failure that follows `earlier_failures` others in a row.
    fn wait_after_failure(&mut self, earlier_failures: u32) -> impl Future<Output = ()> + Send {
        let _ = earlier_failures;
        self.wait()
    }
}

/// Ticks at once, and then whenever the worker's wait ends.
pub async fn run<W: Worker>(mut worker: W) -> W::Output {
    let mut failures = 0u32;
    loop {
        let Some(next) = log_failure(worker.tick().await) else {
            worker.wait_after_failure(failures).await;
            failures = failures.saturating_add(1);
            continue;
        };
        failures = 0;
        match next {
            Next::Wait => worker.wait().await,
            Next::Again => {}
            Next::Stop(output) => return output,
        }
    }
}

/// Logs an error as a warning, for work that will be tried again.
pub fn log_failure<T>(result: Result<T, impl Display>) -> Option<T> {
    result.inspect_err(|error| tracing::warn!("{error}")).ok()
}

/// A worker that calls a closure, and waits for a fixed interval between calls.
pub struct Periodic<'a, F> {
    interval: Duration,
    tick: F,
    wake: Option<&'a Notify>,
    backoff: Option<Backoff>,
}

impl<'a, F> Periodic<'a, F> {
    pub fn new(interval: Duration, tick: F) -> Self {
        Self { interval, tick, wake: None, backoff: None }
    }

    /// A notification cuts the interval short.
    pub fn woken_by(self, wake: &'a Notify) -> Self {
        Self { wake: Some(wake), ..self }
    }

    /// After a failure it waits by this schedule instead, and no notification cuts that short.
    pub fn with_backoff(self, backoff: Backoff) -> Self {
        Self { backoff: Some(backoff), ..self }
    }
}

impl<F, Tick, T, E> Worker for Periodic<'_, F>
where
    F: FnMut() -> Tick + Send,
    Tick: Future<Output = Result<Next<T>, E>> + Send,
    T: Send,
    E: Display + Send,
{
    type Output = T;
    type Error = E;

    fn tick(&mut self) -> impl Future<Output = Result<Next<T>, E>> + Send {
        (self.tick)()
    }

    fn wait(&mut self) -> impl Future<Output = ()> + Send {
        pause(self.interval, self.wake)
    }

    fn wait_after_failure(&mut self, earlier_failures: u32) -> impl Future<Output = ()> + Send {
        match self.backoff {
            Some(backoff) => pause(backoff.delay(earlier_failures), None),
            None => pause(self.interval, self.wake),
        }
    }
}

async fn pause(duration: Duration, wake: Option<&Notify>) {
    match wake {
        Some(wake) => timeout(duration, wake.notified()).await.unwrap_or(()),
        None => sleep(duration).await,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::future::ready;

    type TickResult = Result<Next<()>, &'static str>;
    const HOUR: Duration = Duration::from_secs(3_600);

    /// Plays back results, and ends with the list of its waits.
    struct Scripted {
        results: std::vec::IntoIter<Result<Next<Vec<String>>, &'static str>>,
        waits: Vec<String>,
    }

    impl Worker for Scripted {
        type Output = Vec<String>;
        type Error = &'static str;

        async fn tick(&mut self) -> Result<Next<Vec<String>>, &'static str> {
            self.results.next().unwrap_or_else(|| Ok(Next::Stop(self.waits.clone())))
        }

        async fn wait(&mut self) {
            self.waits.push("idle".into());
        }

        async fn wait_after_failure(&mut self, earlier_failures: u32) {
            self.waits.push(format!("failed {earlier_failures}"));
        }
    }

    #[tokio::test]
    async fn failures_in_a_row_are_counted_until_a_success_and_more_work_does_not_wait() {
        let results = vec![Ok(Next::Wait), Err("no"), Err("no"), Ok(Next::Again), Err("no")].into_iter();
        let waits = run(Scripted { results, waits: Vec::new() }).await;
        assert_eq!(waits, ["idle", "failed 0", "failed 1", "failed 0"]);
    }

    /// Whether a worker with an hour's interval ticks again soon after a tick that gave `first`.
    async fn ticks_again(first: TickResult, is_notified: bool, backoff: Option<Duration>) -> bool {
        let (wake, mut first) = (Notify::new(), Some(first));
        if is_notified {
            wake.notify_one();
        }
        let worker =
            Periodic::new(HOUR, || ready(first.take().unwrap_or(Ok(Next::Stop(()))))).woken_by(&wake);
        let worker = match backoff {
            Some(delay) => worker.with_backoff(Backoff::new(delay, delay)),
            None => worker,
        };
        timeout(Duration::from_millis(50), run(worker)).await.is_ok()
    }

    #[tokio::test]
    async fn a_notification_cuts_the_interval_short_but_not_a_backoff() {
        for first in [Ok(Next::Wait), Err("no")] {
            assert!(ticks_again(first, true, None).await && !ticks_again(first, false, None).await);
        }
        assert!(!ticks_again(Err("no"), true, Some(HOUR)).await);
        assert!(ticks_again(Err("no"), false, Some(Duration::ZERO)).await);
    }
}
