//! `/ipfs/{cid}`, as a trustless gateway: a raw block, or the DAG under it or under a path from it as a CAR.

use super::{
    bad_request, cid_of,
    format::{CAR_TYPE, FormatQuery, RAW_TYPE, RequestedFormat},
};
use crate::{
    Ipfs, block,
    db::BlockLocation,
    path::ResolvedPath,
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
    ClientAddr, HttpError, Ranges,
    openapi::RawBytes,
    piece::{IMMUTABLE, attachment_header, body_after, is_current},
};
use std::ops::Range;
use tokio::task::spawn_blocking;
use utoipa_axum::{router::OpenApiRouter, routes};

pub(super) fn routes() -> OpenApiRouter<Ipfs> {
    // OpenAPI has no parameter that spans segments, so the document describes paths in words.
    OpenApiRouter::new()
        .routes(routes!(get_block, head_block))
        .route("/ipfs/{cid}/", get(get_block))
        .route("/ipfs/{cid}/{*path}", get(get_path))
}

/// Download a block, or the DAG under it
///
/// A CAR has version 1 and is in depth-first order. If a block is missing or refused, or a limit is passed, after
/// the first bytes, the connection is closed before the reply's end.
///
/// For a CAR, a path may follow the CID, as in `/ipfs/{cid}/photos/cat.jpg`. The CAR then has the blocks along the
/// path, and the DAG at its end. For a raw block, `Range` may ask for one range of bytes.
#[utoipa::path(get, path = "/ipfs/{cid}", tag = "ipfs", params(("cid" = String, Path), FormatQuery), responses(
    (status = 200, description = "The block or the CAR", content((RawBytes = "application/vnd.ipld.raw"), (RawBytes = "application/vnd.ipld.car"))),
    (status = 206, description = "The range of the block", content((RawBytes = "application/vnd.ipld.raw"))),
    (status = 304, description = "The client's copy is current"),
    (status = 400, description = "Not a CID, no format or scope that is served, or too long a file name"),
    (status = 404, description = "A block is not here, or the path leads nowhere"),
    (status = 410, description = "On the denylist"),
    (status = 416, description = "The range is not within the block"),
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
    respond(ipfs, client, &cid, "", options, method, request).await
}

async fn get_path(
    State(ipfs): State<Ipfs>,
    Extension(client): Extension<ClientAddr>,
    Path((cid, path)): Path<(String, String)>,
    Query(options): Query<FormatQuery>,
    method: Method,
    request: HeaderMap,
) -> Result<Response, HttpError> {
    respond(ipfs, client, &cid, &path, options, method, request).await
}

/// See whether a block is here
#[utoipa::path(head, path = "/ipfs/{cid}", tag = "ipfs", params(("cid" = String, Path), FormatQuery), responses(
    (status = 200, description = "The headers of a download. Only the block itself is looked for."),
    (status = 206, description = "The headers of a range's download"),
    (status = 304, description = "The client's copy is current"),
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

