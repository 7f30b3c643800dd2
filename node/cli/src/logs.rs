//! Logs, on standard error.

use crate::process::ProcessKind;
use std::{
    io::{self, IsTerminal, Write},
    sync::{
        atomic::{AtomicBool, Ordering},
        mpsc,
    },
    time::Duration,
};
use tracing_appender::non_blocking::{NonBlocking, NonBlockingBuilder};
use tracing_subscriber::{
    EnvFilter,
    filter::LevelFilter,
    fmt::writer::{BoxMakeWriter, MakeWriterExt},
};

/// How many lines of a server's log are kept while no one reads it. Later ones are dropped.
const MAX_BUFFERED_LINES: usize = 10_000;
const FLUSH_TIMEOUT: Duration = Duration::from_secs(1);

pub const FORMAT_VARIABLE: &str = "HOLDFAST_LOG_FORMAT";

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum LogFormat {
    Text,
    /// One object on each line
    Json,
}

static SILENT: AtomicBool = AtomicBool::new(false);

/// Discards all that is logged from here on.
pub fn silence() {
    SILENT.store(true, Ordering::Relaxed);
}

/// Installs the logger. `HOLDFAST_LOG` replaces the default filter. Keep the result until the command ends.
pub fn start(kind: ProcessKind, format: LogFormat) -> Option<BufferedLog> {
    let (default_filter, buffer) = match kind {
        ProcessKind::Server | ProcessKind::ServerWithNode => {
            ("warn,holdfast=info,substrate=info", Some(BufferedLog::new(io::stderr())))
        }
        ProcessKind::Devnet => ("error,holdfast=info", None),
        ProcessKind::Client => ("holdfast=warn", None),
    };
    install(default_filter, buffer.as_ref(), format);
    buffer
}

/// As [`start`], for `holdfast node`. Unless the log is to be JSON, it leaves logging to the SDK.
pub fn start_for_node() -> Option<BufferedLog> {
    std::env::var(FORMAT_VARIABLE).ok().filter(|format| format == "json")?;
    let buffer = BufferedLog::new(io::stderr());
    install("info", Some(&buffer), LogFormat::Json);
    Some(buffer)
}

fn install(default_filter: &str, buffer: Option<&BufferedLog>, format: LogFormat) {
    let writer = match buffer {
        Some(buffer) => BoxMakeWriter::new(buffer.writer.clone()),
        None => BoxMakeWriter::new(io::stderr),
    };
    let mut filter = EnvFilter::try_from_env("HOLDFAST_LOG").unwrap_or_else(|_| default_filter.into());
    // It calls every 404 an error, and its debug lines show signatures.
    filter = filter.add_directive("s3s=off".parse().expect("it is a valid directive"));
    if filter.max_level_hint().is_none_or(|level| level > LevelFilter::INFO) {
        // Its debug lines show the password and the query of the RPC URL.
        filter = filter.add_directive("jsonrpsee-client=info".parse().expect("it is a valid directive"));
    }
    let log = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(writer.with_filter(|_| !SILENT.load(Ordering::Relaxed)))
        .log_internal_errors(false);
    match format {
        LogFormat::Text => log.with_ansi(io::stderr().is_terminal()).with_target(false).init(),
        LogFormat::Json => {
            log.json().flatten_event(true).init();
            std::panic::set_hook(Box::new(|panic| tracing::error!("{panic}")));
        }
    }
}

/// A log that is written by a thread of its own, so that a full pipe or a paused terminal never delays a proof.
///
/// Dropping it waits until the buffered lines are written, for at most [`FLUSH_TIMEOUT`].
pub struct BufferedLog {
    writer: NonBlocking,
    flushed: mpsc::Receiver<()>,
}

impl BufferedLog {
    fn new(output: impl Write + Send + 'static) -> Self {
        let (on_flushed, flushed) = mpsc::channel();
        let (writer, guard) = NonBlockingBuilder::default()
            .lossy(true)
            .buffered_lines_limit(MAX_BUFFERED_LINES)
            .finish(MarkedOutput { output, on_flushed });
        // If the buffer is full, dropping the guard prints to standard output. That would break `--json`, and would
        // hang where standard output is the same blocked pipe. So the flush uses an end mark instead.
        std::mem::forget(guard);
        Self { writer, flushed }
    }
}

impl Drop for BufferedLog {
    fn drop(&mut self) {
        let _ = self.writer.write_all(END_MARK);
        let _ = self.flushed.recv_timeout(FLUSH_TIMEOUT);
    }
}

/// No line of a log is empty, since each ends with a newline.
const END_MARK: &[u8] = b"";

/// Passes lines on to `output`, and reports when it reaches [`END_MARK`].
struct MarkedOutput<W> {
    output: W,
    on_flushed: mpsc::Sender<()>,
}

impl<W: Write> Write for MarkedOutput<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.output.write(bytes)
    }

    fn write_all(&mut self, line: &[u8]) -> io::Result<()> {
        if line == END_MARK {
            let _ = self.on_flushed.send(());
        }
        self.output.write_all(line)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::{BufRead, BufReader};

    fn write_numbers(log: &mut BufferedLog, count: usize) {
        for number in 0..count {
            log.writer.write_all(format!("{number:>99}\n").as_bytes()).unwrap();
        }
    }

    #[test]
    fn a_log_that_no_one_reads_blocks_neither_a_writer_nor_the_exit_and_keeps_its_first_lines() {
        let (reader, writer) = io::pipe().unwrap();
        let mut log = BufferedLog::new(writer);
        write_numbers(&mut log, 10 * MAX_BUFFERED_LINES);
        assert!((1..=9 * MAX_BUFFERED_LINES).contains(&log.writer.error_counter().dropped_lines()));
        drop(log);
        let numbers =
            BufReader::new(reader).lines().map(|line| line.unwrap().trim().parse::<usize>().unwrap());
        assert!(numbers.take(MAX_BUFFERED_LINES).eq(0..MAX_BUFFERED_LINES));
    }

    #[test]
    fn the_end_mark_is_reported_once_all_earlier_lines_are_written() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut log = BufferedLog::new(file.reopen().unwrap());
        write_numbers(&mut log, 1_000);
        log.writer.write_all(END_MARK).unwrap();
        log.flushed.recv_timeout(Duration::from_secs(60)).unwrap();
        assert_eq!(file.as_file().metadata().unwrap().len(), 100_000);
    }
}
