//! Uploads whose CID is not known until they have been sent.

use super::{
    Created, created,
    input::{self, JsonBody},
};
use crate::{Provider, access::Caller, error::PdpResult, ledger::Upload, provider::detached};
use axum::{
    body::Body,
    extract::{Path, State},
    http::StatusCode,
};
use holdfast_http::openapi::RawBytes;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

pub(super) fn routes() -> OpenApiRouter<Provider> {
    OpenApiRouter::new().routes(routes!(open_upload)).routes(routes!(stream_piece, finalize_upload))
}

/// Open a streaming upload
#[utoipa::path(post, path = "/pdp/piece/uploads", tag = "pieces", responses(
    (status = 201, description = "The bytes are awaited", headers(("Location" = String))),
    (status = 403, description = "Over the quota"),
))]
async fn open_upload(State(provider): State<Provider>, caller: Caller) -> PdpResult<Created> {
    let id = provider.open_upload(Upload::new(caller.service, None, None)).await?;
    Ok(created(format!("/pdp/piece/uploads/{id}")))
}

/// Stream a piece
///
/// A second PUT replaces the first.
#[utoipa::path(put, path = "/pdp/piece/uploads/{uploadUUID}", tag = "pieces",
    params(("uploadUUID" = String, Path, format = "uuid")),
    request_body(content = RawBytes, content_type = "application/octet-stream"),
    responses(
        (status = 204, description = "The bytes are on disk"),
        (status = 403, description = "Over the quota"),
        (status = 404, description = "No such upload"),
        (status = 409, description = "It is finalized, or in use"),
    ))]
async fn stream_piece(
    State(provider): State<Provider>,
    caller: Caller,
    Path(id): Path<String>,
    body: Body,
) -> PdpResult<StatusCode> {
    detached(provider.put_streamed(caller.service, id, body)).await.map(|()| StatusCode::NO_CONTENT)
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Finalization {
    /// A Piece CID v2.
    piece_cid: String,
    /// Gets a POST once the piece is stored.
    notify: Option<String>,
}

/// Finalize a streaming upload
///
/// A refusal leaves the upload open.
#[utoipa::path(post, path = "/pdp/piece/uploads/{uploadUUID}", tag = "pieces",
    params(("uploadUUID" = String, Path, format = "uuid")),
    request_body = Finalization,
    responses(
        (status = 200, description = "The piece is stored"),
        (status = 404, description = "No such upload"),
        (status = 409, description = "It is in use"),
    ))]
async fn finalize_upload(
    State(provider): State<Provider>,
    caller: Caller,
    Path(id): Path<String>,
    JsonBody(body): JsonBody<Finalization>,
) -> PdpResult<()> {
    detached(provider.finalize(caller.service, id, input::piece_cid(&body.piece_cid)?, body.notify)).await
}
