//! `/health` and `/metrics`. Both answer from the latest of the reports that the role makes in the
//! background, so no number of requests puts load on the node or the disks.

pub mod chain;
mod metrics;
mod report;

pub(crate) use metrics::count_request;
pub use report::{Check, Level, Report};

use crate::ClientAddr;
use axum::{
    Json,
    extract::{Request, State},
    http::{StatusCode, header},
    response::IntoResponse,
};
use serde::Serialize;
use std::{collections::BTreeMap, convert::Infallible, sync::Arc, time::Duration};
use tokio::{sync::watch, time::timeout};
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

const REPORT_INTERVAL: Duration = Duration::from_secs(5);
/// A report that takes longer is given up, and counts as a failure.
const REPORT_TIMEOUT: Duration = Duration::from_secs(60);
/// How long a request waits for the first report.
const FIRST_REPORT_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Clone, Default)]
pub struct Monitor(watch::Sender<Option<Arc<Report>>>);

impl Monitor {
    /// Makes reports until it is dropped, and logs each check whose level changes.
    pub async fn run<Work: Future<Output = Report>>(self, make: impl Fn() -> Work) -> Infallible {
        let mut levels = BTreeMap::new();
        loop {
            let report = timeout(REPORT_TIMEOUT, make()).await.unwrap_or_else(|_| {
                Report::of(Check::failing(
                    "monitor",
                    "the checks hang",
                    "look for a node or a disk that does not answer",
                ))
            });
            for Check { name, level, finding, remedy } in &report.checks {
                match (levels.insert(*name, *level).unwrap_or(Level::Ok) == *level, remedy) {
                    (true, _) => {}
                    (false, Some(remedy)) => tracing::warn!(check = name, "{finding}; {remedy}"),
                    (false, None) => tracing::info!(check = name, "in order again: {finding}"),
                }
            }
            self.0.send_replace(Some(report.into()));
            tokio::time::sleep(REPORT_INTERVAL).await;
        }
    }

    async fn latest(&self) -> Arc<Report> {
        let _ = timeout(FIRST_REPORT_TIMEOUT, self.0.subscribe().wait_for(Option::is_some)).await;
        let starting =
            || Report::of(Check::failing("monitor", "the first checks are running", "wait")).into();
        self.0.borrow().clone().unwrap_or_else(starting)
    }
}

pub fn routes() -> OpenApiRouter<Monitor> {
    OpenApiRouter::new().routes(routes!(health)).routes(routes!(scrape))
}

/// The findings are left to the log, since they name paths.
#[derive(Serialize, ToSchema)]
struct Health {
    /// That of the worst check.
    status: Level,
    checks: BTreeMap<String, Level>,
}

/// Whether this process can do its work
#[utoipa::path(get, path = "/health", tag = "monitoring", responses(
    (status = 200, description = "No check is failing", body = Health),
    (status = 503, description = "A check is failing", body = Health),
))]
async fn health(State(monitor): State<Monitor>) -> impl IntoResponse {
    let report = monitor.latest().await;
    let (status, checks) =
        (report.level(), report.checks.iter().map(|check| (check.name.into(), check.level)));
    let code = if status == Level::Failing { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::OK };
    (code, [(header::CACHE_CONTROL, "no-store")], Json(Health { status, checks: checks.collect() }))
}

/// Metrics for Prometheus
#[utoipa::path(get, path = "/metrics", tag = "monitoring", responses(
    (status = 200, description = "In the text format", body = String, content_type = "text/plain"),
))]
async fn scrape(
    State(monitor): State<Monitor>,
    request: Request,
) -> Result<impl IntoResponse, crate::HttpError> {
    // A proxy on this machine stands for others, whether or not it is trusted.
    let is_relayed = ["forwarded", "x-forwarded-for", "x-forwarded-proto", "x-real-ip", "via"]
        .iter()
        .any(|name| request.headers().contains_key(*name));
    let is_local =
        !is_relayed && request.extensions().get::<ClientAddr>().is_some_and(ClientAddr::is_loopback);
    let text = metrics::render(&*monitor.latest().await, is_local).map_err(crate::HttpError::internal)?;
    Ok(([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT), (header::CACHE_CONTROL, "no-store")], text))
}
