//! The data-sets API, which uses v2 CIDs.

use super::{
    Created, created,
    input::{self, JsonBody, format_hash},
    receipts::{self, Addition, Creation},
    sets::{self, Deletion, NewSet, SetState},
};
use crate::{
    Provider,
    access::Caller,
    assembly::{ApiGeneration::DataSets, RequestedPiece},
    error::PdpResult,
    ledger::SubPieceRow,
};
use axum::{
    Json,
    extract::{Path, State},
    http::StatusCode,
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

pub(super) fn routes() -> OpenApiRouter<Provider> {
    OpenApiRouter::new()
        .routes(routes!(create_data_set))
        .routes(routes!(create_and_add))
        .routes(routes!(data_set_creation))
        .routes(routes!(get_data_set, delete_data_set))
        .routes(routes!(add_pieces))
        .routes(routes!(piece_addition))
        .routes(routes!(get_set_piece, delete_piece))
}

/// Create a data set
#[utoipa::path(post, path = "/pdp/data-sets", tag = "data sets", request_body = NewSet, responses(
    (status = 201, description = "The transaction is queued", headers(("Location" = String))),
    (status = 403, description = "The record keeper is not allowed, or it is over the quota"),
))]
async fn create_data_set(
    State(provider): State<Provider>,
    caller: Caller,
    JsonBody(body): JsonBody<NewSet>,
) -> PdpResult<Created> {
    let hash = provider.create_set(caller.service, body.record_keeper, None, body.extra_data).await?;
    Ok(created(format!("/pdp/data-sets/created/{}", format_hash(&hash))))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NewPieces {
    #[schema(min_items = 1, max_items = 40)]
    pieces: Vec<NewPiece>,
    /// Hex, of up to 64 KiB. It goes on chain unread.
    #[schema(pattern = "^(0x)?([0-9a-f]{2})*$")]
    extra_data: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NewPiece {
    /// A Piece CID v2: the root over the sub-pieces, and the sum of their sizes.
    piece_cid: String,
    /// The caller's uploads, from the largest padded size to the smallest.
    #[serde(alias = "subpieces")]
    #[schema(min_items = 1)]
    sub_pieces: Vec<NewSubPiece>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NewSubPiece {
    /// A Piece CID, v2 or v1.
    #[serde(alias = "subpieceCid")]
    sub_piece_cid: String,
}

fn requested(pieces: Vec<NewPiece>) -> Vec<RequestedPiece> {
    let parts = |parts: Vec<NewSubPiece>| parts.into_iter().map(|part| part.sub_piece_cid).collect();
    pieces
        .into_iter()
        .map(|piece| RequestedPiece { cid: piece.piece_cid, parts: parts(piece.sub_pieces) })
        .collect()
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NewFilledSet {
    #[schema(required, value_type = String, pattern = "^0x[0-9a-fA-F]{40}$")]
    record_keeper: Option<String>,
    #[serde(flatten)]
    content: NewPieces,
}

/// Create a data set and add pieces, in one transaction
///
/// Its hash serves for both status routes.
#[utoipa::path(post, path = "/pdp/data-sets/create-and-add", tag = "data sets", request_body = NewFilledSet, responses(
    (status = 201, description = "The transaction is queued", headers(("Location" = String))),
    (status = 403, description = "The record keeper is not allowed, or it is over the quota"),
))]
async fn create_and_add(
    State(provider): State<Provider>,
    caller: Caller,
    JsonBody(body): JsonBody<NewFilledSet>,
) -> PdpResult<Created> {
    let NewPieces { pieces, extra_data } = body.content;
    let hash =
        provider.create_set(caller.service, body.record_keeper, Some(requested(pieces)), extra_data).await?;
    Ok(created(format!("/pdp/data-sets/created/{}", format_hash(&hash))))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct DataSetCreation {
    #[serde(flatten)]
    creation: Creation,
    data_set_created: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    data_set_id: Option<u64>,
}

/// Get the status of a data set's creation
#[utoipa::path(get, path = "/pdp/data-sets/created/{txHash}", tag = "data sets",
    params(("txHash" = String, Path, pattern = "^0x[0-9a-f]{64}$")),
    responses(
        (status = 200, description = "How it stands", body = DataSetCreation),
        (status = 404, description = "No such creation"),
        (status = 409, description = "It was rejected, and the caller has no token", body = DataSetCreation),
    ))]
