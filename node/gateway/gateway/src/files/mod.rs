//! `GET /files/{cid}/{path}`: a folder's members, its listings, and its directories as tar streams.

mod archive;
mod listing;
mod member;

use crate::{download::DownloadMemory, piece_source};
use axum::{
    Extension,
    extract::{Query, State},
    http::{HeaderMap, HeaderValue, Method, StatusCode, Uri, header::*},
    response::{IntoResponse, Response},
};
use holdfast_client::{Client, Folder, FolderError};
use holdfast_encoding::{PieceName, cid_v2, parse_cid};
use holdfast_folder::{Kind, path};
use holdfast_http::{ClientAddr, Denylist, HttpError, openapi::RawBytes};
use holdfast_primitives::PieceId;
use lru::LruCache;
use parking_lot::Mutex;
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use std::{sync::Arc, time::Duration};
use tokio::{sync::Semaphore, task::spawn_blocking};
use utoipa_axum::{router::OpenApiRouter, routes};

/// Whatever a stored page holds, it gets an origin of its own, and runs no script.
const SANDBOX: HeaderValue = HeaderValue::from_static("sandbox");
/// The folders that stay open may have roots of this many bytes together. Each counts as at least the second number.
const OPEN_ROOT_BYTES: u64 = 32 << 20;
const MIN_ROOT_BYTES: u64 = 1 << 20;
/// How many requests read a root or a listing at once. Each may hold some tens of megabytes.
const MAX_LOOKUPS: usize = 16;

#[derive(Clone)]
pub(crate) struct FolderGateway {
    client: Client,
    denylist: Denylist,
    memory: Arc<DownloadMemory>,
    timeout: Duration,
    open: Arc<Mutex<LruCache<PieceId, Folder>>>,
    lookups: Arc<Semaphore>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Format {
    Html,
    Json,
    Tar,
}

#[derive(Deserialize)]
struct FilesQuery {
    format: Option<Format>,
    #[serde(default)]
    page: u32,
}

/// One request, for a member of an open folder.
struct MemberRequest<'a> {
    gateway: &'a FolderGateway,
    address: Option<ClientAddr>,
    is_head: bool,
    headers: &'a HeaderMap,
    folder: Folder,
    path: Vec<u8>,
}

pub(crate) fn routes() -> OpenApiRouter<FolderGateway> {
    // A path's slashes need a wildcard, which OpenAPI cannot express.
    let documented = OpenApiRouter::<FolderGateway>::new().routes(routes!(get_member)).into_openapi();
    let paths = ["/files/{cid}", "/files/{cid}/", "/files/{cid}/{*path}"];
    paths.into_iter().fold(OpenApiRouter::with_openapi(documented), |router, path| {
        router.route(path, axum::routing::get(get_member))
    })
}

/// Download a member of a folder
///
/// A file's bytes, a link's target, or a directory's listing. Every byte is checked against the folder's CID. Without
/// a path, it is the folder itself. `HEAD` gives the same headers.
#[utoipa::path(get, path = "/files/{cid}/{path}", tag = "folders",
    params(
        ("cid" = String, Path, description = "The folder's Piece CID v2"),
        ("path" = String, Path, description = "The member's path, with its slashes. Any bytes may be percent-encoded"),
        ("format" = Option<String>, Query, nullable = false, pattern = "^(html|json|tar)$", description = "For a directory. The default is `html` if `Accept` has `text/html`, and otherwise `json`"),
        ("page" = Option<u32>, Query, nullable = false, maximum = 4_294_967_295u32, description = "Which 10,000 members of a listing, from 0. `Link` names the next page"),
        ("Range" = Option<String>, Header, nullable = false, description = "One range of a file"),
    ),
    responses(
        (status = 200, description = "The member", content((RawBytes = "*/*"))),
        (status = 206, description = "The range", content((RawBytes = "*/*"))),
        (status = 304, description = "The client's copy is current"),
        (status = 400, description = "Not a Piece CID v2, or an unknown format"),
        (status = 403, description = "The folder is encrypted"),
        (status = 404, description = "No such folder or member, or the folder is incomplete"),
        (status = 410, description = "The folder or one of its packs is on the denylist"),
        (status = 412, description = "A precondition failed"),
        (status = 416, description = "The range is past the end"),
        (status = 422, description = "The folder is malformed, or past a limit"),
        (status = 451, description = "On the denylist for legal reasons"),
        (status = 503, description = "The denylist cannot be read"),
        (status = 504, description = "It could not be fetched in time"),
    ))]
