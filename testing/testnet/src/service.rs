//! A miner or a gateway on a thread of its own, which a test can pause or stop as it would a process.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    sync::{Arc, mpsc},
    thread::{self, JoinHandle},
};
use tokio::{
    runtime::{Builder, Handle},
    sync::oneshot,
};

/// It stops when it is dropped.
pub(crate) struct Service {
    log: PathBuf,
    tasks: Handle,
    /// The thread is blocked for as long as this lives.
    pause: Option<mpsc::Sender<()>>,
    stop: Option<oneshot::Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl Service {
    /// Returns once `work` has sent the URL that it serves. What its thread logs is appended to `log`.
    pub fn start<Url: Send + 'static>(
        log: &Path,
        work: impl AsyncFnOnce(mpsc::Sender<Url>) + Send + 'static,
    ) -> (Self, Url) {
        let file = Arc::new(File::options().create(true).append(true).open(log).unwrap());
        let logger = tracing_subscriber::fmt().with_ansi(false).with_writer(file).finish();
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        let ((ready, url), (stop, stopped)) = (mpsc::channel(), oneshot::channel());
        let tasks = runtime.handle().clone();
        let thread = thread::spawn(move || {
            let _logging = tracing::subscriber::set_default(logger);
            runtime.block_on(async {
                tokio::select! {
                    () = work(ready) => {}
                    _ = stopped => {}
                }
            });
        });
        let service = Self { log: log.into(), tasks, pause: None, stop: Some(stop), thread: Some(thread) };
        (service, url.recv().expect("it ended before it served"))
    }

    /// As after SIGSTOP, its sockets stay open and nothing answers on them.
    pub fn pause(&mut self) {
        let ((pause, resumed), (blocked, is_blocked)) = (mpsc::channel(), mpsc::channel());
        self.tasks.spawn(async move { blocked.send(()).map(|()| resumed.recv()) });
        self.pause = Some(pause);
        is_blocked.recv().unwrap();
    }

    pub fn resume(&mut self) {
        self.pause = None;
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        (self.stop, self.pause) = (None, None);
        let ended = self.thread.take().map(JoinHandle::join);
        if thread::panicking() {
            eprintln!("--- {}:\n{}", self.log.display(), fs::read_to_string(&self.log).unwrap_or_default());
        } else {
            assert!(matches!(ended, Some(Ok(()))), "the service that wrote {:?} panicked", self.log);
        }
    }
}
