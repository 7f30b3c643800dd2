//! Runs tasks, disk work and timers in an order that never varies.
//!
//! There is one thread for tasks and one for blocking work, and they take turns.

use crate::host;
use std::{
    sync::{Arc, mpsc},
    time::Duration,
};
use tokio::{
    runtime::{Builder, Handle},
    sync::Notify,
};

pub struct Scheduler {
    idle: Arc<Notify>,
    /// The blocking thread waits for this to be dropped.
    gate: Option<mpsc::Sender<()>>,
}

pub fn run<T>(work: impl AsyncFnOnce(Scheduler) -> T) -> T {
    let idle = Arc::new(Notify::new());
    let scheduler = Scheduler { idle: idle.clone(), gate: None };
    let mut builder = Builder::new_current_thread();
    builder.enable_time().max_blocking_threads(1).on_thread_park(move || idle.notify_waiters());
    builder.build().unwrap().block_on(async {
        let mut scheduler = scheduler;
        scheduler.do_blocking_work();
        work(scheduler).await
    })
}

impl Scheduler {
    /// Lets time pass, and returns when nothing more can happen without more of it.
    pub async fn pass(&mut self, time: Duration) {
        let timer = tokio::time::sleep(time);
        host::advance(time);
        timer.await;
        loop {
            self.idle.notified().await;
            self.do_blocking_work();
            if Handle::current().metrics().global_queue_depth() == 0 {
                return;
            }
        }
    }

    fn do_blocking_work(&mut self) {
        let ((gate, opened), (arrival, arrived)) = (mpsc::channel(), mpsc::channel());
        tokio::task::spawn_blocking(move || arrival.send(()).map(|()| opened.recv()));
        self.gate = Some(gate);
        arrived.recv().unwrap();
    }
}
