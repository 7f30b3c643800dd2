//! The routes that upload xorbs and shards, and the deduplication query that lets a client skip known chunks.

use super::access::{NO_STORE, ReadAuth, WriteAuth};
use crate::{
    TokenScope, Xet,
    error::{XetError, XetResult},
};
use axum::{
    Json, body::Body, extract::Path, http::header::CONTENT_TYPE, response::IntoResponse, routing::post,
};
use futures::stream;
use holdfast_http::openapi::RawBytes;
use holdfast_util::now;
use holdfast_xet_format::{Hash, write::dedup_reply};
use serde::{Deserialize, Serialize};
use serde_json::json;
use std::{convert::Infallible, time::Duration};
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

/// How long a client may rely on a deduplication reply, unless the xorbs that it names are deleted or lost.
const DEDUP_LIFETIME_SECS: u64 = 24 * 3_600;
const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(15);

pub(super) fn routes() -> OpenApiRouter<Xet> {
    OpenApiRouter::new()
        .routes(routes!(query_chunk))
        .routes(routes!(request_grant))
        .routes(routes!(upload_xorb))
        .routes(routes!(upload_shard))
        .routes(routes!(upload_shard_v2))
        // Older clients post here.
        .route("/shards", post(upload_shard))
}

#[derive(Deserialize)]
struct HashPath {
    prefix: String,
    hash: String,
}

fn parse_prefixed_hash(HashPath { prefix, hash }: HashPath, prefixes: &[&str]) -> XetResult<Hash> {
    if !prefixes.contains(&prefix.as_str()) {
        return Err(XetError::Invalid(format!("the prefix must be {}", prefixes.join(" or "))));
    }
    Ok(hash.parse()?)
}

/// Ask which xorbs have a chunk, and its file's other chunks
///
/// Only a file's first chunk, and those whose hash is a multiple of 1,024, can be asked for.
#[utoipa::path(get, path = "/v1/chunks/{prefix}/{hash}", tag = "xet",
    params(("prefix" = String, Path, pattern = "^default(-merkledb)?$"), ("hash" = String, Path, pattern = "^[0-9a-f]{64}$")),
    responses(
        (status = 200, description = "A shard with keyed chunk hashes", body = RawBytes, content_type = "application/octet-stream"),
        (status = 404, description = "No file has it there"),
    ))]
async fn query_chunk(
    ReadAuth(xet, repo, scope): ReadAuth,
    Path(path): Path<HashPath>,
) -> XetResult<impl IntoResponse> {
    let chunk = parse_prefixed_hash(path, &["default", "default-merkledb"])?;
    match scope {
        TokenScope::Write => xet.sessions.note_request(repo.as_ref()),
        TokenScope::Read if repo.is_some() => {
            return Err(XetError::Forbidden("the token is only for downloads"));
        }
        TokenScope::Read => {}
    }
    // A miss only makes the client upload more, so an incomplete index is no reason to fail.
    let _ = xet.recovery.wait_until_usable().await;
    // A client hashes each chunk again for every key that it holds, so one key serves a whole day.
    let (key, valid) = (
        xet.secret.derive_key("holdfast xet dedup 1", &(now() / DEDUP_LIFETIME_SECS).to_le_bytes()),
        now()..now() + DEDUP_LIFETIME_SECS,
    );
    let reply = xet.blocking(move |xet| match xet.dedup_xorbs(chunk, repo.as_ref())? {
        xorbs if xorbs.is_empty() => Err(XetError::NotFound("chunk", chunk)),
        xorbs => Ok(dedup_reply(&xorbs, &key, valid)),
    });
    Ok((NO_STORE, reply.await?))
}

/// Ask whether a xorb needs uploading
///
/// The gateway takes xorbs itself, so it never grants a URL elsewhere, and ignores the body.
#[utoipa::path(post, path = "/v1/xorb-grants/{prefix}/{hash}", tag = "xet",
    params(("prefix" = String, Path, pattern = "^default$"), ("hash" = String, Path, pattern = "^[0-9a-f]{64}$")),
    responses(
        (status = 200, description = "The gateway has it, and keeps it as if it had just been uploaded"),
        (status = 403, description = "The token cannot write"),
        (status = 404, description = "Upload it to `/v1/xorbs`"),
    ))]
