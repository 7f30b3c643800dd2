//! The routes. None takes a token.

mod adverts;
mod format;
mod gateway;
mod walk_limiter;

pub(crate) use walk_limiter::WalkLimiter;

use crate::Ipfs;
use axum::http::StatusCode;
use cid::Cid;
use holdfast_http::HttpError;
use utoipa_axum::router::OpenApiRouter;

pub fn routes() -> OpenApiRouter<Ipfs> {
    gateway::routes().merge(adverts::routes())
}

fn bad_request(cause: impl std::fmt::Display) -> HttpError {
    HttpError::new(StatusCode::BAD_REQUEST, cause)
}

fn cid_of(text: &str) -> Result<Cid, HttpError> {
    holdfast_encoding::parse_any_cid(text).map_err(|reason| bad_request(format!("not a CID ({reason})")))
}
