//! The older proof-sets API, which serves the same sets with v1 CIDs.

use super::{
    Created, created,
    input::{self, JsonBody, format_hash},
    receipts::{self, Addition, Creation},
    sets::{self, Deletion, NewSet, SetState},
};
use crate::{
    Provider,
    access::Caller,
    assembly::{ApiGeneration::ProofSets, RequestedPiece},
    error::PdpResult,
    ledger::SubPieceRow,
};
use axum::{
    Json,
    extract::{Path, State},
    http::StatusCode,
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

pub(super) fn routes() -> OpenApiRouter<Provider> {
    OpenApiRouter::new()
        .routes(routes!(create_proof_set))
        .routes(routes!(proof_set_creation))
        .routes(routes!(get_proof_set, delete_proof_set))
        .routes(routes!(add_roots))
        .routes(routes!(root_addition))
        .routes(routes!(get_root, delete_root))
}

/// Create a proof set
#[utoipa::path(post, path = "/pdp/proof-sets", tag = "proof sets", request_body = NewSet, responses(
    (status = 201, description = "The transaction is queued", headers(("Location" = String))),
    (status = 403, description = "The record keeper is not allowed, or it is over the quota"),
))]
async fn create_proof_set(
    State(provider): State<Provider>,
    caller: Caller,
    JsonBody(body): JsonBody<NewSet>,
) -> PdpResult<Created> {
    let hash = provider.create_set(caller.service, body.record_keeper, None, body.extra_data).await?;
    Ok(created(format!("/pdp/proof-sets/created/{}", format_hash(&hash))))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct ProofSetCreation {
    #[serde(flatten)]
    creation: Creation,
    proofset_created: bool,
    #[schema(required)]
    proof_set_id: Option<u64>,
}

/// Get the status of a proof set's creation
#[utoipa::path(get, path = "/pdp/proof-sets/created/{txHash}", tag = "proof sets",
    params(("txHash" = String, Path, pattern = "^0x[0-9a-f]{64}$")),
    responses(
        (status = 200, description = "How it stands", body = ProofSetCreation),
        (status = 404, description = "No such creation"),
    ))]
async fn proof_set_creation(
    State(provider): State<Provider>,
    caller: Caller,
    Path(hash): Path<String>,
) -> PdpResult<Json<ProofSetCreation>> {
    let (creation, proof_set_id) = receipts::creation(&provider, &caller, &hash).await?;
    Ok(Json(ProofSetCreation { creation, proofset_created: proof_set_id.is_some(), proof_set_id }))
}

#[derive(Serialize, ToSchema)]
struct ProofSet {
    #[serde(flatten)]
    state: SetState,
    /// One row for each subroot.
    roots: Vec<RootRow>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct RootRow {
    root_id: u64,
    root_cid: String,
    #[serde(flatten)]
    part: Subroot,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Subroot {
    subroot_cid: String,
    /// In padded bytes.
    subroot_offset: u64,
}

fn subroot(row: &SubPieceRow) -> Subroot {
    Subroot { subroot_cid: ProofSets.format_cid(row.part), subroot_offset: row.offset }
}

/// Get a proof set
#[utoipa::path(get, path = "/pdp/proof-sets/{proofSetID}", tag = "proof sets", params(("proofSetID" = u64, Path)), responses(
    (status = 200, description = "The set as of the final block", body = ProofSet),
    (status = 404, description = "No such set"),
))]
async fn get_proof_set(
    State(provider): State<Provider>,
    caller: Caller,
    Path(set): Path<String>,
) -> PdpResult<Json<ProofSet>> {
    let (state, rows) = sets::read_set(&provider, caller, &set).await?;
    let row = |row: &SubPieceRow| RootRow {
        root_id: row.number,
        root_cid: ProofSets.format_cid(row.piece),
        part: subroot(row),
    };
    Ok(Json(ProofSet { state, roots: rows.iter().map(row).collect() }))
}

/// Delete a proof set
#[utoipa::path(delete, path = "/pdp/proof-sets/{proofSetID}", tag = "proof sets",
    params(("proofSetID" = u64, Path)), request_body = Option<Deletion>,
    responses(
        (status = 204, description = "It goes at the end of its proving period"),
        (status = 404, description = "The caller has no such set"),
    ))]
