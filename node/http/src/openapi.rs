//! The OpenAPI document of a server, which is made from its routes.

use axum::{Router, http::header::CONTENT_TYPE, routing::get};
use bytes::Bytes;
use utoipa::{
    PartialSchema, ToSchema,
    openapi::{
        Content, Info, KnownFormat, ObjectBuilder, OpenApi, RefOr, ResponseBuilder, Schema, SchemaFormat,
        Type,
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
                if let RefOr::T(response) = response {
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
