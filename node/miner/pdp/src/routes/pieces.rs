//! Classic uploads and look-ups. Both generations share these routes, and differ in their fields.

use super::{
    created,
    input::{self, JsonBody},
};
use crate::{
    Provider, ServiceName,
    access::Caller,
    assembly::ApiGeneration,
    error::{PdpError, PdpResult},
    ledger::PieceCheck,
    provider::detached,
    uploads::{AnnounceOutcome, COMMP, SHA256},
};
use axum::{
    Json,
    body::Body,
    extract::{Path, Query, State},
    http::StatusCode,
    response::{IntoResponse, Response},
    routing::get,
};
use holdfast_encoding::PieceName;
use holdfast_http::openapi::RawBytes;
use holdfast_primitives::PieceId;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::{router::OpenApiRouter, routes};

pub(super) fn routes() -> OpenApiRouter<Provider> {
    OpenApiRouter::new()
        .routes(routes!(announce_piece, find_piece))
        .route("/pdp/piece/", get(find_piece).post(announce_piece))
        .routes(routes!(upload_piece))
}

/// It has `pieceCid`, or in the proof-sets API `check`.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Announcement {
    /// A Piece CID v2.
    piece_cid: Option<String>,
    check: Option<PieceHash>,
    /// Gets a POST once the piece is stored.
    notify: Option<String>,
}

#[derive(Deserialize, ToSchema)]
struct PieceHash {
    /// `sha2-256`, or `sha2-256-trunc254-padded` for the piece's root.
    name: String,
    #[schema(pattern = "^[0-9a-f]{64}$")]
    hash: String,
    #[schema(minimum = 127, maximum = 1_065_353_216)]
    size: u64,
}

impl PieceHash {
    fn check(&self) -> PdpResult<PieceCheck> {
        let digest = input::hash("hash", &self.hash)?;
        match self.name.as_str() {
            SHA256 => Ok(PieceCheck::Sha256 { digest, size: self.size }),
            COMMP => Ok(PieceCheck::Piece(PieceId { root: digest, raw_size: self.size })),
            _ => Err(PdpError::Invalid(format!("unsupported hash name: it must be {SHA256} or {COMMP}"))),
        }
    }
}

/// A v2 CID, or in the proof-sets API a v1.
#[derive(Serialize, ToSchema)]
#[schema(as = Named)]
enum PieceCidReply {
    #[serde(rename = "pieceCid")]
    V2(String),
    #[serde(rename = "pieceCID")]
    Announced(String),
    #[serde(rename = "piece_cid")]
    Found(String),
}

/// Announce a piece
///
/// If the miner has it already, the caller becomes an owner and sends nothing.
#[utoipa::path(post, path = "/pdp/piece", tag = "pieces", request_body = Announcement, responses(
    (status = 200, description = "The piece is stored", body = PieceCidReply),
    (status = 201, description = "The bytes are awaited", headers(("Location" = String))),
    (status = 403, description = "Over the quota"),
))]
async fn announce_piece(
    State(provider): State<Provider>,
    caller: Caller,
    JsonBody(body): JsonBody<Announcement>,
) -> PdpResult<Response> {
    let (check, api) = match (&body.check, &body.piece_cid) {
        (Some(hash), _) => (hash.check()?, ApiGeneration::ProofSets),
        (None, Some(cid)) => (PieceCheck::Piece(input::piece_cid(cid)?), ApiGeneration::DataSets),
        (None, None) => return Err(input::bad_body("missing field `pieceCid`")),
    };
    Ok(match (provider.announce(caller.service, check, body.notify).await?, api) {
        (AnnounceOutcome::UploadOpened(id), _) => created(format!("/pdp/piece/upload/{id}")).into_response(),
        (AnnounceOutcome::AlreadyStored(piece), ApiGeneration::DataSets) => {
            Json(PieceCidReply::V2(api.format_cid(piece))).into_response()
        }
        (AnnounceOutcome::AlreadyStored(piece), ApiGeneration::ProofSets) => {
            Json(PieceCidReply::Announced(api.format_cid(piece))).into_response()
        }
    })
}

/// Send an announced piece
#[utoipa::path(put, path = "/pdp/piece/upload/{uploadUUID}", tag = "pieces", security(()),
    params(("uploadUUID" = String, Path, format = "uuid")),
    request_body(content = RawBytes, content_type = "application/octet-stream"),
    responses(
        (status = 204, description = "The piece is checked and on disk"),
        (status = 404, description = "No such upload"),
        (status = 409, description = "It has been sent, or is being sent"),
    ))]
async fn upload_piece(
    State(provider): State<Provider>,
    Path(id): Path<String>,
    body: Body,
) -> PdpResult<StatusCode> {
    detached(provider.put_announced(id, body)).await.map(|()| StatusCode::NO_CONTENT)
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
struct Search {
    /// A Piece CID v2. The proof-sets API gives the other three instead.
    piece_cid: Option<String>,
    name: Option<String>,
    hash: Option<String>,
    size: Option<u64>,
}

/// Find one of the caller's pieces
#[utoipa::path(get, path = "/pdp/piece", tag = "pieces", params(Search), responses(
    (status = 200, description = "The piece is stored", body = PieceCidReply),
    (status = 404, description = "The caller has no such piece"),
))]
async fn find_piece(
    State(provider): State<Provider>,
    caller: Caller,
    Query(search): Query<Search>,
) -> PdpResult<Json<PieceCidReply>> {
    match search {
        Search { piece_cid: Some(cid), .. } => {
            let piece =
                find_stored(&provider, caller.service, Some(PieceName::V2(input::piece_cid(&cid)?))).await?;
            Ok(Json(PieceCidReply::V2(ApiGeneration::DataSets.format_cid(piece))))
        }
        Search { name: Some(name), hash: Some(hash), size: Some(size), .. } => {
            let piece = match (PieceHash { name, hash, size }).check()? {
                PieceCheck::Piece(piece) => Some(piece),
                PieceCheck::Sha256 { digest, .. } => {
                    provider.read(move |tx| Ok(tx.piece_with_digest(&digest)?)).await?
                }
            };
            let name = piece.filter(|piece| piece.raw_size == size).map(PieceName::V2);
            Ok(Json(PieceCidReply::Found(
                ApiGeneration::ProofSets.format_cid(find_stored(&provider, caller.service, name).await?),
            )))
        }
        _ => Err(PdpError::invalid("missing pieceCid query parameter")),
    }
}

pub(super) async fn find_stored(
    provider: &Provider,
    service: ServiceName,
    name: Option<PieceName>,
) -> PdpResult<PieceId> {
    let found = provider.blocking(move |miner| name.map_or(Ok(None), |name| miner.piece_of(&service, name)));
    found.await?.ok_or_else(|| PdpError::NotFound("piece".into()))
}
