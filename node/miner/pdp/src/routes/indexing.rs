//! The route for a piece's IPFS indexing and IPNI advertisement status.

use super::pieces::find_stored;
use crate::{
    Provider,
    access::Caller,
    assembly::ApiGeneration,
    error::{PdpError, PdpResult},
};
use axum::{
    Json,
    extract::{Path, State},
};
use holdfast_ipfs::{IndexStage, IndexStatus};
use serde::Serialize;
use std::time::{Duration, UNIX_EPOCH};
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

pub(super) fn routes() -> OpenApiRouter<Provider> {
    OpenApiRouter::new().routes(routes!(piece_status))
}

/// Each time is in RFC 3339, and absent until it has come.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PieceStatus {
    piece_cid: String,
    /// `pending`, `indexing`, `creating_ad`, `announced` (its advertisement exists) or `retrieved`.
    status: &'static str,
    /// Why it is not indexed, although its set asks for that.
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    indexed: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    indexed_at: Option<String>,
    ad_created: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    ad_created_at: Option<String>,
    /// An indexer has taken an announcement of its advertisement, or that has been fetched.
    advertised: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    advertised_at: Option<String>,
    /// Its advertisement has been fetched.
    retrieved: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    retrieved_at: Option<String>,
}

/// Get a piece's indexing status
#[utoipa::path(get, path = "/pdp/piece/{pieceCid}/status", tag = "pieces",
    params(("pieceCid" = String, Path, description = "A Piece CID, v2 or v1")),
    responses(
        (status = 200, description = "The piece is stored", body = PieceStatus),
        (status = 404, description = "The caller has no such piece"),
    ))]
async fn piece_status(
    State(provider): State<Provider>,
    caller: Caller,
    Path(cid): Path<String>,
) -> PdpResult<Json<PieceStatus>> {
    let name = cid.parse().map_err(|error| PdpError::Invalid(format!("invalid pieceCid: {error}")))?;
    let piece = find_stored(&provider, caller.service, Some(name)).await?;
    let found = match provider.ipfs.get() {
        Some(ipfs) => ipfs.blocking(move |ipfs| ipfs.status(&piece)).await?,
        None => IndexStatus::default(),
    };
    let time =
        |seconds| humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_secs(seconds)).to_string();
    Ok(Json(PieceStatus {
        piece_cid: ApiGeneration::DataSets.format_cid(piece),
        status: match found.stage {
            IndexStage::Pending => "pending",
            IndexStage::Indexing => "indexing",
            IndexStage::CreatingAd => "creating_ad",
            IndexStage::Announced => "announced",
            IndexStage::Retrieved => "retrieved",
        },
        reason: found.reason,
        indexed: found.indexed_at.is_some(),
        indexed_at: found.indexed_at.map(time),
        ad_created: found.ad_created_at.is_some(),
        ad_created_at: found.ad_created_at.map(time),
        advertised: found.advertised_at.is_some(),
        advertised_at: found.advertised_at.map(time),
        retrieved: found.retrieved_at.is_some(),
        retrieved_at: found.retrieved_at.map(time),
    }))
}