async fn get_member(
    State(gateway): State<FolderGateway>,
    address: Option<Extension<ClientAddr>>,
    Query(query): Query<FilesQuery>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
) -> Response {
    let reply = gateway.reply(address.map(|address| address.0), method, &uri, query, &headers);
    let reply = tokio::time::timeout(gateway.timeout, reply).await;
    let late =
        |_| Err(HttpError::new(StatusCode::GATEWAY_TIMEOUT, "the member could not be fetched in time"));
    ([(CONTENT_SECURITY_POLICY, SANDBOX)], reply.unwrap_or_else(late)).into_response()
}

impl FolderGateway {
    pub fn new(client: Client, denylist: Denylist, memory: Arc<DownloadMemory>, timeout: Duration) -> Self {
        let (open, lookups) =
            (Arc::new(Mutex::new(LruCache::unbounded())), Arc::new(Semaphore::new(MAX_LOOKUPS)));
        Self { client, denylist, memory, timeout, open, lookups }
    }

    async fn reply(
        &self,
        address: Option<ClientAddr>,
        method: Method,
        uri: &Uri,
        FilesQuery { format, page }: FilesQuery,
        headers: &HeaderMap,
    ) -> Result<Response, HttpError> {
        // Not with axum's `Path`, which takes only UTF-8.
        let mut parts = uri.path().splitn(4, '/').skip(2).map(percent_decode_str);
        let cid = parts.next().map(|cid| cid.decode_utf8_lossy()).unwrap_or_default();
        let id = parse_cid(&cid).map_err(|error| HttpError::new(StatusCode::BAD_REQUEST, error))?;
        let path = path::normalize(&parts.next().into_iter().flatten().collect::<Vec<u8>>());

        let turn = self.lookups.acquire().await;
        let folder = self.open(&id).await?;
        let (listed, metadata) = tokio::join!(folder.check_listed(), folder.metadata(&path));
        let metadata = listed.map_err(FolderError::from).and(metadata).map_err(http_error)?;
        let request =
            MemberRequest { gateway: self, address, is_head: method == Method::HEAD, headers, folder, path };
        let accepts_html =
            headers.get(ACCEPT).and_then(|it| it.to_str().ok()).is_some_and(|it| it.contains("text/html"));
        let format = format.unwrap_or(if accepts_html { Format::Html } else { Format::Json });
        if metadata.kind == Kind::Dir && format != Format::Tar {
            return request.listing(uri, format == Format::Html, page).await;
        }
        drop(turn);
        match metadata.kind {
            Kind::Dir => request.archive().await,
            Kind::Link(target) => Ok(([(CONTENT_TYPE, "text/plain; charset=utf-8")], target).into_response()),
            _ => request.file(metadata.size()).await,
        }
    }

    /// Fails if the folder, or any of its packs, is on the denylist.
    async fn open(&self, id: &PieceId) -> Result<Folder, HttpError> {
        self.denylist.check(PieceName::V2(*id)).await?;
        let known = self.open.lock().get(id).cloned();
        let folder = match known {
            Some(folder) => folder,
            None => {
                let cid = cid_v2(id);
                let other = || {
                    HttpError::new(
                        StatusCode::NOT_FOUND,
                        format!("no folder {cid}; a file is at /piece/{cid}"),
                    )
                };
                self.keep_open(
                    self.client.open_folder(id, None).await.map_err(http_error)?.ok_or_else(other)?,
                )
            }
        };
        let denylist = self.denylist.clone();
        let check = move || {
            let name = format!("a pack of {}", cid_v2(&folder.id()));
            folder.packs().iter().try_for_each(|pack| denylist.check_now(&name, &pack.root)).map(|()| folder)
        };
        spawn_blocking(check).await?
    }

    fn keep_open(&self, folder: Folder) -> Folder {
        let mut open = self.open.lock();
        open.put(folder.id(), folder.clone());
        while open.iter().map(|(id, _)| id.raw_size.max(MIN_ROOT_BYTES)).sum::<u64>() > OPEN_ROOT_BYTES {
            open.pop_lru();
        }
        folder
    }
}

fn http_error(error: FolderError) -> HttpError {
    match error {
        FolderError::Client(error) => piece_source::http_error(error),
        FolderError::Locked(_) => HttpError::new(
            StatusCode::FORBIDDEN,
            "the folder is encrypted; read it with `holdfast get` and its key",
        ),
        FolderError::NoMember(_) | FolderError::MissingPack(_) => {
            HttpError::new(StatusCode::NOT_FOUND, error)
        }
        FolderError::Format(_) => HttpError::new(StatusCode::UNPROCESSABLE_ENTITY, error),
        _ => HttpError::internal(error),
    }
}
