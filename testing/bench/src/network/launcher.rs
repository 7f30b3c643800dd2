//! A program, and the network namespace in which to run it.

use super::{
    distance::Namespace,
    timed::{self, TimedRun},
};
use anyhow::Result;
use std::{path::Path, process::Command};

/// The first words of a command line.
#[derive(Clone)]
pub struct Launcher(Vec<String>);

impl Launcher {
    pub fn here(program: &Path) -> Self {
        Self(vec![program.to_string_lossy().into()])
    }

    pub fn within(namespace: &Namespace, program: &Path) -> Self {
        Self(namespace.launcher().map(String::from).into_iter().chain(Self::here(program).0).collect())
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.0[0]);
        command.args(&self.0[1..]);
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Result<TimedRun> {
        let words: Vec<&str> =
            self.0[1..].iter().map(String::as_str).chain(arguments.iter().copied()).collect();
        timed::run(&self.0[0], &words)
    }
}
