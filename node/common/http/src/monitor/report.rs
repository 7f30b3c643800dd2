//! The results of a miner's or a gateway's health checks.

use serde::Serialize;
use std::fmt::Display;
use utoipa::ToSchema;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Ok,
    /// It works, and needs attention.
    Warning,
    Failing,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Check {
    pub name: &'static str,
    pub level: Level,
    pub finding: String,
    /// `None` when all is well.
    pub remedy: Option<String>,
}

impl Check {
    pub fn ok(name: &'static str, finding: impl Display) -> Self {
        Self { name, level: Level::Ok, finding: finding.to_string(), remedy: None }
    }

    pub fn warning(name: &'static str, finding: impl Display, remedy: impl Display) -> Self {
        Self { name, level: Level::Warning, finding: finding.to_string(), remedy: Some(remedy.to_string()) }
    }

    pub fn failing(name: &'static str, finding: impl Display, remedy: impl Display) -> Self {
        Self { level: Level::Failing, ..Self::warning(name, finding, remedy) }
    }
}

pub(super) struct Reading {
    pub name: &'static str,
    pub help: &'static str,
    pub label: Option<(&'static str, String)>,
    pub value: f64,
}

#[derive(Default)]
pub struct Report {
    pub checks: Vec<Check>,
    pub(super) readings: Vec<Reading>,
    /// Only for a client on this machine.
    pub(super) private_readings: Vec<Reading>,
}

impl Report {
    pub(super) fn of(check: Check) -> Self {
        Self { checks: vec![check], ..Self::default() }
    }

    pub fn level(&self) -> Level {
        self.checks.iter().map(|check| check.level).max().unwrap_or(Level::Ok)
    }

    /// Adds the gauge `holdfast_NAME`.
    pub fn gauge(&mut self, name: &'static str, help: &'static str, value: f64) {
        self.readings.push(Reading { name, help, label: None, value });
    }

    /// As [`Report::labelled`], for a gauge that only a client on this machine is shown.
    pub fn private(
        &mut self,
        name: &'static str,
        help: &'static str,
        label: (&'static str, &str),
        value: f64,
    ) {
        self.private_readings.push(Reading { name, help, label: Some((label.0, label.1.into())), value });
    }

    pub fn labelled(
        &mut self,
        name: &'static str,
        help: &'static str,
        label: (&'static str, &str),
        value: f64,
    ) {
        self.readings.push(Reading { name, help, label: Some((label.0, label.1.into())), value });
    }
}
