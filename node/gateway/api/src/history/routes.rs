//! The routes under `/api/v1/history`.

use super::series::{Period, Point};
use crate::{GatewayApi, account::parse_account};
use axum::{
    Json,
    extract::{FromRef, Path, State},
};
use holdfast_chain::BankCounts;
use holdfast_http::HttpError;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

pub(crate) fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    GatewayApi: FromRef<S>,
{
    OpenApiRouter::new().routes(routes!(network_history)).routes(routes!(miner_history))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NetworkHistory {
    /// How many blocks each point covers.
    step_blocks: u32,
    /// The number of files. Each copy on the chain counts.
    files: u64,
    /// The number of open deals.
    deals: u64,
    /// The number of open repairs.
    repairs: u64,
    /// Oldest first.
    points: Vec<Point>,
}

/// Get the network's recent history
#[utoipa::path(get, path = "/api/v1/history", tag = "console",
    responses((status = 200, description = "As far back as this gateway has seen", body = NetworkHistory)))]
async fn network_history(State(api): State<GatewayApi>) -> Json<NetworkHistory> {
    let series = api.history.series.lock();
    let (BankCounts { files, deals, repairs }, points) =
        (series.bank, series.points.iter().copied().collect());
    Json(NetworkHistory { step_blocks: series.step, files, deals, repairs, points })
}

#[derive(Serialize, ToSchema)]
struct MinerHistory {
    /// Oldest first.
    periods: Vec<Period>,
}

/// Get a miner's recent proving periods
#[utoipa::path(get, path = "/api/v1/history/miners/{account}", tag = "console",
    params(("account" = String, Path, description = "An SS58 address")),
    responses(
        (status = 200, description = "The last 48 of each of its sets, if this gateway has seen them", body = MinerHistory),
        (status = 400, description = "Not an address"),
    ))]
async fn miner_history(
    State(api): State<GatewayApi>,
    Path(account): Path<String>,
) -> Result<Json<MinerHistory>, HttpError> {
    let miner = parse_account(&account)?;
    Ok(Json(MinerHistory { periods: api.history.series.lock().periods_of(miner) }))
}
