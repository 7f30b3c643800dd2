//! The routes. Each parses its request, asks the model, and builds the reply.

mod commit;
mod entries;
mod extract;
mod lfs;
mod page;
mod refs;
mod repos;
mod resolve;
mod tokens;

use crate::{Hub, RepoKind, error::HubError};
use axum::{
    Extension, Json, Router,
    extract::Path,
    response::{IntoResponse, Response},
    routing::{delete, get, post, put},
};
use holdfast_http::HttpError;
use serde_json::json;

/// Whether clients ask for this path many times in a row. Older ones give up on a 429.
pub fn is_client_path(path: &str) -> bool {
    let is_api = ["/api/models", "/api/datasets", "/api/lfs"].iter().any(|start| path.starts_with(start));
    is_api || path.contains("/resolve/") && !path.starts_with("/files/")
}

impl Hub {
    pub fn routes(&self) -> Router {
        let general = Router::new()
            .route("/api/whoami-v2", get(tokens::whoami))
            .route("/api/repos/create", post(repos::create))
            .route("/api/repos/delete", delete(repos::delete))
            .route("/api/repos/move", post(repos::rename))
            // A model card is text like any other here, so there is nothing that it could get wrong.
            .route(
                "/api/validate-yaml",
                post(async |_: extract::JsonBody<serde_json::Value>| Json(json!({}))),
            )
            .route("/api/lfs/{oid}", put(lfs::upload));
        [RepoKind::Model, RepoKind::Dataset]
            .into_iter()
            .map(of_kind)
            .fold(general, Router::merge)
            .with_state(self.clone())
    }
}

fn of_kind(kind: RepoKind) -> Router<Hub> {
    let api = |rest: &str| format!("/api/{kind}s/{{namespace}}/{{name}}{rest}");
    let web = |rest: &str| format!("{}/{{namespace}}/{{name}}{rest}", kind.prefix());
    Router::new()
        .route(&format!("/api/{kind}s"), get(repos::list))
        .route(&api(""), get(repos::info))
        .route(&api("/revision/{*revision}"), get(repos::info))
        .route(&api("/auth-check"), get(repos::check_access))
        .route(&api("/settings"), put(repos::change_settings))
        .route(&api("/tree/{revision}"), get(entries::tree))
        .route(&api("/tree/{revision}/"), get(entries::tree))
        .route(&api("/tree/{revision}/{*path}"), get(entries::tree))
        .route(&api("/paths-info/{revision}"), post(entries::paths_info))
        .route(&api("/preupload/{revision}"), post(commit::preupload))
        .route(&api("/commit/{revision}"), post(commit::commit))
        .route(&api("/lfs-files/duplicate"), post(lfs::duplicate))
        .route(&api("/xet-read-token/{*revision}"), get(tokens::read_token))
        .route(&api("/xet-write-token/{*revision}"), get(tokens::write_token))
        .route(&api("/refs"), get(refs::list))
        .route(&api("/branch/{revision}"), post(refs::create_branch).delete(refs::delete_branch))
        .route(&api("/tag/{revision}"), post(refs::create_tag).delete(refs::delete_tag))
        .route(&api("/commits/{revision}"), get(refs::log))
        .route(&api("/super-squash/{revision}"), post(refs::squash))
        .route(&web(""), get(page::show))
        .route(&web("/tree/{revision}"), get(page::show))
        .route(&web("/tree/{revision}/"), get(page::show))
        .route(&web("/tree/{revision}/{*path}"), get(page::show))
        .route(&web("/blob/{revision}/{*path}"), get(page::show))
        .route(&web("/commit/{revision}"), get(page::show))
        .route(&web("/resolve/{revision}/{*path}"), get(resolve::resolve))
        .route(&web("/info/lfs/objects/batch"), post(lfs::batch))
        .route(&format!("/api/{kind}s/{{namespace}}"), get(async || HubError::NoNamespace))
        .route(&api("/{revision}"), get(without_namespace))
        .route(&web("/{revision}/{*path}"), get(without_namespace))
        // These patterns match most paths, which are then no routes at all.
        .method_not_allowed_fallback(async || HttpError::no_route())
        .layer(Extension(kind))
}

/// An id of one part puts the route's own word where the name would be.
async fn without_namespace(Path(segments): Path<Vec<String>>) -> Response {
    match segments.get(1).map(String::as_str) {
        Some("resolve" | "revision" | "tree") => HubError::NoNamespace.into_response(),
        _ => HttpError::no_route().into_response(),
    }
}
