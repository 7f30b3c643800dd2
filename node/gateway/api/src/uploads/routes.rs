//! The upload API. An upload's id cannot be guessed, and is all that is needed to query or delete it.

use super::{Uploads, delivery::UploadStatus};
use crate::{GatewayApi, account::parse_account};
use axum::{
    Extension, Json,
    body::Body,
    extract::{FromRef, Path, Query, State},
    http::{StatusCode, header::LOCATION},
    response::IntoResponse,
};
use holdfast_client::{ClientError, Manifest};
use holdfast_http::{ClientAddr, HttpError, openapi::RawBytes};
use holdfast_primitives::{
    Node, SegmentList,
    geometry::{DEFAULT_PARITY, MAX_PARITY, MIN_PARITY},
};
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::{router::OpenApiRouter, routes};

pub(crate) fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    GatewayApi: FromRef<S>,
{
    OpenApiRouter::new().routes(routes!(upload_limits, upload)).routes(routes!(upload_status, delete_upload))
}

impl GatewayApi {
    fn uploads(&self) -> Result<&Arc<Uploads>, HttpError> {
        self.uploads
            .as_ref()
            .ok_or_else(|| HttpError::new(StatusCode::NOT_FOUND, "this gateway takes no uploads"))
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct UploadLimits {
    max_bytes: u64,
    declare_within_seconds: u64,
}

/// Get the limits on uploads
#[utoipa::path(get, path = "/api/v1/uploads", tag = "uploads", responses(
    (status = 200, description = "The gateway takes uploads", body = UploadLimits),
    (status = 404, description = "It takes none"),
))]
async fn upload_limits(State(api): State<GatewayApi>) -> Result<Json<UploadLimits>, HttpError> {
    let settings = &api.uploads()?.settings;
    Ok(Json(UploadLimits {
        max_bytes: settings.max_bytes(),
        declare_within_seconds: settings.declare_within.as_secs(),
    }))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct UploadQuery {
    /// How many of its miners the file can lose and still be read.
    #[param(minimum = 1, maximum = 12, default = 4)]
    parity: Option<u8>,
    /// An SS58 address. The gateway then waits for this account's `fileBank.declareOwn`, and not for the shared copy.
    owner: Option<String>,
}

/// `fileHash` and `dealInfo` are the first two arguments of `fileBank.uploadDeclaration` or `declareOwn`.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Upload {
    id: String,
    cid: String,
    size: u64,
    parity: u8,
    /// The space that the file's owner is charged for it.
    charged_bytes: u64,
    file_hash: FileHash,
    deal_info: Vec<Segment>,
    deal_hash: String,
    /// The deadline for a deal to begin, in Unix seconds.
    expires_at: u64,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct FileHash {
    root: String,
    raw_size: u64,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Segment {
    hash: String,
    fragment_list: Vec<String>,
}

/// Upload a file
///
/// The reply contains what to declare on the chain, and does not mean that the file is stored. The gateway
/// sends the fragments to the miners once that declaration is on the chain.
#[utoipa::path(post, path = "/api/v1/uploads", tag = "uploads", params(UploadQuery),
    request_body(content = RawBytes, content_type = "application/octet-stream"),
    responses(
        (status = 201, description = "It waits for its deal", body = Upload, headers(("Location" = String))),
        (status = 400, description = "A wrong parity or owner, or a body that broke off"),
        (status = 404, description = "The gateway takes no uploads"),
        (status = 408, description = "The body was too slow"),
        (status = 410, description = "On the denylist"),
        (status = 413, description = "The file is too large"),
        (status = 451, description = "On the denylist for legal reasons"),
        (status = 503, description = "The denylist cannot be read"),
        (status = 507, description = "The gateway has no room now"),
    ))]
async fn upload(
    State(api): State<GatewayApi>,
    Extension(client_addr): Extension<ClientAddr>,
    Query(query): Query<UploadQuery>,
    body: Body,
) -> Result<impl IntoResponse, HttpError> {
    let (uploads, parity) = (api.uploads()?, query.parity.unwrap_or(DEFAULT_PARITY));
    if !(MIN_PARITY..=MAX_PARITY).contains(&parity) {
        return Err(HttpError::new(StatusCode::BAD_REQUEST, ClientError::Parity(parity)));
    }
    let owner = query.owner.as_deref().map(parse_account).transpose()?;
    let mut staged = uploads.receive(client_addr, parity, body).await?;
    if let Some(owner) = owner {
        staged.manifest = staged.manifest.own_copy(&owner);
    }
    let (charged_bytes, Manifest { file, segments, deal_hash, .. }) =
        (staged.manifest.charged_bytes(), staged.manifest.clone());
    let UploadStatus { id, cid, expires_at, .. } = uploads.start_delivery(staged);
    let segment = |SegmentList { hash, fragment_list }: &SegmentList| Segment {
        hash: to_0x_hex(hash),
        fragment_list: fragment_list.iter().map(to_0x_hex).collect(),
    };
    let location = [(LOCATION, format!("/api/v1/uploads/{id}"))];
    let upload = Upload {
        id,
        cid,
        size: file.raw_size,
        parity,
        charged_bytes,
        file_hash: FileHash { root: to_0x_hex(&file.root), raw_size: file.raw_size },
        deal_info: segments.iter().map(segment).collect(),
        deal_hash: to_0x_hex(&deal_hash),
        expires_at,
    };
    Ok((StatusCode::CREATED, location, Json(upload)))
}

fn to_0x_hex(hash: &Node) -> String {
    format!("0x{}", hex::encode(hash))
}

/// Get an upload's status
#[utoipa::path(get, path = "/api/v1/uploads/{id}", tag = "uploads", params(("id" = String, Path)), responses(
    (status = 200, description = "Its state", body = UploadStatus),
    (status = 400, description = "The id is not text"),
    (status = 404, description = "It was deleted or swept, or the gateway has restarted"),
))]
async fn upload_status(
    State(api): State<GatewayApi>,
    Path(id): Path<String>,
) -> Result<Json<UploadStatus>, HttpError> {
    api.uploads()?.status(&id).map(Json).ok_or_else(unknown_upload)
}

/// Cancel an upload
///
/// A deal that is on the chain stays there.
#[utoipa::path(delete, path = "/api/v1/uploads/{id}", tag = "uploads", params(("id" = String, Path)), responses(
    (status = 204, description = "The gateway has dropped its copy"),
    (status = 400, description = "The id is not text"),
    (status = 404, description = "No such upload"),
))]
async fn delete_upload(
    State(api): State<GatewayApi>,
    Path(id): Path<String>,
) -> Result<StatusCode, HttpError> {
    api.uploads()?.delete(&id).map(|()| StatusCode::NO_CONTENT).ok_or_else(unknown_upload)
}

fn unknown_upload() -> HttpError {
    HttpError::new(StatusCode::NOT_FOUND, "no such upload; if its deal is open, send the file again")
}
