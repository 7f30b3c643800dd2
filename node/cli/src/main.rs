//! The `holdfast` command: arguments and wiring.

mod args;
mod commands;
mod logs;
mod output;
mod process;
mod progress;

use args::{Cli, Command};
use clap::Parser;
use std::{io::Write, process::ExitCode, time::Duration};

/// A read of standard input cannot be cancelled, so the wait for background work is limited.
const CLIENT_SHUTDOWN: Duration = Duration::from_secs(1);
/// A node's database is closed by its last task, which must be given time.
const SERVER_SHUTDOWN: Duration = Duration::from_secs(30);

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(std::io::stderr(), "error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> anyhow::Result<()> {
    holdfast_service::set_version(args::VERSION);
    // The node has the SDK's own parser and runtime, and its logger unless that is to write JSON.
    if std::env::args_os().nth(1).is_some_and(|word| word == "node") {
        let log = logs::start_for_node();
        process::allow_many_files();
        let outcome = holdfast_service::run_command(std::env::args_os().skip(2));
        log.into_iter().for_each(logs::Queue::drain);
        return Ok(outcome?);
    }
    let Cli { common, command } = Cli::parse();
    let is_server = matches!(command, Command::Dev(_) | Command::Miner(_) | Command::Gateway(_));
    if is_server {
        process::allow_many_files();
    }
    process::tune_allocator(&command);
    let log = logs::start(&command, common.log_format);
    let runtime = process::runtime(&command)?;
    let outcome = runtime.block_on(async {
        let stop = process::Stop::listen()?;
        commands::run(&common, command, stop).await
    });
    runtime.shutdown_timeout(if is_server { SERVER_SHUTDOWN } else { CLIENT_SHUTDOWN });
    log.into_iter().for_each(logs::Queue::drain);
    outcome
}
