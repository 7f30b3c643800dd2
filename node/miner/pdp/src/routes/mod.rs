//! The routes. Each reads its request, hands over to the provider, and shapes the reply.

mod data_sets;
mod indexing;
mod input;
mod pieces;
mod proof_sets;
mod pull;
mod receipts;
mod sets;
mod streaming;
mod termination;

use crate::{Provider, access::Caller};
use axum::{
    http::{HeaderName, StatusCode, header::LOCATION},
    response::IntoResponse,
};
use holdfast_http::openapi::require_token;
use utoipa_axum::{router::OpenApiRouter, routes};

pub fn routes() -> OpenApiRouter<Provider> {
    let mut router = OpenApiRouter::new()
        .routes(routes!(ping))
        .merge(pieces::routes())
        .merge(indexing::routes())
        .merge(streaming::routes())
        .merge(pull::routes())
        .merge(data_sets::routes())
        .merge(termination::routes())
        .merge(proof_sets::routes());
    require_token(router.get_openapi_mut(), "The miner has no room or no funds, or its node does not answer");
    router
}

type Created = (StatusCode, [(HeaderName, String); 1]);

fn created(location: String) -> Created {
    (StatusCode::CREATED, [(LOCATION, location)])
}

/// Check the server and the token
#[utoipa::path(get, path = "/pdp/ping", tag = "pieces",
    responses((status = 200, description = "`curio-pdp`, which clients look for", body = String)))]
async fn ping(_: Caller) -> impl IntoResponse {
    "curio-pdp"
}
