//! One line in the log for each request, under an id that the client gets too.

use crate::{ClientAddr, HttpError, monitor::count_request};
use axum::{
    body::Body,
    extract::Request,
    http::{HeaderName, HeaderValue, header},
    middleware::Next,
    response::Response,
};
use http_body_util::BodyExt;
use std::time::Instant;

pub(crate) const TRACE_ID: HeaderName = HeaderName::from_static("x-trace-id");

/// Of a path or a cause, which a client can make long.
const MAX_LOGGED_CHARS: usize = 500;

/// A client's text is in fields, which are quoted and escaped, so that it cannot pass for a line of the log. The query is
/// left out, since it may hold a secret.
pub(crate) async fn trace(request: Request, next: Next) -> Response {
    let (id, started) = (format!("{:032x}", rand::random::<u128>()), Instant::now());
    let (method, path) = (truncated(request.method().as_str()), truncated(request.uri().path()));
    let from = request.extensions().get::<ClientAddr>().map(ClientAddr::to_string).unwrap_or_default();
    let mut response = next.run(request).await;

    let (status, took) = (response.status().as_u16(), started.elapsed());
    count_request(status, took);
    let cause = response.extensions().get::<HttpError>().map(|error| truncated(&error.to_string()));
    let (trace, millis) = (id.as_str(), took.as_millis() as u64);
    if status >= 500 {
        tracing::warn!(trace, from, method, path, status, millis, cause, "request")
    } else if !matches!(path.as_str(), "/health" | "/metrics") {
        tracing::info!(trace, from, method, path, status, millis, cause, "request")
    }

    let headers = response.headers_mut();
    headers.insert(TRACE_ID, HeaderValue::from_str(&id).expect("hex digits suit a header"));
    if status >= 400 {
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    }
    response.map(|body| {
        Body::new(body.map_err(move |error| {
            tracing::warn!(trace = id, cause = truncated(&error.to_string()), "the reply was broken off");
            error
        }))
    })
}

fn truncated(text: &str) -> String {
    text.chars().take(MAX_LOGGED_CHARS).collect()
}