async fn data_set_creation(
    State(provider): State<Provider>,
    caller: Caller,
    Path(hash): Path<String>,
) -> PdpResult<(StatusCode, Json<DataSetCreation>)> {
    let (creation, data_set_id) = receipts::creation(&provider, &caller, &hash).await?;
    let status = receipts::http_status(&caller.service, creation.tx_status);
    Ok((status, Json(DataSetCreation { creation, data_set_created: data_set_id.is_some(), data_set_id })))
}

#[derive(Serialize, ToSchema)]
struct DataSet {
    #[serde(flatten)]
    state: SetState,
    /// One row for each sub-piece.
    pieces: Vec<PieceRow>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PieceRow {
    piece_id: u64,
    piece_cid: String,
    #[serde(flatten)]
    part: SubPiece,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SubPiece {
    sub_piece_cid: String,
    /// In padded bytes.
    sub_piece_offset: u64,
}

fn sub_piece(row: &SubPieceRow) -> SubPiece {
    SubPiece { sub_piece_cid: DataSets.format_cid(row.part), sub_piece_offset: row.offset }
}

/// Get a data set
#[utoipa::path(get, path = "/pdp/data-sets/{dataSetId}", tag = "data sets", params(("dataSetId" = u64, Path)), responses(
    (status = 200, description = "The set as of the final block", body = DataSet),
    (status = 404, description = "No such set"),
))]
async fn get_data_set(
    State(provider): State<Provider>,
    caller: Caller,
    Path(set): Path<String>,
) -> PdpResult<Json<DataSet>> {
    let (state, rows) = sets::read_set(&provider, caller, &set).await?;
    let row = |row: &SubPieceRow| PieceRow {
        piece_id: row.number,
        piece_cid: DataSets.format_cid(row.piece),
        part: sub_piece(row),
    };
    Ok(Json(DataSet { state, pieces: rows.iter().map(row).collect() }))
}

/// Delete a data set
#[utoipa::path(delete, path = "/pdp/data-sets/{dataSetId}", tag = "data sets",
    params(("dataSetId" = u64, Path)), request_body = Option<Deletion>,
    responses(
        (status = 204, description = "It goes at the end of its proving period"),
        (status = 404, description = "The caller has no such set"),
    ))]
async fn delete_data_set(
    State(provider): State<Provider>,
    caller: Caller,
    Path(set): Path<String>,
    JsonBody(body): JsonBody<Deletion>,
) -> PdpResult<StatusCode> {
    provider
        .delete_set(caller.service, input::set_id(&set)?, body.extra_data)
        .await
        .map(|()| StatusCode::NO_CONTENT)
}

/// Add pieces to a data set
#[utoipa::path(post, path = "/pdp/data-sets/{dataSetId}/pieces", tag = "data sets",
    params(("dataSetId" = u64, Path)), request_body = NewPieces,
    responses(
        (status = 201, description = "The transaction is queued", headers(("Location" = String))),
        (status = 403, description = "Over the quota"),
        (status = 404, description = "The caller has no such set"),
        (status = 409, description = "The set is terminated, or being deleted"),
    ))]
