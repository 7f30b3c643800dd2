//! `/ipfs/{cid}`, as a trustless gateway: a raw block, or the DAG under it as a CAR.

use super::{
    bad_request, cid_of,
    wish::{CAR_TYPE, Options, RAW_TYPE, Wish},
};
use crate::{
    Ipfs, block,
    walk::{Blocks, STEP_BYTES, Scope, Walk},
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
    HttpError, Visitor,
    openapi::RawBytes,
    piece::{IMMUTABLE, body_after, is_current},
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
#[utoipa::path(get, path = "/ipfs/{cid}", tag = "ipfs", params(("cid" = String, Path), Options), responses(
    (status = 200, description = "The block or the CAR", content((RawBytes = "application/vnd.ipld.raw"), (RawBytes = "application/vnd.ipld.car"))),
    (status = 304, description = "The client's copy is current"),
    (status = 400, description = "Not a CID, or no format that is served"),
    (status = 404, description = "A block is not here"),
    (status = 410, description = "On the denylist"),
    (status = 422, description = "The DAG does not decode, or passes a limit"),
    (status = 451, description = "On the denylist for legal reasons"),
    (status = 500, description = "The piece is damaged"),
))]
async fn get_block(
    State(ipfs): State<Ipfs>,
    Extension(visitor): Extension<Visitor>,
    Path(cid): Path<String>,
    Query(options): Query<Options>,
    method: Method,
    request: HeaderMap,
) -> Result<Response, HttpError> {
    let (cid, wish, blocks) = (cid_of(&cid)?, options.wish(&request)?, Blocks::new(ipfs.clone()));
    let find = move || {
        block::inline(&cid).map_or_else(|| blocks.find(&cid).map(Some), |_| Ok(None)).map(|at| (blocks, at))
    };
    let (mut blocks, place) = spawn_blocking(find).await??;
    let (etag, mut headers) = headers_for(&cid, wish);
    if is_current(&request, &etag) {
        return Ok((StatusCode::NOT_MODIFIED, headers).into_response());
    }
    let body = match (wish, place) {
        (Wish::Raw, None) => Body::from(cid.hash().digest().to_vec()),
        (Wish::Raw, Some(place)) => {
            let mut rest = place.bytes.clone();
            headers.insert(CONTENT_LENGTH, (rest.end - rest.start).into());
            let step = move || {
                let part = rest.start..rest.end.min(rest.start + STEP_BYTES as u64);
                rest.start = part.end;
                if part.is_empty() {
                    Ok(None)
                } else {
                    blocks.read(&place, part).map(|bytes| Some(bytes.to_vec()))
                }
            };
            body_of(&method, step).await?
        }
        (Wish::Car(scope), _) => {
            let (seat, mut walk) = (ipfs.seats.take(visitor)?, Walk::new(blocks, cid, scope));
            let step = move || {
                let _seat = &seat;
                walk.step()
            };
            body_of(&method, step).await?
        }
    };
    Ok((headers, body).into_response())
}

/// See whether a block is here
#[utoipa::path(head, path = "/ipfs/{cid}", tag = "ipfs", params(("cid" = String, Path), Options), responses(
    (status = 200, description = "The headers of a download. Only the block itself is looked for."),
    (status = "4XX", description = "As for a download"),
    (status = "5XX", description = "As for a download"),
))]
async fn head_block(
    ipfs: State<Ipfs>,
    visitor: Extension<Visitor>,
    cid: Path<String>,
    options: Query<Options>,
    request: HeaderMap,
) -> Result<Response, HttpError> {
    get_block(ipfs, visitor, cid, options, Method::HEAD, request).await
}

/// `step` blocks. Its first bytes are waited for, so that what fails at once gets a status that says why.
async fn body_of<Step>(method: &Method, step: Step) -> Result<Body, HttpError>
where
    Step: FnMut() -> Result<Option<Vec<u8>>, HttpError> + Send + 'static,
{
    if method == Method::HEAD {
        // Of no known length, or the server would state that as zero.
        return Ok(Body::from_stream(stream::empty::<Result<Bytes, HttpError>>()));
    }
    let next = async |mut step: Step| {
        spawn_blocking(move || Ok(step()?.map(|bytes| (Bytes::from(bytes), step)))).await?
    };
    let mut rest = stream::try_unfold(step, next).boxed();
    Ok(body_after(rest.try_next().await?.unwrap_or_default(), rest))
}

/// With the ETag.
fn headers_for(cid: &Cid, wish: Wish) -> (String, HeaderMap) {
    let (kind, extension, variant) = match wish {
        Wish::Raw => (RAW_TYPE.into(), "bin", "raw".into()),
        Wish::Car(Scope { is_whole, has_duplicates }) => {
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
