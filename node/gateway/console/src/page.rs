//! Serves the console's files, which are embedded in the binary.

use axum::{
    Router,
    extract::Path,
    http::{HeaderMap, HeaderValue, StatusCode, header::*},
    response::{IntoResponse, Response},
    routing::get,
};
use holdfast_http::HttpError;

type EmbeddedFiles = &'static [(&'static str, &'static [u8])];

/// Empty if the build left the console out.
static FILES: EmbeddedFiles = include!(concat!(env!("OUT_DIR"), "/files.rs"));

const NOT_BUILT_MESSAGE: &str = "This is a Holdfast gateway. The console was left out when it was built: that needs Node.js \
    20.19 or newer, and npm. /openapi.json lists the other routes, which all work.\n";

/// The content security policy: the page loads nothing from other origins, and runs no inline script.
const CSP: &str = "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; style-src 'self'; \
    img-src 'self' data:; connect-src 'self'; worker-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'";

/// Serves the page at `/` and its files under `/assets`. These routes need no state.
pub fn page_routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    Router::new().route("/", get(async |headers: HeaderMap| index(FILES, &headers))).route(
        "/assets/{name}",
        get(async |Path(name): Path<String>, headers: HeaderMap| asset(FILES, &name, &headers)),
    )
}

fn index(files: EmbeddedFiles, request: &HeaderMap) -> Response {
    reply(files, "index.html", "no-cache", request).unwrap_or_else(|| NOT_BUILT_MESSAGE.into_response())
}

/// An asset's name contains its hash, so it can be cached for ever.
fn asset(files: EmbeddedFiles, name: &str, request: &HeaderMap) -> Result<Response, HttpError> {
    reply(files, &format!("assets/{name}"), "public, max-age=31536000, immutable", request)
        .ok_or_else(|| HttpError::new(StatusCode::NOT_FOUND, "the console has no such file; load it again"))
}

fn reply(files: EmbeddedFiles, name: &str, caching: &'static str, request: &HeaderMap) -> Option<Response> {
    let find = |name: &str| files.iter().find(|file| file.0 == name).map(|file| file.1);
    let (plain, gzipped) = (find(name)?, find(&format!("{name}.gz")).filter(|_| accepts_gzip(request)));
    let headers = [
        (CONTENT_TYPE, media_type(name)),
        (CACHE_CONTROL, caching),
        (CONTENT_SECURITY_POLICY, CSP),
        (REFERRER_POLICY, "no-referrer"),
        (VARY, "accept-encoding"),
    ];
    let mut response = (headers, gzipped.unwrap_or(plain)).into_response();
    response.headers_mut().extend(gzipped.map(|_| (CONTENT_ENCODING, HeaderValue::from_static("gzip"))));
    Some(response)
}

/// A coding with a weight (`;q=`) is treated as refused, which is always safe.
fn accepts_gzip(request: &HeaderMap) -> bool {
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
        const FILES: EmbeddedFiles = &[("assets/a.js", b"plain"), ("assets/a.js.gz", b"packed")];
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