async fn add_pieces(
    State(provider): State<Provider>,
    caller: Caller,
    Path(set): Path<String>,
    JsonBody(body): JsonBody<NewPieces>,
) -> PdpResult<Created> {
    let set = input::set_id(&set)?;
    let hash = provider.add_pieces(&caller, set, DataSets, requested(body.pieces), body.extra_data).await?;
    Ok(created(format!("/pdp/data-sets/{set}/pieces/added/{}", format_hash(&hash))))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PieceAddition {
    #[serde(flatten)]
    addition: Addition,
    data_set_id: u64,
    /// Of distinct CIDs.
    piece_count: u64,
    pieces_added: bool,
    /// One for each entry of the request, in its order.
    #[serde(skip_serializing_if = "Option::is_none")]
    confirmed_piece_ids: Option<Vec<u64>>,
}

/// Get the status of an addition of pieces
#[utoipa::path(get, path = "/pdp/data-sets/{dataSetId}/pieces/added/{txHash}", tag = "data sets",
    params(("dataSetId" = u64, Path), ("txHash" = String, Path, pattern = "^0x[0-9a-f]{64}$")),
    responses(
        (status = 200, description = "How it stands", body = PieceAddition),
        (status = 404, description = "No such addition"),
        (status = 409, description = "It was rejected, and the caller has no token", body = PieceAddition),
    ))]
async fn piece_addition(
    State(provider): State<Provider>,
    caller: Caller,
    Path((set, hash)): Path<(String, String)>,
) -> PdpResult<(StatusCode, Json<PieceAddition>)> {
    let data_set_id = input::set_id(&set)?;
    let (addition, receipt) = receipts::addition(&provider, &caller, data_set_id, &hash).await?;
    let (piece_count, pieces_added) = (receipt.distinct_pieces, receipt.numbers.is_some());
    let status = receipts::http_status(&caller.service, receipt.status);
    Ok((
        status,
        Json(PieceAddition {
            addition,
            data_set_id,
            piece_count,
            pieces_added,
            confirmed_piece_ids: receipt.numbers,
        }),
    ))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Piece {
    piece_id: u64,
    piece_cid: String,
    sub_pieces: Vec<SubPiece>,
}

/// Get one piece of a data set
#[utoipa::path(get, path = "/pdp/data-sets/{dataSetId}/pieces/{pieceId}", tag = "data sets",
    params(("dataSetId" = u64, Path), ("pieceId" = u64, Path)),
    responses(
        (status = 200, description = "The piece", body = Piece),
        (status = 404, description = "The caller has no such set, or the set no such piece"),
    ))]
async fn get_set_piece(
    State(provider): State<Provider>,
    caller: Caller,
    Path((set, piece)): Path<(String, String)>,
) -> PdpResult<Json<Piece>> {
    let rows = sets::read_piece(&provider, caller, &set, &piece).await?;
    let sub_pieces = rows.iter().map(sub_piece).collect();
    Ok(Json(Piece { piece_id: rows[0].number, piece_cid: DataSets.format_cid(rows[0].piece), sub_pieces }))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Removal {
    #[serde(flatten)]
    deletion: Deletion,
    /// These go in place of the path's piece.
    #[schema(max_items = 40)]
    piece_ids: Option<Vec<u64>>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Queued {
    tx_hash: String,
}

/// Delete a piece from a data set
#[utoipa::path(delete, path = "/pdp/data-sets/{dataSetId}/pieces/{pieceId}", tag = "data sets",
    params(("dataSetId" = u64, Path), ("pieceId" = u64, Path)), request_body = Option<Removal>,
    responses(
        (status = 200, description = "It goes at the end of the set's proving period", body = Queued),
        (status = 404, description = "The caller has no such set, or the set no such piece"),
        (status = 409, description = "The set is terminated, or being deleted"),
    ))]
async fn delete_piece(
    State(provider): State<Provider>,
    caller: Caller,
    Path((set, piece)): Path<(String, String)>,
    JsonBody(body): JsonBody<Removal>,
) -> PdpResult<Json<Queued>> {
    let in_path = input::number("piece ID", &piece)?;
    let numbers = body.piece_ids.filter(|numbers| !numbers.is_empty()).unwrap_or_else(|| vec![in_path]);
    let hash = provider
        .remove_pieces(caller.service, input::set_id(&set)?, numbers, body.deletion.extra_data)
        .await?;
    Ok(Json(Queued { tx_hash: format_hash(&hash) }))
}
