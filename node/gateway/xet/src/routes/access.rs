//! Authentication, the gateway's URL as a client sees it, and the route that refreshes tokens.

use crate::{
    TokenClaims, TokenScope, Xet,
    error::{XetError, XetResult},
};
use axum::{
    Json,
    extract::{FromRequestParts, Query, State},
    http::{HeaderMap, header, request::Parts, uri::Authority},
    response::IntoResponse,
};
use holdfast_http::bearer_token;
use serde::{Deserialize, Serialize};
use std::time::Duration;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::{router::OpenApiRouter, routes};

const ACCESS_TOKEN_LIFETIME: Duration = Duration::from_secs(3_600);

/// For a reply that holds a token or signed URLs.
pub(super) const NO_STORE: [(header::HeaderName, &str); 1] = [(header::CACHE_CONTROL, "private, no-store")];

pub(super) fn routes() -> OpenApiRouter<Xet> {
    OpenApiRouter::new().routes(routes!(refresh_token))
}

/// A URL that a client can be given in place of an endpoint, a token and its expiry.
pub fn refresh_url(gateway: &str, token: &str) -> String {
    format!("{}/xet/token?token={token}", gateway.trim_end_matches('/'))
}

/// An extractor that requires a valid token of either scope.
pub(super) struct ReadAuth;
/// An extractor that requires a valid token with the write scope.
pub(super) struct WriteAuth;

fn token_in(headers: &HeaderMap) -> XetResult<&str> {
    let header = headers.get(header::AUTHORIZATION).ok_or(XetError::Token("the request has no token"))?;
    let token = header.to_str().ok().and_then(|header| bearer_token(header).ok());
    token.ok_or(XetError::Token("the Authorization header is not `Bearer` and a token"))
}

impl FromRequestParts<Xet> for ReadAuth {
    type Rejection = XetError;

    async fn from_request_parts(request: &mut Parts, xet: &Xet) -> XetResult<Self> {
        xet.secret.check_token(token_in(&request.headers)?).map(|_| Self)
    }
}

impl FromRequestParts<Xet> for WriteAuth {
    type Rejection = XetError;

    async fn from_request_parts(request: &mut Parts, xet: &Xet) -> XetResult<Self> {
        let may_write = xet.secret.check_token(token_in(&request.headers)?)?.scope >= TokenScope::Write;
        may_write
            .then_some(Self)
            .ok_or(XetError::Forbidden("the token has the scope read, and this needs write"))
    }
}

/// The gateway's URL as this client knows it. Forged headers can affect only the reply to their own request.
pub(super) struct Origin(pub String);

impl FromRequestParts<Xet> for Origin {
    type Rejection = XetError;

    async fn from_request_parts(request: &mut Parts, xet: &Xet) -> XetResult<Self> {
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
struct RefreshQuery {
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
#[utoipa::path(get, path = "/xet/token", tag = "xet", params(RefreshQuery),
    responses((status = 200, description = "What a client needs", body = Access)))]
async fn refresh_token(
    State(xet): State<Xet>,
    Origin(cas_url): Origin,
    Query(query): Query<RefreshQuery>,
    headers: HeaderMap,
) -> XetResult<impl IntoResponse> {
    let claims = xet.secret.check_token(query.token.as_deref().map_or_else(|| token_in(&headers), Ok)?)?;
    let exp = TokenClaims::expiring_in(claims.scope, ACCESS_TOKEN_LIFETIME).expires_at.min(claims.expires_at);
    Ok((
        NO_STORE,
        Json(Access {
            access_token: xet.secret.token(&TokenClaims { expires_at: exp, ..claims }),
            exp,
            cas_url,
        }),
    ))
}
