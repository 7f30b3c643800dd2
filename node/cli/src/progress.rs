//! Progress on standard error: a bar on a terminal, and a line for each notable event.

use crate::output;
use holdfast_client::{Client, Event, Notice, Observer};
use holdfast_primitives::declaration::MAX_REASSIGNMENTS;
use indicatif::{ProgressBar, ProgressStyle};
use std::sync::Arc;

const TEMPLATE: &str = "{msg:8} {wide_bar} {prefix}{bytes}/{total_bytes} {bytes_per_sec} {eta}";

/// Clears its bar when dropped.
pub struct Progress(ProgressBar);

impl Progress {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template(TEMPLATE).unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(ProgressBar::new(0).with_style(style))
    }

    /// A client that reports its events and its notices here.
    pub fn attach(&self, client: &Client) -> Client {
        let (bar, counted) = (self.0.clone(), self.0.clone());
        let client =
            client.with_file_counter(move |done, total| counted.set_prefix(format!("{done}/{total} files ")));
        client.with_observer(self.observer()).with_notices(move |notice| {
            let level = match notice {
                Notice::ReleasingSharedCopy
                | Notice::ResumingUpload
                | Notice::ResumingDownload { .. }
                | Notice::DownloadKept { .. }
                | Notice::RestoreKept { .. }
                | Notice::Rescanning => "note",
                _ => "warning",
            };
            print_line(&bar, format!("{level}: {notice}"));
        })
    }

    pub fn observer(&self) -> Observer {
        let bar = self.0.clone();
        Arc::new(move |event| match event {
            Event::Hashing { done, total } => advance(&bar, "Hashing", done, total),
            Event::Sending { done, total } => advance(&bar, "Sending", done, total),
            Event::Reading { done, total } => advance(&bar, "Reading", done, total),
            Event::State(state) => print_line(&bar, format!("state: {}", output::state(state))),
            Event::MinerFault { miner, fault } => {
                print_line(&bar, format!("warning: miner {miner}: {fault}"))
            }
            Event::Reassigned(count) => {
                print_line(
                    &bar,
                    format!("not all miners reported: reassignment {count} of {MAX_REASSIGNMENTS}"),
                );
            }
            Event::AwaitingLoss => print_line(
                &bar,
                "warning: the stored file cannot be read; waiting until it can be refilled".into(),
            ),
            Event::KeptName(name) => {
                print_line(
                    &bar,
                    format!(
                        "note: you own this file already, and it keeps its name: {}",
                        output::escape(&name)
                    ),
                );
            }
        })
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

fn advance(bar: &ProgressBar, step: &'static str, done: u64, total: u64) {
    if bar.message() != step {
        bar.reset();
        bar.set_message(step);
    }
    bar.set_length(total);
    bar.set_position(done);
}

fn print_line(bar: &ProgressBar, line: String) {
    let print = || output::note(&line);
    // Suspending draws the bar again, which must not happen before it has anything to show.
    if bar.message().is_empty() { print() } else { bar.suspend(print) }
}
