//! The OpenAPI document of a server, which is made from its routes.

use axum::{Router, http::header::CONTENT_TYPE, routing::get};
use bytes::Bytes;
use utoipa::{
    PartialSchema, ToSchema,
    openapi::{
        Content, Info, KnownFormat, ObjectBuilder, OpenApi, RefOr, ResponseBuilder, Schema, SchemaFormat,
        Type,
        security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme},
    },
};

/// Stands in a route's description for a body of raw bytes.
pub struct RawBytes;

impl PartialSchema for RawBytes {
    fn schema() -> RefOr<Schema> {
        let binary = SchemaFormat::KnownFormat(KnownFormat::Binary);
        ObjectBuilder::new().schema_type(Type::String).format(Some(binary)).into()
    }
}

impl ToSchema for RawBytes {}

/// Describes each route as taking a token unless it says otherwise, and adds the statuses that they all share.
pub fn require_token(api: &mut OpenApi, server_faults: &'static str) {
    const TOKEN: &str = "token";
    let bearer = Http::builder().scheme(HttpAuthScheme::Bearer).bearer_format("JWT").build();
    api.components.get_or_insert_default().add_security_scheme(TOKEN, SecurityScheme::Http(bearer));
    for item in api.paths.paths.values_mut() {
        for operation in
            [&mut item.get, &mut item.post, &mut item.put, &mut item.delete].into_iter().flatten()
        {
            let mut common = vec![("400", "Bad input"), ("5XX", server_faults)];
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

/// The document as it is served. Every route can meet the rate limit, and every error is plain text.
pub fn render(title: &str, mut api: OpenApi) -> String {
    api.info = Info::new(title, env!("CARGO_PKG_VERSION"));
    for item in api.paths.paths.values_mut() {
        let operations = [&mut item.get, &mut item.head, &mut item.post, &mut item.put, &mut item.delete];
        for operation in operations.into_iter().flatten() {
            let responses = &mut operation.responses.responses;
            let busy = || ResponseBuilder::new().description("Too many requests; see Retry-After").into();
            responses.entry("429".into()).or_insert_with(busy);
            for (_, response) in responses.range_mut(String::from("400")..) {
                if let RefOr::T(response) = response
                    && !response.content.contains_key("application/json")
                {
                    response.content.insert("text/plain".into(), Content::new(Some(String::schema())).into());
                }
            }
        }
    }
    api.to_pretty_json().expect("the document is plain data") + "\n"
}

/// Serves the document at `/openapi.json`.
pub fn route(document: String) -> Router {
    let document = Bytes::from(document);
    Router::new().route("/openapi.json", get(async || ([(CONTENT_TYPE, "application/json")], document)))
}
