//! The `holdfast` command: arguments, wiring and output.

// These macros panic on a closed pipe. Use `output::note` and `CommonArgs::print`.
#![deny(clippy::print_stderr, clippy::print_stdout)]

mod args;
mod clock;
mod commands;
mod context;
mod keys;
mod logs;
mod output;
mod process;
mod progress;
mod replies;

use args::Cli;
use clap::{CommandFactory, Parser, error::ErrorKind};
use context::UsageError;
use process::ProcessKind;
use std::{io::Write, process::ExitCode};

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.is::<UsageError>() => Cli::command().error(ErrorKind::InvalidValue, error).exit(),
        Err(error) => {
            let _ = writeln!(std::io::stderr(), "error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> anyhow::Result<()> {
    holdfast_service::set_version(args::VERSION);
    // `node` uses the SDK's own parser and Tokio runtime, and its logger too unless the log is to be JSON.
    if std::env::args_os().nth(1).is_some_and(|word| word == "node") {
        let _flush_log = logs::start_for_node();
        process::raise_open_file_limit();
        return Ok(holdfast_service::run_command(std::env::args_os().skip(2))?);
    }
    let Cli { common, command } = Cli::parse();
    let kind = command.process_kind();
    if kind != ProcessKind::Client {
        process::raise_open_file_limit();
    }
    process::tune_allocator(kind);
    let _flush_log = logs::start(kind, common.log_format);
    let runtime = process::runtime(kind)?;
    let outcome = runtime.block_on(async {
        let stop = process::StopSignals::listen()?;
        commands::run(&common, command, stop, Cli::command).await
    });
    runtime.shutdown_timeout(kind.shutdown_timeout());
    outcome
}
