//! The routes through which an operator's commands reach a running gateway. They are no public API: both ends are this
//! program, and the token follows from `token.key`.

use axum::{
    Json, Router,
    extract::{FromRequestParts, State},
    http::{StatusCode, header::AUTHORIZATION, request::Parts},
    routing::post,
};
use holdfast_http::{HttpError, bearer_token};
use holdfast_objects::{
    ObjectError, Objects,
    admin::{Reply, Request},
};
use holdfast_xet::Xet;

pub(crate) const COMMAND: &str = "/admin/v1/command";
pub(crate) const FLUSH: &str = "/admin/v1/flush";

#[derive(Clone)]
struct Operator {
    objects: Objects,
    xet: Xet,
}

impl FromRequestParts<Self> for Operator {
    type Rejection = HttpError;

    async fn from_request_parts(request: &mut Parts, state: &Self) -> Result<Self, HttpError> {
        let token = request
            .headers
            .get(AUTHORIZATION)
            .and_then(|header| bearer_token(header.to_str().ok()?).ok()?.parse().ok());
        match token == Some(state.objects.bank().secret().admin_token()) {
            true => Ok(state.clone()),
            false => Err(HttpError::new(StatusCode::UNAUTHORIZED, "this needs the gateway's own token.key")),
        }
    }
}

pub(crate) fn routes(objects: &Objects, xet: &Xet) -> Router {
    Router::new()
        .route(COMMAND, post(command))
        .route(FLUSH, post(flush))
        .with_state(Operator { objects: objects.clone(), xet: xet.clone() })
}

/// The operator is told the whole cause.
fn in_full(error: HttpError) -> HttpError {
    HttpError::new(error.status(), error)
}

fn explain(error: &ObjectError) -> HttpError {
    match error {
        // Unlike a 503, it is not tried again.
        ObjectError::Refused(reason) => HttpError::new(StatusCode::CONFLICT, reason),
        ObjectError::Shared(error) => explain(error),
        error => in_full(error.to_http_error()),
    }
}

async fn command(operator: Operator, Json(request): Json<Request>) -> Result<Json<Reply>, HttpError> {
    operator.objects.administer(request).await.map(Json).map_err(|error| explain(&error))
}

async fn flush(_: Operator, State(Operator { objects, xet }): State<Operator>) -> Result<(), HttpError> {
    let (objects, xorbs) = tokio::join!(objects.flush(), xet.flush());
    objects.map_err(|error| explain(&error)).and(xorbs.map_err(in_full))
}