async fn delete_proof_set(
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

/// The bare array of `roots` may stand for it.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NewRoots {
    #[schema(min_items = 1, max_items = 40)]
    roots: Vec<NewRoot>,
    /// Hex, of up to 64 KiB. It goes on chain unread.
    #[schema(pattern = "^(0x)?([0-9a-f]{2})*$")]
    extra_data: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NewRoot {
    root_cid: String,
    /// The caller's uploads, from the largest padded size to the smallest.
    #[schema(min_items = 1)]
    subroots: Vec<NewSubroot>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NewSubroot {
    subroot_cid: String,
}

/// Add roots to a proof set
#[utoipa::path(post, path = "/pdp/proof-sets/{proofSetID}/roots", tag = "proof sets",
    params(("proofSetID" = u64, Path)), request_body = NewRoots,
    responses(
        (status = 201, description = "The transaction is queued", headers(("Location" = String))),
        (status = 403, description = "Over the quota"),
        (status = 404, description = "The caller has no such set"),
        (status = 409, description = "The set is terminated, or being deleted"),
    ))]
async fn add_roots(
    State(provider): State<Provider>,
    caller: Caller,
    Path(set): Path<String>,
    JsonBody(body): JsonBody<Value>,
) -> PdpResult<Created> {
    let body = if body.is_array() { json!({ "roots": body }) } else { body };
    let NewRoots { roots, extra_data } = serde_json::from_value(body).map_err(input::bad_body)?;
    let parts = |parts: Vec<NewSubroot>| parts.into_iter().map(|part| part.subroot_cid).collect();
    let requested = roots
        .into_iter()
        .map(|root| RequestedPiece { cid: root.root_cid, parts: parts(root.subroots) })
        .collect();
    let set = input::set_id(&set)?;
    let hash = provider.add_pieces(&caller, set, ProofSets, requested, extra_data).await?;
    Ok(created(format!("/pdp/proof-sets/{set}/roots/added/{}", format_hash(&hash))))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct RootAddition {
    #[serde(flatten)]
    addition: Addition,
    proof_set_id: u64,
    /// Of distinct CIDs.
    root_count: u64,
    roots_added: bool,
    /// One for each entry of the request, in its order.
    #[serde(skip_serializing_if = "Option::is_none")]
    confirmed_root_ids: Option<Vec<u64>>,
}

/// Get the status of an addition of roots
#[utoipa::path(get, path = "/pdp/proof-sets/{proofSetID}/roots/added/{txHash}", tag = "proof sets",
    params(("proofSetID" = u64, Path), ("txHash" = String, Path, pattern = "^0x[0-9a-f]{64}$")),
    responses(
        (status = 200, description = "How it stands", body = RootAddition),
        (status = 404, description = "No such addition"),
    ))]
async fn root_addition(
    State(provider): State<Provider>,
    caller: Caller,
    Path((set, hash)): Path<(String, String)>,
) -> PdpResult<Json<RootAddition>> {
    let proof_set_id = input::set_id(&set)?;
    let (addition, receipt) = receipts::addition(&provider, &caller, proof_set_id, &hash).await?;
    let (root_count, roots_added) = (receipt.distinct_pieces, receipt.numbers.is_some());
    Ok(Json(RootAddition {
        addition,
        proof_set_id,
        root_count,
        roots_added,
        confirmed_root_ids: receipt.numbers,
    }))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Root {
    root_id: u64,
    root_cid: String,
    subroots: Vec<Subroot>,
}

/// Get one root of a proof set
#[utoipa::path(get, path = "/pdp/proof-sets/{proofSetID}/roots/{rootID}", tag = "proof sets",
    params(("proofSetID" = u64, Path), ("rootID" = u64, Path)),
    responses(
        (status = 200, description = "The root", body = Root),
        (status = 404, description = "The caller has no such set, or the set no such root"),
    ))]
async fn get_root(
    State(provider): State<Provider>,
    caller: Caller,
    Path((set, root)): Path<(String, String)>,
) -> PdpResult<Json<Root>> {
    let rows = sets::read_piece(&provider, caller, &set, &root).await?;
    let subroots = rows.iter().map(subroot).collect();
    Ok(Json(Root { root_id: rows[0].number, root_cid: ProofSets.format_cid(rows[0].piece), subroots }))
}

/// Delete a root from a proof set
#[utoipa::path(delete, path = "/pdp/proof-sets/{proofSetID}/roots/{rootID}", tag = "proof sets",
    params(("proofSetID" = u64, Path), ("rootID" = u64, Path)), request_body = Option<Deletion>,
    responses(
        (status = 204, description = "It goes at the end of the set's proving period"),
        (status = 404, description = "The caller has no such set, or the set no such root"),
        (status = 409, description = "The set is terminated, or being deleted"),
    ))]
async fn delete_root(
    State(provider): State<Provider>,
    caller: Caller,
    Path((set, root)): Path<(String, String)>,
    JsonBody(body): JsonBody<Deletion>,
) -> PdpResult<StatusCode> {
    let (set, root) = (input::set_id(&set)?, input::number("root ID", &root)?);
    provider
        .remove_pieces(caller.service, set, vec![root], body.extra_data)
        .await
        .map(|_| StatusCode::NO_CONTENT)
}
