//! `/ipfs/{cid}`, as a trustless gateway: a raw block, or the DAG under it as a CAR.

use super::{
    bad_request, cid_of,
    format::{CAR_TYPE, FormatQuery, RAW_TYPE, RequestedFormat},
};
use crate::{
    Ipfs, block,
    walk::{BlockReader, DagWalk, STEP_BYTES, WalkScope},
};
use axum::{
    Extension,
    body::Body,
    extract::{Path, Query, State},
    http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header::*},
    response::{IntoResponse, Response},
    routing::get,
};
use bytes::Bytes;
use cid::Cid;
use futures::{StreamExt, TryStreamExt, stream};
use holdfast_http::{
    ClientAddr, HttpError,
    openapi::RawBytes,
    piece::{IMMUTABLE, attachment_header, body_after, is_current},
};
use tokio::task::spawn_blocking;
use utoipa_axum::{router::OpenApiRouter, routes};

pub(super) fn routes() -> OpenApiRouter<Ipfs> {
    OpenApiRouter::new().routes(routes!(get_block, head_block)).route("/ipfs/{cid}/", get(get_block)).route(
        "/ipfs/{cid}/{*path}",
        get(async || bad_request("paths are not supported; ask for the CID itself")),
    )
}

/// Download a block, or the DAG under it
///
/// A CAR has version 1 and is in depth-first order. If a block is missing or refused, or a limit is passed, after
/// the first bytes, the connection is closed before the reply's end.
#[utoipa::path(get, path = "/ipfs/{cid}", tag = "ipfs", params(("cid" = String, Path), FormatQuery), responses(
    (status = 200, description = "The block or the CAR", content((RawBytes = "application/vnd.ipld.raw"), (RawBytes = "application/vnd.ipld.car"))),
    (status = 304, description = "The client's copy is current"),
    (status = 400, description = "Not a CID, no format that is served, or too long a file name"),
    (status = 404, description = "A block is not here"),
    (status = 410, description = "On the denylist"),
    (status = 422, description = "The DAG does not decode, or passes a limit"),
    (status = 451, description = "On the denylist for legal reasons"),
    (status = 500, description = "The piece is damaged"),
    (status = 503, description = "The denylist cannot be read"),
))]
async fn get_block(
    State(ipfs): State<Ipfs>,
    Extension(client): Extension<ClientAddr>,
    Path(cid): Path<String>,
    Query(options): Query<FormatQuery>,
    method: Method,
    request: HeaderMap,
) -> Result<Response, HttpError> {
    let (cid, format, blocks) =
        (cid_of(&cid)?, options.requested_format(&request)?, BlockReader::new(ipfs.clone()));
    let find = move || {
        block::inline(&cid).map_or_else(|| blocks.find(&cid).map(Some), |_| Ok(None)).map(|at| (blocks, at))
    };
    let (mut blocks, location) = spawn_blocking(find).await??;
    let (etag, mut headers) = headers_for(&cid, format);
    if let Some(name) = options.filename.as_deref().filter(|name| !name.is_empty()) {
        headers.insert(CONTENT_DISPOSITION, attachment_header(name)?);
    }
    if is_current(&request, &etag) {
        return Ok((StatusCode::NOT_MODIFIED, headers).into_response());
    }
    let body = match (format, location) {
        (RequestedFormat::Raw, None) => Body::from(cid.hash().digest().to_vec()),
        (RequestedFormat::Raw, Some(location)) => {
            let mut rest = location.bytes.clone();
            headers.insert(CONTENT_LENGTH, (rest.end - rest.start).into());
            let step = move || {
                let part = rest.start..rest.end.min(rest.start + STEP_BYTES as u64);
                rest.start = part.end;
                if part.is_empty() {
                    Ok(None)
                } else {
                    blocks.read(&location, part).map(|bytes| Some(bytes.to_vec()))
                }
            };
            body_of(&method, step).await?
        }
        (RequestedFormat::Car(scope), _) => {
            let (permit, mut walk) = (ipfs.walk_limiter.acquire(client)?, DagWalk::new(blocks, cid, scope));
            let step = move || {
                let _permit = &permit;
                walk.step()
            };
            body_of(&method, step).await?
        }
    };
    Ok((headers, body).into_response())
}

/// See whether a block is here
#[utoipa::path(head, path = "/ipfs/{cid}", tag = "ipfs", params(("cid" = String, Path), FormatQuery), responses(
    (status = 200, description = "The headers of a download. Only the block itself is looked for."),
    (status = "4XX", description = "As for a download"),
    (status = "5XX", description = "As for a download"),
))]
async fn head_block(
    ipfs: State<Ipfs>,
    client: Extension<ClientAddr>,
    cid: Path<String>,
    options: Query<FormatQuery>,
    request: HeaderMap,
) -> Result<Response, HttpError> {
    get_block(ipfs, client, cid, options, Method::HEAD, request).await
}

/// Streams the output of `step`, which blocks. Waits for the first bytes, so that an early failure gets an
/// error status.
async fn body_of<Step>(method: &Method, step: Step) -> Result<Body, HttpError>
where
    Step: FnMut() -> Result<Option<Vec<u8>>, HttpError> + Send + 'static,
{
    if method == Method::HEAD {
        // The body has no known length; otherwise the server would send `Content-Length: 0`.
        return Ok(Body::from_stream(stream::empty::<Result<Bytes, HttpError>>()));
    }
    let next = async |mut step: Step| {
        spawn_blocking(move || Ok(step()?.map(|bytes| (Bytes::from(bytes), step)))).await?
    };
    let mut rest = stream::try_unfold(step, next).boxed();
    Ok(body_after(rest.try_next().await?.unwrap_or_default(), rest))
}

/// Returns the ETag and the response headers.
fn headers_for(cid: &Cid, format: RequestedFormat) -> (String, HeaderMap) {
    let (kind, extension, variant) = match format {
        RequestedFormat::Raw => (RAW_TYPE.into(), "bin", "raw".into()),
        RequestedFormat::Car(WalkScope { is_whole, has_duplicates }) => {
            let (scope, dups) =
                (if is_whole { "all" } else { "block" }, if has_duplicates { "y" } else { "n" });
            (format!("{CAR_TYPE}; version=1; order=dfs; dups={dups}"), "car", format!("car.{scope}.{dups}"))
        }
    };
    let etag = format!("\"{cid}.{variant}\"");
    let headers = [
        (CONTENT_TYPE, kind),
        (CONTENT_DISPOSITION, format!("attachment; filename=\"{cid}.{extension}\"")),
        (ETAG, etag.clone()),
        (CACHE_CONTROL, IMMUTABLE.into()),
        (ACCEPT_RANGES, "none".into()),
        (VARY, "accept".into()),
        (HeaderName::from_static("x-ipfs-path"), format!("/ipfs/{cid}")),
        (HeaderName::from_static("x-ipfs-roots"), cid.to_string()),
    ];
    let value = |text| HeaderValue::try_from(text).expect("it is made of constants and CIDs");
    (etag, headers.into_iter().map(|(name, text): (_, String)| (name, value(text))).collect())
}
