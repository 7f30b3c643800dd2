//! The history as clients ask for it.

use super::record::{Period, Point};
use crate::Console;
use axum::{
    Json,
    extract::{Path, State},
    http::StatusCode,
};
use holdfast_chain::BankCounts;
use holdfast_http::HttpError;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

pub(crate) fn routes() -> OpenApiRouter<Console> {
    OpenApiRouter::new().routes(routes!(network_history)).routes(routes!(miner_history))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NetworkHistory {
    /// The blocks of each point.
    step_blocks: u32,
    /// Each copy on the chain counts.
    files: u64,
    /// Those that are open.
    deals: u64,
    /// Those that are open.
    repairs: u64,
    /// Oldest first.
    points: Vec<Point>,
}

/// Get the network's recent history
#[utoipa::path(get, path = "/api/v1/history", tag = "console",
    responses((status = 200, description = "As far back as this gateway has seen", body = NetworkHistory)))]
async fn network_history(State(console): State<Console>) -> Json<NetworkHistory> {
    let record = console.history.record();
    let (BankCounts { files, deals, repairs }, points) =
        (record.bank, record.points.iter().copied().collect());
    Json(NetworkHistory { step_blocks: record.step, files, deals, repairs, points })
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
    State(console): State<Console>,
    Path(account): Path<String>,
) -> Result<Json<MinerHistory>, HttpError> {
    let invalid =
        |error| HttpError::new(StatusCode::BAD_REQUEST, format!("that is not an SS58 address: {error}"));
    // Base 58 takes time with the square of the length.
    let miner = account.chars().take(64).collect::<String>().parse().map_err(invalid)?;
    Ok(Json(MinerHistory { periods: console.history.record().periods_of(miner) }))
}
