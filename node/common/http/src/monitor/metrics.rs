//! A report and the count of requests, as Prometheus reads them.

use super::{Report, report::Reading};
use prometheus::{GaugeVec, HistogramOpts, HistogramVec, Opts, Registry, Result, TextEncoder};
use std::{
    collections::{HashMap, hash_map::Entry},
    sync::LazyLock,
    time::Duration,
};

static REQUESTS: LazyLock<HistogramVec> = LazyLock::new(|| {
    let options =
        HistogramOpts::new("http_request_seconds", "Time until a reply begins, by the class of its status");
    let buckets = vec![0.005, 0.025, 0.1, 0.5, 2.5, 10.0, 60.0];
    HistogramVec::new(options.buckets(buckets), &["status"]).expect("these names and buckets are valid")
});

pub(crate) fn count_request(status: u16, took: Duration) {
    REQUESTS.with_label_values(&[&format!("{}xx", status / 100)]).observe(took.as_secs_f64());
}

pub(super) fn render(report: &Report, is_local: bool) -> Result<String> {
    let registry = Registry::new_custom(Some("holdfast".into()), None)?;
    registry.register(Box::new(REQUESTS.clone()))?;
    let levels = report.checks.iter().map(|check| Reading {
        name: "check_level",
        help: "0 for ok, 1 for a warning, 2 for failing",
        label: Some(("check", check.name.into())),
        value: f64::from(check.level as u8),
    });
    let (mut gauges, private) = (HashMap::new(), report.private_readings.iter().filter(|_| is_local));
    for Reading { name, help, label, value } in
        levels.collect::<Vec<_>>().iter().chain(&report.readings).chain(private)
    {
        let (names, values): (Vec<&str>, Vec<&str>) =
            label.iter().map(|(name, value)| (*name, value.as_str())).unzip();
        let gauge = match gauges.entry(*name) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let gauge = GaugeVec::new(Opts::new(*name, *help), &names)?;
                registry.register(Box::new(gauge.clone()))?;
                new.insert(gauge)
            }
        };
        gauge.get_metric_with_label_values(&values)?.set(*value);
    }
    TextEncoder::new().encode_to_string(&registry.gather())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::monitor::Check;

    #[test]
    fn a_path_stays_inside_its_label() {
        let mut report = Report::of(Check::warning("funds", "low", "pay"));
        report.labelled("disk_up", "Whether", ("disk", "a\"} 0\nb"), 1.0);
        let text = render(&report, false).unwrap();
        assert!(text.contains("\nholdfast_check_level{check=\"funds\"} 1\n"), "{text}");
        assert!(text.contains(r#"holdfast_disk_up{disk="a\"} 0\nb"} 1"#), "{text}");
    }
}
