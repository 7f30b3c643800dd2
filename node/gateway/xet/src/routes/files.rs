//! Listing and deleting the files that a tenant has stored through the Xet API itself.

use super::access::{NO_STORE, ReadAuth, WriteAuth};
use crate::{
    RepoAccess, Xet,
    error::{XetError, XetResult},
};
use axum::{
    Json,
    extract::{Path, Query},
    http::StatusCode,
    response::IntoResponse,
};
use holdfast_xet_format::Hash;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::{router::OpenApiRouter, routes};

const PAGE_LEN: u32 = 1_000;

pub(super) fn routes() -> OpenApiRouter<Xet> {
    OpenApiRouter::new().routes(routes!(list_files)).routes(routes!(delete_file))
}

fn refuse_repository(repo: Option<RepoAccess>) -> XetResult<()> {
    repo.map_or(Ok(()), |_| {
        Err(XetError::Forbidden("the token is for one repository, and this needs its tenant's"))
    })
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct ListQuery {
    /// The `next` of the page before.
    #[param(pattern = "^[0-9a-f]{64}$", nullable = false)]
    after: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct XetFileList {
    files: Vec<XetFile>,
    /// Null on the last page.
    next: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct XetFile {
    hash: String,
    size: u64,
}

/// List the tenant's files, a thousand at a time
///
/// Files that only repositories have are left out.
#[utoipa::path(get, path = "/xet/files", tag = "xet", params(ListQuery),
    responses(
        (status = 200, description = "A page", body = XetFileList),
        (status = 403, description = "The token is for one repository"),
    ))]
async fn list_files(
    ReadAuth(xet, repo, _): ReadAuth,
    Query(query): Query<ListQuery>,
) -> XetResult<impl IntoResponse> {
    refuse_repository(repo)?;
    let after = query.after.map_or(Ok(Hash::default()), |hash| hash.parse())?;
    xet.link_shards().await?;
    let rows = xet.read_index(move |tx| tx.tenant_files(after, PAGE_LEN)).await?;
    let files: Vec<_> =
        rows.into_iter().map(|(hash, size)| XetFile { hash: hash.to_string(), size }).collect();
    let next = files.get(PAGE_LEN as usize - 1).map(|last| last.hash.clone());
    Ok((NO_STORE, Json(XetFileList { files, next })))
}

/// Delete a file
///
/// It is answered once the deletion is final in the bank. The xorbs that nothing else needs are removed afterwards.
#[utoipa::path(delete, path = "/xet/files/{file_id}", tag = "xet",
    params(("file_id" = String, Path, pattern = "^[0-9a-f]{64}$")),
    responses(
        (status = 204, description = "It is deleted"),
        (status = 403, description = "The token cannot write, or is for one repository"),
        (status = 404, description = "The listing does not have it"),
    ))]
async fn delete_file(WriteAuth(xet, repo): WriteAuth, Path(file): Path<String>) -> XetResult<StatusCode> {
    refuse_repository(repo)?;
    let file = file.parse()?;
    // It goes on if the client disconnects.
    tokio::spawn(async move { xet.delete_file(file).await }).await?.map(|()| StatusCode::NO_CONTENT)
}
