//! Who a request is from, where it was sent, and the refreshing of tokens.

use crate::{
    Grant, Scope, Xet,
    error::{Outcome, XetError},
};
use axum::{
    Json,
    extract::{FromRequestParts, Query, State},
    http::{HeaderMap, header, request::Parts, uri::Authority},
    response::IntoResponse,
};
use serde::{Deserialize, Serialize};
use std::time::Duration;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::{router::OpenApiRouter, routes};

const ACCESS_TIME: Duration = Duration::from_secs(3_600);

/// For a reply that holds a token or signed URLs.
pub(super) const PRIVATE: [(header::HeaderName, &str); 1] = [(header::CACHE_CONTROL, "private, no-store")];

pub(super) fn routes() -> OpenApiRouter<Xet> {
    OpenApiRouter::new().routes(routes!(refresh_token))
}

/// What a client can be given in place of an endpoint, a token and its expiry.
pub fn refresh_url(gateway: &str, token: &str) -> String {
    format!("{}/xet/token?token={token}", gateway.trim_end_matches('/'))
}

/// Proof of a valid token of either scope.
pub(super) struct Reader;
pub(super) struct Writer;

fn bearer(headers: &HeaderMap) -> Outcome<&str> {
    let header = headers.get(header::AUTHORIZATION).ok_or(XetError::Token("the request has no token"))?;
    let parts = header.to_str().ok().and_then(|header| header.trim().split_once(' '));
    let token =
        parts.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim());
    token.ok_or(XetError::Token("the Authorization header is not `Bearer` and a token"))
}

impl FromRequestParts<Xet> for Reader {
    type Rejection = XetError;

    async fn from_request_parts(request: &mut Parts, xet: &Xet) -> Outcome<Self> {
        xet.secret.check_token(bearer(&request.headers)?).map(|_| Self)
    }
}

impl FromRequestParts<Xet> for Writer {
    type Rejection = XetError;

    async fn from_request_parts(request: &mut Parts, xet: &Xet) -> Outcome<Self> {
        let may_write = xet.secret.check_token(bearer(&request.headers)?)?.scope >= Scope::Write;
        may_write
            .then_some(Self)
            .ok_or(XetError::Forbidden("the token has the scope read, and this needs write"))
    }
}

/// The gateway's URL as this client knows it. The headers that it may come from affect only their own reply.
pub(super) struct Origin(pub String);

impl FromRequestParts<Xet> for Origin {
    type Rejection = XetError;

    async fn from_request_parts(request: &mut Parts, xet: &Xet) -> Outcome<Self> {
        if let Some(url) = &xet.public_url {
            return Ok(Self(url.clone()));
        }
        let host =
            request.headers.get(header::HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
        let host = host.filter(|host| host.as_str().len() <= 300);
        let host = host.ok_or_else(|| XetError::Invalid("the Host header is missing or malformed".into()))?;
        let is_tls = request.headers.get("x-forwarded-proto").is_some_and(|scheme| scheme == "https");
        Ok(Self(format!("{}://{host}", if is_tls { "https" } else { "http" })))
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Refresh {
    /// In place of the Authorization header.
    token: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Access {
    access_token: String,
    /// In Unix seconds.
    exp: u64,
    cas_url: String,
}

/// Exchange a token for one of the same scope that lasts an hour at most
#[utoipa::path(get, path = "/xet/token", tag = "xet", params(Refresh),
    responses((status = 200, description = "What a client needs", body = Access)))]
async fn refresh_token(
    State(xet): State<Xet>,
    Origin(cas_url): Origin,
    Query(query): Query<Refresh>,
    headers: HeaderMap,
) -> Outcome<impl IntoResponse> {
    let held = xet.secret.check_token(query.token.as_deref().map_or_else(|| bearer(&headers), Ok)?)?;
    let exp = Grant::lasting(held.scope, ACCESS_TIME).expires_at.min(held.expires_at);
    Ok((
        PRIVATE,
        Json(Access { access_token: xet.secret.token(&Grant { expires_at: exp, ..held }), exp, cas_url }),
    ))
}
