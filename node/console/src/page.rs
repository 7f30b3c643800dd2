//! The console's own files, which are part of the binary.

use crate::Console;
use axum::{
    extract::Path,
    http::{HeaderMap, HeaderValue, StatusCode, header::*},
    response::{IntoResponse, Response},
    routing::get,
};
use holdfast_http::HttpError;
use utoipa_axum::router::OpenApiRouter;

type Files = &'static [(&'static str, &'static [u8])];

/// None if the console was left out.
static FILES: Files = include!(concat!(env!("OUT_DIR"), "/files.rs"));

const LEFT_OUT: &str = "This is a Holdfast gateway. The console was left out when it was built: that needs Node.js \
    20.19 or newer, and npm. /openapi.json lists the other routes, which all work.\n";

/// The page loads nothing from elsewhere, and runs nothing that is written into it.
const POLICY: &str = "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; style-src 'self'; \
    img-src 'self' data:; connect-src 'self'; worker-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'";

pub(crate) fn routes() -> OpenApiRouter<Console> {
    OpenApiRouter::new().route("/", get(async |headers: HeaderMap| index(FILES, &headers))).route(
        "/assets/{name}",
        get(async |Path(name): Path<String>, headers: HeaderMap| asset(FILES, &name, &headers)),
    )
}

fn index(files: Files, request: &HeaderMap) -> Response {
    reply(files, "index.html", "no-cache", request).unwrap_or_else(|| LEFT_OUT.into_response())
}

/// Its name has its hash, so it never changes.
fn asset(files: Files, name: &str, request: &HeaderMap) -> Result<Response, HttpError> {
    reply(files, &format!("assets/{name}"), "public, max-age=31536000, immutable", request)
        .ok_or_else(|| HttpError::new(StatusCode::NOT_FOUND, "the console has no such file; load it again"))
}

fn reply(files: Files, name: &str, caching: &'static str, request: &HeaderMap) -> Option<Response> {
    let find = |name: &str| files.iter().find(|file| file.0 == name).map(|file| file.1);
    let (plain, packed) = (find(name)?, find(&format!("{name}.gz")).filter(|_| takes_gzip(request)));
    let headers = [
        (CONTENT_TYPE, media_type(name)),
        (CACHE_CONTROL, caching),
        (CONTENT_SECURITY_POLICY, POLICY),
        (REFERRER_POLICY, "no-referrer"),
        (VARY, "accept-encoding"),
    ];
    let mut response = (headers, packed.unwrap_or(plain)).into_response();
    response.headers_mut().extend(packed.map(|_| (CONTENT_ENCODING, HeaderValue::from_static("gzip"))));
    Some(response)
}

/// A coding with a weight is taken for refused, which is always safe.
fn takes_gzip(request: &HeaderMap) -> bool {
    let codings = request.get(ACCEPT_ENCODING).and_then(|value| value.to_str().ok());
    codings.is_some_and(|codings| codings.split(',').any(|coding| coding.trim() == "gzip"))
}

fn media_type(name: &str) -> &'static str {
    match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        Some("wasm") => "application/wasm",
        _ => "application/octet-stream",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn body(response: Response) -> String {
        String::from_utf8(axum::body::to_bytes(response.into_body(), 1_000).await.unwrap().into()).unwrap()
    }

    #[tokio::test]
    async fn a_build_without_the_console_says_so() {
        let response = index(&[], &HeaderMap::new());
        assert_eq!(response.status(), 200);
        assert!(body(response).await.contains("The console was left out"));
    }

    #[tokio::test]
    async fn only_a_client_that_takes_gzip_gets_it() {
        const FILES: Files = &[("assets/a.js", b"plain"), ("assets/a.js.gz", b"packed")];
        for (codings, expected) in [("br, gzip", "packed"), ("gzip;q=0", "plain"), ("identity", "plain")] {
            let request = HeaderMap::from_iter([(ACCEPT_ENCODING, HeaderValue::from_static(codings))]);
            let response = asset(FILES, "a.js", &request).unwrap();
            assert_eq!(response.headers()[CONTENT_TYPE], "text/javascript; charset=utf-8");
            assert_eq!(response.headers().contains_key(CONTENT_ENCODING), expected == "packed");
            assert_eq!(body(response).await, expected);
        }
        assert!(asset(FILES, "../index.html", &HeaderMap::new()).is_err());
    }
}
