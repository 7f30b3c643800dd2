//! Reading a request's token, path, query and body.

use crate::{
    Hub, RepoKind,
    access::{Caller, Target},
    error::{HubError, Result, invalid},
    names::{MAIN, RepoName},
};
use axum::{
    extract::{FromRequest, FromRequestParts, Path, Request},
    http::{HeaderMap, HeaderValue, Method, header, request::Parts},
};
use base64::{Engine, engine::general_purpose::STANDARD};
use holdfast_http::{HttpError, LimitedBody, bearer_token};
use holdfast_objects::admin::RESERVED_NAMES;
use serde::{Deserialize, de::DeserializeOwned};
use url::form_urlencoded;

pub(super) const MAX_BODY_BYTES: u64 = 2 << 20;

/// A browser can give a token only as a password. It then sends that by itself, so it counts only for reading.
fn token_in(request: &Parts) -> Option<String> {
    let header = request.headers.get(header::AUTHORIZATION)?.to_str().unwrap_or_default();
    let is_read =
        matches!(request.method, Method::GET | Method::HEAD) && !request.uri.path().contains("-token/");
    let basic =
        header.strip_prefix("Basic ").filter(|_| is_read).and_then(|pair| STANDARD.decode(pair.trim()).ok());
    let password =
        basic.and_then(|pair| Some(String::from_utf8(pair).ok()?.split_once(':')?.1.trim().to_owned()));
    password.or_else(|| Some(bearer_token(header).unwrap_or_default().into()))
}

impl FromRequestParts<Hub> for Caller {
    type Rejection = HubError;

    async fn from_request_parts(request: &mut Parts, hub: &Hub) -> Result<Self> {
        hub.authority.caller(token_in(request).as_deref()).await
    }
}

/// The request's URL, as the client knows it.
pub(super) struct Location {
    pub origin: String,
    path: String,
    query: Vec<(String, String)>,
}

impl FromRequestParts<Hub> for Location {
    type Rejection = HubError;

    async fn from_request_parts(request: &mut Parts, hub: &Hub) -> Result<Self> {
        let uri = &request.uri;
        let query = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes()).into_owned().collect();
        Ok(Self { origin: hub.xet.origin(&request.headers)?, path: uri.path().into(), query })
    }
}

pub(super) fn is_true(value: &str) -> bool {
    value == "1" || value.eq_ignore_ascii_case("true")
}

impl Location {
    /// The values of `name`, and of `name[]`.
    pub fn values<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.query
            .iter()
            .filter(move |(key, _)| key.trim_end_matches("[]") == name)
            .map(|(_, value)| value.as_str())
    }

    pub fn value(&self, name: &str) -> Option<String> {
        self.values(name).next().map(Into::into)
    }

    pub fn flag(&self, name: &str) -> bool {
        self.values(name).any(is_true)
    }

    /// The `limit` that the query asks for, within this one.
    pub fn limit(&self, most: usize) -> usize {
        self.value("limit").and_then(|limit| limit.parse().ok()).unwrap_or(most).clamp(1, most)
    }

    /// A `Link` to the same URL with this cursor, if there is one.
    pub fn next_page(&self, cursor: Option<String>) -> HeaderMap {
        let link = cursor.and_then(|cursor| {
            let mut query = form_urlencoded::Serializer::new(String::new());
            query
                .extend_pairs(self.query.iter().filter(|(key, _)| key != "cursor"))
                .append_pair("cursor", &cursor);
            HeaderValue::try_from(format!("<{}{}?{}>; rel=\"next\"", self.origin, self.path, query.finish()))
                .ok()
        });
        link.map(|link| (header::LINK, link)).into_iter().collect()
    }
}

/// A request whose path names a repository.
pub(super) struct Asked {
    pub target: Target,
    /// `main` if the route has none.
    pub revision: String,
    /// Without slashes round it. It is empty if the route has none.
    pub path: String,
    pub location: Location,
}

#[derive(Deserialize)]
struct Segments {
    namespace: String,
    name: String,
    revision: Option<String>,
    #[serde(default)]
    path: String,
}

impl FromRequestParts<Hub> for Asked {
    type Rejection = HubError;

    async fn from_request_parts(request: &mut Parts, hub: &Hub) -> Result<Self> {
        let Ok(Path(Segments { namespace, name, revision, path })) =
            Path::from_request_parts(request, hub).await
        else {
            return invalid("the URL's path is not UTF-8");
        };
        let kind = request.extensions.get::<RepoKind>().copied();
        let kind =
            kind.filter(|_| !RESERVED_NAMES.contains(&namespace.as_str())).ok_or_else(HttpError::no_route)?;
        let location = Location::from_request_parts(request, hub).await?;
        // To ignore it would write to the branch.
        if location.flag("create_pr") {
            return invalid("this Hub has no pull requests; commit to a branch instead");
        }
        let name = RepoName { kind, namespace, name: name.strip_suffix(".git").unwrap_or(&name).into() };
        let target = hub.authority.target(Caller::from_request_parts(request, hub).await?, name).await?;
        let (revision, path) = (revision.unwrap_or_else(|| MAIN.into()), path.trim_matches('/').into());
        Ok(Self { target, revision, path, location })
    }
}

/// Whatever its `Content-Type`. An empty body counts as `{}`.
pub(super) struct JsonBody<T>(pub T);

impl<T: DeserializeOwned> FromRequest<Hub> for JsonBody<T> {
    type Rejection = HubError;

    async fn from_request(request: Request, _: &Hub) -> Result<Self> {
        let bytes = LimitedBody::new(request.into_body(), MAX_BODY_BYTES)?.collect().await?;
        let parsed = serde_json::from_slice(if bytes.is_empty() { b"{}" } else { &bytes });
        parsed
            .map(Self)
            .or_else(|error| invalid(format!("the body is not the JSON that this route takes: {error}")))
    }
}

pub(super) fn parse_sha256(oid: &str) -> Result<[u8; 32]> {
    hex::FromHex::from_hex(oid).or_else(|_| invalid("an oid is a SHA-256, in 64 hex digits"))
}