async fn respond(
    ipfs: Ipfs,
    client: ClientAddr,
    cid: &str,
    path: &str,
    options: FormatQuery,
    method: Method,
    request: HeaderMap,
) -> Result<Response, HttpError> {
    let (cid, format) = (cid_of(cid)?, options.requested_format(&request)?);
    let path: Vec<String> = path.split('/').filter(|name| !name.is_empty()).map(String::from).collect();
    if matches!(format, RequestedFormat::Raw) && !path.is_empty() {
        return Err(bad_request("a raw block cannot prove a path; ask for format=car and dag-scope=block"));
    }
    let (etag, mut headers) = headers_for(&cid, &path, format);
    if let Some(name) = options.filename.as_deref().filter(|name| !name.is_empty()) {
        headers.insert(CONTENT_DISPOSITION, attachment_header(name)?);
    }
    // Following a path reads and decodes blocks, so it counts as a walk.
    let permit = if path.is_empty() { None } else { Some(ipfs.walk_limiter.acquire(client)?) };
    let mut blocks = BlockReader::new(ipfs.clone());
    let find = move || {
        let location = if block::inline(&cid).is_some() { None } else { Some(blocks.find(&cid)?) };
        let path = if path.is_empty() {
            ResolvedPath::empty(cid)
        } else {
            ResolvedPath::resolve(&mut blocks, cid, &path)?
        };
        Ok::<_, HttpError>((blocks, location, path, permit))
    };
    let (blocks, location, path, permit) = spawn_blocking(find).await??;
    if is_current(&request, &etag) {
        return Ok((StatusCode::NOT_MODIFIED, headers).into_response());
    }
    let (status, body) = match (format, location) {
        (RequestedFormat::Raw, None) => {
            let bytes = cid.hash().digest();
            let (status, range) = select_range(&request, &etag, bytes.len() as u64, &mut headers)?;
            (status, Body::from(bytes[range.start as usize..range.end as usize].to_vec()))
        }
        (RequestedFormat::Raw, Some(location)) => {
            let size = location.bytes.end - location.bytes.start;
            let (status, range) = select_range(&request, &etag, size, &mut headers)?;
            (status, raw_body(&method, blocks, location, range).await?)
        }
        (RequestedFormat::Car(scope), _) => {
            let permit = permit.map_or_else(|| ipfs.walk_limiter.acquire(client), Ok)?;
            let mut walk = DagWalk::new(blocks, cid, path, scope)?;
            let step = move || {
                let _permit = &permit;
                walk.step()
            };
            (StatusCode::OK, body_of(&method, step).await?)
        }
    };
    Ok((status, headers, body).into_response())
}

/// Returns the status and the bytes to send of a block, and adds the headers that describe them.
fn select_range(
    request: &HeaderMap,
    etag: &str,
    size: u64,
    headers: &mut HeaderMap,
) -> Result<(StatusCode, Range<u64>), HttpError> {
    let is_same_block = request.get(IF_RANGE).is_none_or(|wanted| wanted == etag);
    Ranges::of(request.get(RANGE).filter(|_| is_same_block), size).into_reply("block", size, headers)
}

/// `range` counts from the block's start.
async fn raw_body(
    method: &Method,
    mut blocks: BlockReader,
    location: BlockLocation,
    range: Range<u64>,
) -> Result<Body, HttpError> {
    let mut rest = location.bytes.start + range.start..location.bytes.start + range.end;
    let step = move || {
        let part = rest.start..rest.end.min(rest.start + STEP_BYTES as u64);
        rest.start = part.end;
        if part.is_empty() {
            Ok(None)
        } else {
            blocks.read(&location, part).map(|bytes| Some(bytes.to_vec()))
        }
    };
    body_of(method, step).await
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
fn headers_for(cid: &Cid, path: &[String], format: RequestedFormat) -> (String, HeaderMap) {
    let (kind, extension, ranges, mut variant) = match format {
        RequestedFormat::Raw => (RAW_TYPE.to_owned(), "bin", "bytes", "raw".to_owned()),
        RequestedFormat::Car(WalkScope { dag, has_duplicates }) => {
            let dups = if has_duplicates { "y" } else { "n" };
            (
                format!("{CAR_TYPE}; version=1; order=dfs; dups={dups}"),
                "car",
                "none",
                format!("car.{dag}.{dups}"),
            )
        }
    };
    let mut headers = vec![
        (CONTENT_TYPE, kind),
        (CONTENT_DISPOSITION, format!("attachment; filename=\"{cid}.{extension}\"")),
        (CACHE_CONTROL, IMMUTABLE.into()),
        (ACCEPT_RANGES, ranges.into()),
        (VARY, "accept".into()),
    ];
    if path.is_empty() {
        // These are optional, and for a long path they would overflow a proxy's buffer for headers.
        headers.push((HeaderName::from_static("x-ipfs-path"), format!("/ipfs/{cid}")));
        headers.push((HeaderName::from_static("x-ipfs-roots"), cid.to_string()));
    } else {
        variant = format!("{variant}.{:032x}", u128::from_be_bytes(block::key_of(path.join("/").as_bytes())));
    }
    let etag = format!("\"{cid}.{variant}\"");
    headers.push((ETAG, etag.clone()));
    (etag, headers.into_iter().map(|(name, text)| (name, value(text))).collect())
}

fn value(text: String) -> HeaderValue {
    HeaderValue::try_from(text).expect("it is made of constants, numbers and CIDs")
}
