//! Logs, on standard error.

use crate::args::Command;
use std::{
    io::{self, IsTerminal, Write},
    sync::{
        atomic::{AtomicBool, Ordering},
        mpsc::{self, SyncSender},
    },
    time::Duration,
};
use tracing_subscriber::{
    EnvFilter,
    fmt::writer::{BoxMakeWriter, MakeWriterExt},
};

/// The lines of a server's log that wait while no one reads it. Later ones are dropped.
const BACKLOG: usize = 10_000;
const LAST_WRITES: Duration = Duration::from_secs(1);

pub const FORMAT_VARIABLE: &str = "HOLDFAST_LOG_FORMAT";

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Text,
    /// One object on each line
    Json,
}

static SILENT: AtomicBool = AtomicBool::new(false);

pub fn stop() {
    SILENT.store(true, Ordering::Relaxed);
}

/// `HOLDFAST_LOG` replaces the command's own filter. A miner or a gateway gets a queue, which is to be drained at its end.
pub fn start(command: &Command, format: Format) -> Option<Queue> {
    let (usual, queue) = match command {
        Command::Miner(_) | Command::Gateway(_) => {
            ("warn,holdfast=info,substrate=info", Some(Queue::to(io::stderr())))
        }
        Command::Dev(_) => ("error,holdfast=info", None),
        _ => ("holdfast=warn", None),
    };
    install(usual, queue, format)
}

pub fn start_for_node() -> Option<Queue> {
    std::env::var(FORMAT_VARIABLE).ok().filter(|format| format == "json")?;
    install("info", Some(Queue::to(io::stderr())), Format::Json)
}

fn install(usual: &str, queue: Option<Queue>, format: Format) -> Option<Queue> {
    let writer = match queue.clone() {
        Some(queue) => BoxMakeWriter::new(move || queue.clone()),
        None => BoxMakeWriter::new(io::stderr),
    };
    let log = tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_from_env("HOLDFAST_LOG").unwrap_or_else(|_| usual.into()))
        .with_writer(writer.with_filter(|_| !SILENT.load(Ordering::Relaxed)))
        .log_internal_errors(false);
    match format {
        Format::Text => log.with_ansi(io::stderr().is_terminal()).with_target(false).init(),
        Format::Json => {
            log.json().flatten_event(true).init();
            std::panic::set_hook(Box::new(|panic| tracing::error!("{panic}")));
        }
    }
    queue
}

enum Entry {
    Line(Vec<u8>),
    /// Answered when all before it is written.
    Mark(mpsc::Sender<()>),
}

/// Lines on their way to a thread of their own, so that a full pipe or a paused terminal costs no proof.
#[derive(Clone)]
pub struct Queue(SyncSender<Entry>);

impl Queue {
    fn to(mut output: impl Write + Send + 'static) -> Self {
        let (queue, entries) = mpsc::sync_channel(BACKLOG);
        std::thread::spawn(move || {
            for entry in entries {
                match entry {
                    Entry::Line(line) => _ = output.write_all(&line),
                    Entry::Mark(reached) => _ = reached.send(()),
                }
            }
        });
        Self(queue)
    }

    pub fn drain(self) {
        let (mark, reached) = mpsc::channel();
        let _ = self.0.try_send(Entry::Mark(mark));
        let _ = reached.recv_timeout(LAST_WRITES);
    }
}

impl Write for Queue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let _ = self.0.try_send(Entry::Line(line.into()));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_log_that_no_one_reads_stops_no_writer_and_keeps_its_first_lines() {
        let (reader, writer) = io::pipe().unwrap();
        let mut queue = Queue::to(writer);
        for number in 0..10 * BACKLOG {
            queue.write_all(format!("{number:>99}\n").as_bytes()).unwrap();
        }
        drop(queue);
        let log = io::read_to_string(reader).unwrap();
        assert!((BACKLOG..10 * BACKLOG).contains(&log.lines().count()));
        assert!(log.lines().take(BACKLOG).map(|line| line.trim().parse::<usize>().unwrap()).eq(0..BACKLOG));
    }
}
