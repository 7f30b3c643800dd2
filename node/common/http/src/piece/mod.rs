//! `GET` and `HEAD /piece/{cid}`, as FRC-0066 has them, over any source of pieces.

mod conditions;
mod head;
mod media;
mod reply;

#[doc(hidden)]
pub use crate::compat::piece_module::*;
pub use conditions::is_current;
pub use head::Head;
pub use reply::{IMMUTABLE, attachment_header, body_after};

use crate::{ClientAddr, Denylist, HttpError, HttpSettings, openapi::RawBytes};
use axum::{
    Extension,
    extract::{Path, Query, State},
    http::{HeaderMap, Method},
    response::Response,
};
use bytes::Bytes;
use futures::{future::BoxFuture, stream::BoxStream};
use holdfast_encoding::PieceName;
use holdfast_primitives::PieceId;
use lru::LruCache;
use media::Media;
use parking_lot::Mutex;
use serde::Deserialize;
use std::{num::NonZeroUsize, ops::Range, sync::Arc, time::Duration};
use utoipa_axum::{router::OpenApiRouter, routes};

const REMEMBERED_MEDIA: NonZeroUsize = NonZeroUsize::new(1_024).unwrap();

/// Bytes that have been checked. After an error there are no more.
pub type VerifiedStream = BoxStream<'static, Result<Bytes, HttpError>>;

/// Where the piece gateway gets its pieces.
pub trait PieceSource: Send + Sync + 'static {
    /// The piece that this name stands for, if it can be had here.
    fn find(&self, name: PieceName) -> BoxFuture<'_, Result<Option<PieceId>, HttpError>>;

    /// `range` is within the piece, and not empty.
    fn read(&self, piece: PieceId, range: Range<u64>) -> VerifiedStream;

    /// As [`PieceSource::read`], for a source that limits what one address may hold.
    fn read_for(&self, client: Option<ClientAddr>, piece: PieceId, range: Range<u64>) -> VerifiedStream {
        let _ = client;
        self.read(piece, range)
    }
}

#[derive(Clone)]
pub struct PieceGateway {
    pieces: Arc<dyn PieceSource>,
    denylist: Denylist,
    timeout: Duration,
    /// So that a range need not fetch the start of its piece again.
    media: Arc<Mutex<LruCache<PieceId, Media>>>,
}

impl PieceGateway {
    pub fn new(pieces: impl PieceSource, denylist: Denylist, settings: &HttpSettings) -> Self {
        let media = Arc::new(Mutex::new(LruCache::new(REMEMBERED_MEDIA)));
        Self { pieces: Arc::new(pieces), denylist, timeout: *settings.timeout.0, media }
    }
}

pub fn routes() -> OpenApiRouter<PieceGateway> {
    OpenApiRouter::new().routes(routes!(get_piece, head_piece))
}

#[derive(Deserialize)]
struct DownloadQuery {
    filename: Option<String>,
}

/// Download a piece
///
/// Its raw bytes, checked before they are sent. If a check fails partway, the connection is closed
/// short of `Content-Length`.
#[utoipa::path(get, path = "/piece/{cid}", tag = "piece gateway",
    params(
        ("cid" = String, Path, description = "A Piece CID, v2 or v1"),
        ("filename" = Option<String>, Query, nullable = false, description = "The name that a browser or `curl -OJ` saves it under, in place of the CID"),
        ("Range" = Option<String>, Header, nullable = false, description = "One range: `bytes=0-99`, `bytes=100-` or `bytes=-100`"),
    ),
    responses(
        (status = 200, description = "The piece", content((RawBytes = "application/octet-stream"), (RawBytes = "application/vnd.ipld.car"))),
        (status = 206, description = "The range", content((RawBytes = "application/octet-stream"), (RawBytes = "application/vnd.ipld.car"))),
        (status = 304, description = "The client's copy is current"),
        (status = 400, description = "Not a Piece CID, or too long a file name"),
        (status = 404, description = "The piece is not here"),
        (status = 410, description = "On the denylist"),
        (status = 412, description = "A precondition failed"),
        (status = 416, description = "The range is past the end"),
        (status = 451, description = "On the denylist for legal reasons"),
        (status = 500, description = "The piece is damaged"),
        (status = 503, description = "The denylist cannot be read"),
        (status = 504, description = "The piece could not be fetched in time"),
    ))]
async fn get_piece(
    State(gateway): State<PieceGateway>,
    client: Option<Extension<ClientAddr>>,
    Path(cid): Path<String>,
    Query(query): Query<DownloadQuery>,
    headers: HeaderMap,
) -> Result<Response, HttpError> {
    gateway.respond(client.map(|client| client.0), Method::GET, &cid, query.filename, &headers).await
}

/// Get a piece's headers
#[utoipa::path(head, path = "/piece/{cid}", tag = "piece gateway",
    params(("cid" = String, Path, description = "A Piece CID, v2 or v1")),
    responses(
        (status = 200, description = "The headers of a download"),
        (status = "4XX", description = "As for a download"),
        (status = "5XX", description = "As for a download"),
    ))]
async fn head_piece(
    State(gateway): State<PieceGateway>,
    client: Option<Extension<ClientAddr>>,
    Path(cid): Path<String>,
    Query(query): Query<DownloadQuery>,
    headers: HeaderMap,
) -> Result<Response, HttpError> {
    gateway.respond(client.map(|client| client.0), Method::HEAD, &cid, query.filename, &headers).await
}
