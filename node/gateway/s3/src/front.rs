//! What a request passes before `s3s` sees it: CORS, limits on its body, and the checks that `s3s` 0.14 lacks.

use crate::{
    S3Api,
    checksum::{Expected, Hasher},
    chunks::ChunkLimiter,
    error::{Error, Result, error, refuse},
    receive::MAX_UPLOAD_BYTES,
};
use axum::{
    Router,
    body::{Body, HttpBody},
    extract::Request,
    http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, Uri, header},
    response::{IntoResponse, Response},
};
use bytes::Bytes;
use futures::{TryStreamExt, stream};
use holdfast_http::{BodyError, LimitedBody};
use s3s::{
    S3ErrorCode::*,
    config::{S3Config, StaticConfigProvider},
    service::{S3Service, S3ServiceBuilder},
};
use std::{
    collections::HashSet,
    io,
    sync::Arc,
    time::{Duration, SystemTime},
};
use tokio::sync::oneshot;

/// Room for a list of 10,000 parts, or of 1,000 keys.
const MAX_XML_BYTES: usize = 6 << 20;
const MAX_CLOCK_SKEW: Duration = Duration::from_secs(15 * 60);
const MAX_URL_SECONDS: u32 = 7 * 24 * 3_600;
/// What a signed URL may carry in place of a header.
const HEADERS_IN_URLS: [&str; 7] =
    ["meta-", "acl", "grant-", "tagging", "server-side-", "object-lock-", "storage-class"];

/// A request's query, decoded.
pub(crate) struct Query(pub Vec<(String, String)>);

impl Query {
    pub fn of(uri: &Uri) -> Self {
        Self(url::form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes()).into_owned().collect())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }
}

pub(crate) fn header_text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

impl S3Api {
    /// It answers every path, so it needs a port of its own.
    pub fn router(&self) -> Router {
        let (mut builder, mut config) = (S3ServiceBuilder::new(self.clone()), S3Config::default());
        config.xml_max_body_size = MAX_XML_BYTES;
        builder.set_config(Arc::new(StaticConfigProvider::new(Arc::new(config))));
        builder.set_auth(self.clone());
        builder.set_access(self.clone());
        builder.set_host(self.domains.clone());
        let (api, service) = (self.clone(), builder.build());
        Router::new().fallback(async move |request: Request| {
            let (waits, is_empty) =
                (request.headers().contains_key(header::EXPECT), request.body().is_end_stream());
            let mut response =
                api.answer(&service, request).await.unwrap_or_else(IntoResponse::into_response);
            // After a reply that no 100 Continue came before, botocore takes its status for that of the next one too.
            if waits && (is_empty || !response.status().is_success()) {
                response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
            }
            let id = HeaderValue::from(rand::random::<u64>());
            response.headers_mut().insert("x-amz-request-id", id);
            response
        })
    }

    async fn answer(&self, service: &S3Service, request: Request) -> Result<Response> {
        let (parts, body) = request.into_parts();
        let query = Query::of(&parts.uri);
        let cors = self.cors_headers(&parts, &query).await?;
        let mut response = match parts.method {
            Method::OPTIONS => ().into_response(),
            _ => call(service, Request::from_parts(parts, body), &query)
                .await
                .unwrap_or_else(IntoResponse::into_response),
        };
        response.headers_mut().extend(cors);
        Ok(response)
    }
}

async fn call(service: &S3Service, request: Request, query: &Query) -> Result<Response> {
    let (mut parts, body) = request.into_parts();
    check_signed_headers(&parts.headers, query)?;
    check_v2_date(&parts.headers)?;
    check_query(query)?;
    let content_type = parts.headers.get_all(header::CONTENT_TYPE).iter();
    let mut content_type =
        content_type.map(|value| String::from_utf8_lossy(value.as_bytes()).to_ascii_lowercase());
    if parts.method == Method::POST && content_type.any(|it| it.contains("multipart/form-data")) {
        return refuse(NotImplemented, "uploads from HTML forms are not supported; use a presigned PUT");
    }
    if query.get("X-Amz-Signature").is_some() {
        let is_header = |name: &str| {
            name.strip_prefix("x-amz-")
                .is_some_and(|rest| HEADERS_IN_URLS.iter().any(|it| rest.starts_with(it)))
        };
        let pairs = query.0.iter().filter(|(name, _)| is_header(&name.to_ascii_lowercase()));
        parts.headers.extend(pairs.filter_map(|(name, value)| {
            Some((name.parse::<HeaderName>().ok()?, value.parse::<HeaderValue>().ok()?))
        }));
    }
    let (report, mut body_error) = oneshot::channel();
    let body = match body.is_end_stream() {
        true => s3s::Body::empty(),
        false => {
            s3s::Body::http_body_unsync(CheckedBody::new(body, &parts.headers, query)?.into_body(report))
        }
    };
    let response = service.call(Request::from_parts(parts, body)).await;
    // `s3s` calls any failure of a body its own.
    body_error.try_recv().map_or(Ok(()), Err)?;
    Ok(response.map_err(|cause| error(InternalError, format!("{cause:?}")))?.map(Body::new))
}