async fn request_grant(WriteAuth(xet, repo): WriteAuth, Path(path): Path<HashPath>) -> XetResult<()> {
    let hash = parse_prefixed_hash(path, &["default"])?;
    xet.sessions.note_request(repo.as_ref());
    xet.recovery.wait_until_usable().await?;
    let is_held = xet.blocking(move |xet| xet.renew_xorb(hash)).await?;
    if is_held { Ok(()) } else { Err(XetError::NotFound("xorb", hash)) }
}

#[derive(Serialize, ToSchema)]
struct XorbReceipt {
    /// False if the gateway had it, perhaps in another encoding.
    was_inserted: bool,
}

/// Upload a xorb
///
/// It is answered once the xorb is checked and on the gateway's disk. A shard that names it waits for the bank.
#[utoipa::path(post, path = "/v1/xorbs/{prefix}/{hash}", tag = "xet",
    params(("prefix" = String, Path, pattern = "^default$"), ("hash" = String, Path, pattern = "^[0-9a-f]{64}$")),
    request_body(content = RawBytes, content_type = "application/octet-stream"),
    responses((status = 200, description = "It is sound", body = XorbReceipt), (status = 403, description = "The token cannot write")))]
async fn upload_xorb(
    WriteAuth(xet, repo): WriteAuth,
    Path(path): Path<HashPath>,
    body: Body,
) -> XetResult<Json<XorbReceipt>> {
    xet.sessions.note_request(repo.as_ref());
    Ok(Json(XorbReceipt {
        was_inserted: xet.receive_xorb(parse_prefixed_hash(path, &["default"])?, body).await?,
    }))
}

#[derive(Serialize, ToSchema)]
struct ShardReceipt {
    /// 1 if it is new, and 0 if it was seen before.
    result: u8,
}

/// Upload a shard
///
/// It succeeds only once the shard and every xorb that it names can be read from the miners.
#[utoipa::path(post, path = "/v1/shards", tag = "xet",
    request_body(content = RawBytes, content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "Its files are stored", body = ShardReceipt),
        (status = 403, description = "The token cannot write"),
    ))]
async fn upload_shard(WriteAuth(xet, repo): WriteAuth, body: Body) -> XetResult<Json<ShardReceipt>> {
    let is_new = xet.commit_shard(xet.receive_shard(body).await?, repo).await??;
    Ok(Json(ShardReceipt { result: is_new.into() }))
}

/// Upload a shard, and follow its progress
///
/// The reply is lines of JSON. The last is `{"type":"result"}` on success, as for `/v1/shards`, or
/// `{"type":"error","message":"…","retryable":false}`, which the client shows to its user.
#[utoipa::path(post, path = "/v2/shards", tag = "xet",
    request_body(content = RawBytes, content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "It is sound; the last line has the outcome", body = String, content_type = "application/x-ndjson"),
        (status = 403, description = "The token cannot write"),
    ))]
async fn upload_shard_v2(WriteAuth(xet, repo): WriteAuth, body: Body) -> XetResult<impl IntoResponse> {
    let commit = xet.commit_shard(xet.receive_shard(body).await?, repo);
    let lines = stream::unfold(Some(commit), |commit| async {
        let mut commit = commit?;
        let (event, commit) = match tokio::time::timeout(HEARTBEAT_INTERVAL, &mut commit).await {
            Err(_) => (json!({ "type": "committing", "stage": "syncing" }), Some(commit)),
            Ok(ended) => (last_event(ended.unwrap_or_else(|panic| Err(panic.into()))), None),
        };
        Some((Ok::<_, Infallible>(format!("{event}\n")), commit))
    });
    Ok(([(CONTENT_TYPE, "application/x-ndjson")], Body::from_stream(lines)))
}

fn last_event(outcome: XetResult<bool>) -> serde_json::Value {
    let Err(error) = outcome else { return json!({ "type": "result" }) };
    tracing::warn!("a shard failed: {error}");
    json!({ "type": "error", "message": error.to_http_error().message(), "retryable": matches!(error, XetError::Busy(_)) })
}
