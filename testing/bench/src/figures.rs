//! Medians, and the table that sets each figure beside its target.

use anyhow::Result;
use std::{fmt, fs, thread};

/// For an even count, this is the upper of the two middle values. There must be at least one value.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

pub fn median_of(runs: usize, mut run: impl FnMut() -> Result<f64>) -> Result<f64> {
    Ok(median((0..runs).map(|_| run()).collect::<Result<Vec<f64>>>()?))
}

pub fn machine() -> String {
    let processors = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    let (model, cores) =
        (model.map_or(std::env::consts::ARCH, |(_, name)| name.trim()), thread::available_parallelism());
    let kernel = holdfast_encoding::Kernel::available()[0].name();
    format!("{model}, {} cores, {kernel} kernel", cores.map_or(1, usize::from))
}

#[derive(Default)]
pub struct Table(Vec<([String; 4], bool)>);

impl Table {
    pub fn add(&mut self, work: &str, figure: String, baseline: String, target: &str, holds: bool) {
        self.0.push(([work.into(), figure, baseline, target.into()], holds));
    }

    pub fn missed(&self) -> usize {
        self.0.iter().filter(|(_, holds)| !holds).count()
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let head = ["Work", "Figure", "Baseline", "Target"].map(String::from);
        let rows = self.0.iter().map(|(cells, holds)| (cells, if *holds { "holds" } else { "MISSED" }));
        let rows: Vec<_> = self.0.first().map(|_| (&head, "Result")).into_iter().chain(rows).collect();
        for (cells, result) in &rows {
            for (column, cell) in cells.iter().enumerate() {
                let width = rows.iter().map(|(cells, _)| cells[column].len()).max().unwrap_or(0);
                write!(f, "{cell:<width$}  ")?;
            }
            writeln!(f, "{result}")?;
        }
        Ok(())
    }
}