/// Otherwise an added `x-amz-copy-source` would turn a signed upload into a copy of any object. Version 2 of the
/// signature covers all such headers by itself.
fn check_signed_headers(headers: &HeaderMap, query: &Query) -> Result<()> {
    let authorization = header_text(headers, "authorization").unwrap_or_default();
    let in_header =
        authorization.split("SignedHeaders=").skip(1).filter_map(|rest| rest.split([',', ' ']).next());
    let in_query =
        query.0.iter().filter(|(name, _)| name == "X-Amz-SignedHeaders").map(|(_, list)| list.as_str());
    for list in in_header.chain(in_query) {
        let names = headers.keys().map(HeaderName::as_str);
        let mut names = names.filter(|name| name.starts_with("x-amz-") && *name != "x-amz-content-sha256");
        if let Some(name) = names.find(|name| !list.split(';').any(|signed| signed == *name)) {
            return refuse(AccessDenied, format!("the header {name} is not signed"));
        }
    }
    Ok(())
}

fn check_query(query: &Query) -> Result<()> {
    // `s3s` leaves a repeated subresource out of a version 2 signature, and still acts on it.
    if query.0.iter().map(|(name, _)| name).collect::<HashSet<_>>().len() < query.0.len() {
        return refuse(InvalidArgument, "the query has a name twice");
    }
    match query
        .get("X-Amz-Expires")
        .is_none_or(|seconds| seconds.parse().is_ok_and(|it: u32| it <= MAX_URL_SECONDS))
    {
        true => Ok(()),
        false => refuse(AccessDenied, "a presigned URL is valid for a week at most"),
    }
}

/// Otherwise a request with a version 2 signature could be repeated for ever.
fn check_v2_date(headers: &HeaderMap) -> Result<()> {
    if !header_text(headers, "authorization").is_some_and(|it| it.starts_with("AWS ")) {
        return Ok(());
    }
    let date = header_text(headers, "x-amz-date").or(header_text(headers, "date")).unwrap_or_default();
    let date = httpdate::parse_http_date(&date.replace("+0000", "GMT"))
        .map_err(|_| error(AccessDenied, "the request has no valid date"))?;
    match SystemTime::now().duration_since(date).unwrap_or_else(|ahead| ahead.duration()) <= MAX_CLOCK_SKEW {
        true => Ok(()),
        false => {
            refuse(RequestTimeTooSkewed, "the request's date is over 15 minutes off; set the client's clock")
        }
    }
}

struct CheckedBody {
    body: LimitedBody,
    chunks: Option<ChunkLimiter>,
    /// For a list of keys to delete, which `s3s` reads itself.
    digests: Option<(Expected, Hasher)>,
}

impl CheckedBody {
    fn new(body: Body, headers: &HeaderMap, query: &Query) -> Result<Self> {
        let streaming =
            header_text(headers, "x-amz-content-sha256").and_then(|it| it.strip_prefix("STREAMING-"));
        let expected = query
            .get("delete")
            .filter(|_| streaming.is_none())
            .map(|_| Expected::of(headers, None))
            .transpose()?;
        Ok(Self {
            // Chunks have some framing.
            body: LimitedBody::new(body, MAX_UPLOAD_BYTES + MAX_UPLOAD_BYTES / 8)?,
            chunks: streaming.map(|kind| ChunkLimiter::new(kind.starts_with("UNSIGNED"))),
            digests: expected.map(|expected| (expected.clone(), expected.hasher())),
        })
    }

    async fn next(&mut self) -> Result<Option<Vec<Bytes>>> {
        let Some(bytes) = self.body.next().await? else {
            return self
                .digests
                .take()
                .map_or(Ok(None), |(expected, hasher)| expected.check(hasher, None).map(|_| None));
        };
        self.digests.iter_mut().for_each(|(_, hasher)| hasher.update(&bytes));
        match &mut self.chunks {
            Some(chunks) => chunks.push(bytes).map(Some),
            None => Ok(Some(vec![bytes])),
        }
    }

    fn into_body(self, report: oneshot::Sender<Error>) -> Body {
        let parts = stream::try_unfold((self, report), async |(mut body, report)| match body.next().await {
            Ok(parts) => {
                Ok(parts.map(|parts| (stream::iter(parts.into_iter().map(io::Result::Ok)), (body, report))))
            }
            Err(error) => {
                let _ = report.send(error);
                Err(io::Error::other("the body was refused"))
            }
        });
        Body::from_stream(parts.try_flatten())
    }
}

impl From<BodyError> for Error {
    fn from(cause: BodyError) -> Self {
        match cause {
            BodyError::TooLarge(_) => {
                error(EntityTooLarge, "one request carries 5 GiB at most; upload it in parts")
            }
            BodyError::Stalled => error(RequestTimeout, cause),
            _ => error(IncompleteBody, cause),
        }
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        self.0
            .to_http_response()
            .map_or_else(|_| StatusCode::INTERNAL_SERVER_ERROR.into_response(), |reply| reply.map(Body::new))
    }
}
