//! Listing and describing a revision's files and folders.

use super::extract::{Asked, MAX_BODY_BYTES, is_true};
use crate::{
    Hub,
    access::Need,
    error::{Result, invalid},
    model::{File, Node, Repository},
};
use axum::{
    Json,
    body::Body,
    extract::State,
    response::{IntoResponse, Response},
};
use holdfast_http::LimitedBody;
use holdfast_objects::View;
use serde::Deserialize;
use serde_json::{Value, json};
use std::time::{Duration, UNIX_EPOCH};
use url::form_urlencoded;

const PAGE_LEN: usize = 1_000;
const MAX_PATHS: usize = 10_000;

pub(super) fn date(unix_secs: u64) -> String {
    humantime::format_rfc3339_millis(UNIX_EPOCH + Duration::from_secs(unix_secs)).to_string()
}

/// Null for a small file. Routes differ in what they call the SHA-256.
pub(super) fn lfs_json(file: &File, digest_name: &str) -> Value {
    let describe =
        |_| json!({ digest_name: file.etag(), "size": file.size, "pointerSize": file.lfs_pointer().len() });
    file.xet_hash().map(describe).into()
}

fn describe(view: &View, repo: &Repository, node: &Node, is_expanded: bool) -> Result<Value> {
    let mut described = match node.file() {
        Some(file) => json!({ "type": "file", "path": node.path, "oid": file.git_id(), "size": file.size }),
        None => {
            // It changes whenever anything in the folder does.
            let oid = blake3::hash(
                &[&repo.record.id, &node.changed_in.to_le_bytes(), node.path.as_bytes()].concat(),
            );
            json!({ "type": "directory", "path": node.path, "oid": oid.to_hex()[..40], "size": 0 })
        }
    };
    if let Some((file, hash)) = node.file().and_then(|file| Some((file, file.xet_hash()?))) {
        (described["lfs"], described["xetHash"]) = (lfs_json(&file, "oid"), hash.to_string().into());
    }
    if is_expanded {
        let commit = repo.revision(view, node.changed_in)?.commit;
        described["lastCommit"] =
            json!({ "id": commit.id.to_string(), "title": commit.title, "date": date(commit.date) });
    }
    Ok(described)
}

/// The cursor has the commit and the last path, so that all pages show one revision.
pub(super) async fn tree(
    State(hub): State<Hub>,
    Asked { target, revision, path, location }: Asked,
) -> Result<Response> {
    let (is_recursive, is_expanded) = (location.flag("recursive"), location.flag("expand"));
    let (cursor, limit) = (location.value("cursor").unwrap_or_default(), location.limit(PAGE_LEN));
    let read = hub.authority.read(&target, Need::Read, move |view, repo| {
        let (pinned, after) = cursor.split_once(':').unzip();
        let at = repo.resolve(view, pinned.unwrap_or(&revision))?;
        let mut nodes = repo.list(view, &at, (&path, is_recursive), after, limit + 1)?;
        let next = (nodes.len() > limit).then(|| format!("{}:{}", at.commit.id, nodes[limit - 1].path));
        nodes.truncate(limit);
        let page = nodes.iter().map(|node| describe(view, &repo, node, is_expanded));
        Ok((next, page.collect::<Result<Vec<_>>>()?))
    });
    let (next, page) = read.await?;
    Ok((location.next_page(next), Json(page)).into_response())
}

#[derive(Default, Deserialize)]
struct PathsRequest {
    paths: Vec<String>,
    #[serde(default)]
    expand: bool,
}

/// The Python client sends a form, and the JavaScript one JSON.
pub(super) async fn paths_info(State(hub): State<Hub>, asked: Asked, body: Body) -> Result<Json<Vec<Value>>> {
    let body = LimitedBody::new(body, MAX_BODY_BYTES)?.collect().await?;
    let request = serde_json::from_slice(&body).unwrap_or_else(|_| {
        let mut request = PathsRequest::default();
        for (name, value) in form_urlencoded::parse(&body) {
            request.expand |= name == "expand" && is_true(&value);
            request.paths.extend((name == "paths").then(|| value.into()));
        }
        request
    });
    if request.paths.len() > MAX_PATHS {
        return invalid(format!("ask about {MAX_PATHS} paths at most at a time"));
    }
    let read = hub.authority.read(&asked.target, Need::Read, move |view, repo| {
        let at = repo.resolve(view, &asked.revision)?;
        let nodes =
            request.paths.iter().filter_map(|path| repo.node(view, &at, path.trim_matches('/')).transpose());
        nodes.map(|node| describe(view, &repo, &node?, request.expand)).collect()
    });
    read.await.map(Json)
}
