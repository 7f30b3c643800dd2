//! The routes. Each reads its request, hands over to the provider, and shapes the reply.

mod data_sets;
mod input;
mod pieces;
mod proof_sets;
mod pull;
mod receipts;
mod sets;
mod streaming;

use crate::{Provider, access::Caller};
use axum::{
    http::{HeaderName, StatusCode, header::LOCATION},
    response::IntoResponse,
};
use utoipa::openapi::{
    ResponseBuilder,
    security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme},
};
use utoipa_axum::{router::OpenApiRouter, routes};

const TOKEN: &str = "token";

pub fn routes() -> OpenApiRouter<Provider> {
    let mut router = OpenApiRouter::new()
        .routes(routes!(ping))
        .merge(pieces::routes())
        .merge(streaming::routes())
        .merge(pull::routes())
        .merge(data_sets::routes())
        .merge(proof_sets::routes());
    describe_what_all_share(router.get_openapi_mut());
    router
}

/// A route takes a token unless it says otherwise.
fn describe_what_all_share(api: &mut utoipa::openapi::OpenApi) {
    let bearer = Http::builder().scheme(HttpAuthScheme::Bearer).bearer_format("JWT").build();
    api.components.get_or_insert_default().add_security_scheme(TOKEN, SecurityScheme::Http(bearer));
    for item in api.paths.paths.values_mut() {
        for operation in
            [&mut item.get, &mut item.post, &mut item.put, &mut item.delete].into_iter().flatten()
        {
            let mut common = vec![
                ("400", "Bad input"),
                ("5XX", "The miner has no room or no funds, or its node does not answer"),
            ];
            if operation.security.is_none() {
                operation.security = Some(vec![SecurityRequirement::new(TOKEN, [""; 0])]);
                common.push(("401", "The token is missing or invalid"));
            }
            if operation.request_body.is_some() {
                common.extend([("408", "The body stalled"), ("413", "The body is too large")]);
            }
            for (status, meaning) in common {
                let response = || ResponseBuilder::new().description(meaning).into();
                operation.responses.responses.entry(status.into()).or_insert_with(response);
            }
        }
    }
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
