//! Authentication, the gateway's URL as a client sees it, and the route that refreshes tokens.

use crate::{
    RepoAccess, TokenClaims, TokenScope, Xet,
    error::{XetError, XetResult},
};
use axum::{
    Json,
    extract::{FromRequestParts, Query, State},
    http::{HeaderMap, header, request::Parts, uri::Authority},
    response::IntoResponse,
};
use holdfast_http::{HttpError, bearer_token};
use holdfast_objects::Objects;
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

pub(crate) fn cas_url(origin: &str, generation: &str) -> String {
    format!("{origin}/xet/cas/{generation}")
}

/// An extractor that requires a valid token of either scope. It has the service of the token's tenant, and the
/// repository if the token is for one.
pub(super) struct ReadAuth(pub Xet, pub Option<RepoAccess>, pub TokenScope);
/// As [`ReadAuth`], for a token with the write scope.
pub(super) struct WriteAuth(pub Xet, pub Option<RepoAccess>);

/// The service of the token's tenant, and what the token allows.
async fn authenticate(xet: &Xet, token: &str) -> XetResult<(Xet, TokenClaims)> {
    let Some(store) = xet.store.as_ref().filter(|_| Objects::is_tenant_token(token)) else {
        return Ok((xet.clone(), xet.secret.check_token(token).map_err(XetError::Token)?));
    };
    let access =
        store.token(token).await?.ok_or(XetError::Token("the token is unknown, revoked or expired"))?;
    if access.bucket.is_some() {
        return Err(XetError::Forbidden("the token is for one repository, so use it through the Hub API"));
    }
    let scope = if access.read_only { TokenScope::Read } else { TokenScope::Write };
    let mut claims = TokenClaims::expiring_in(scope, Duration::MAX);
    claims.expires_at = access.expires_at.unwrap_or(u64::MAX);
    Ok((xet.of_tenant(access.tenant).await?, claims))
}

fn token_in(headers: &HeaderMap) -> XetResult<&str> {
    let header = headers.get(header::AUTHORIZATION).ok_or(XetError::Token("the request has no token"))?;
    let token = header.to_str().ok().and_then(|header| bearer_token(header).ok());
    token.ok_or(XetError::Token("the Authorization header is not `Bearer` and a token"))
}

impl FromRequestParts<Xet> for ReadAuth {
    type Rejection = XetError;

    async fn from_request_parts(request: &mut Parts, xet: &Xet) -> XetResult<Self> {
        let token = token_in(&request.headers)?;
        if let Some(repositories) = xet.repositories.get()
            && let Some(repo) = repositories.authenticate(token).await?
        {
            let scope = if repo.can_write { TokenScope::Write } else { TokenScope::Read };
            return Ok(Self(xet.of_tenant(repo.tenant).await?, Some(repo), scope));
        }
        authenticate(xet, token).await.map(|(xet, claims)| Self(xet, None, claims.scope))
    }
}

impl FromRequestParts<Xet> for WriteAuth {
    type Rejection = XetError;

    async fn from_request_parts(request: &mut Parts, xet: &Xet) -> XetResult<Self> {
        let ReadAuth(xet, repo, scope) = ReadAuth::from_request_parts(request, xet).await?;
        (scope >= TokenScope::Write)
            .then_some(Self(xet, repo))
            .ok_or(XetError::Forbidden("the token has the scope read, and this needs write"))
    }
}

pub(super) struct Origin(pub String);

impl FromRequestParts<Xet> for Origin {
    type Rejection = HttpError;

    async fn from_request_parts(request: &mut Parts, xet: &Xet) -> Result<Self, HttpError> {
        xet.origin(&request.headers).map(Self)
    }
}

impl Xet {
    /// The gateway's URL as this client knows it. Forged headers can affect only the reply to their own request.
    pub fn origin(&self, headers: &HeaderMap) -> Result<String, HttpError> {
        if let Some(url) = &self.public_url {
            return Ok(url.clone());
        }
        let host = headers.get(header::HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
        let host = host.filter(|host| host.as_str().len() <= 300);
        let host = host.ok_or_else(|| XetError::Invalid("the Host header is missing or malformed".into()))?;
        let is_tls = headers.get("x-forwarded-proto").is_some_and(|scheme| scheme == "https");
        Ok(format!("{}://{host}", if is_tls { "https" } else { "http" }))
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
    Origin(origin): Origin,
    Query(query): Query<RefreshQuery>,
    headers: HeaderMap,
) -> XetResult<impl IntoResponse> {
    let token = query.token.as_deref().map_or_else(|| token_in(&headers), Ok)?;
    let (xet, mut claims) = authenticate(&xet, token).await?;
    let cas_url = match xet.read_index(|tx| tx.generation()).await? {
        (generation, true) => cas_url(&origin, &generation),
        (_, false) => origin,
    };
    claims.expires_at =
        TokenClaims::expiring_in(claims.scope, ACCESS_TOKEN_LIFETIME).expires_at.min(claims.expires_at);
    // A tenant's token stays itself, so that revoking it takes effect at once.
    let access_token = if Objects::is_tenant_token(token) { token.into() } else { xet.secret.token(&claims) };
    Ok((NO_STORE, Json(Access { access_token, exp: claims.expires_at, cas_url })))
}
