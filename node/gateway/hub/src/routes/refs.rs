//! Branches, tags, and the history behind them.

use super::{
    commit::check_message,
    entries::date,
    extract::{Asked, JsonBody},
};
use crate::{
    Hub,
    access::Need,
    error::Result,
    model::{RefKind, Revision},
    names::MAIN,
};
use axum::{
    Json,
    extract::State,
    response::{IntoResponse, Response},
};
use serde::Deserialize;
use serde_json::{Value, json};

const PAGE_LEN: usize = 100;

pub(super) async fn list(State(hub): State<Hub>, asked: Asked) -> Result<Json<Value>> {
    let read = hub.authority.read(&asked.target, Need::Read, |view, repo| {
        let all = |kind: RefKind| {
            let describe = |(name, number): (String, u64)| {
                let commit = repo.revision(view, number)?.commit.id.to_string();
                Ok(json!({ "ref": format!("{}{name}", kind.prefix()), "name": name, "targetCommit": commit }))
            };
            repo.refs(view, kind)?.into_iter().map(describe).collect::<Result<Value>>()
        };
        Ok(json!({ "branches": all(RefKind::Branch)?, "tags": all(RefKind::Tag)?, "converts": [], "pullRequests": [] }))
    });
    read.await.map(Json)
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct NewBranch {
    starting_point: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct NewTag {
    tag: String,
}

#[derive(Deserialize)]
pub(super) struct Squash {
    message: Option<String>,
}

pub(super) async fn create_branch(
    State(hub): State<Hub>,
    Asked { target, revision: name, .. }: Asked,
    JsonBody(NewBranch { starting_point }): JsonBody<NewBranch>,
) -> Result<()> {
    let from = starting_point.unwrap_or_else(|| MAIN.into());
    hub.authority.change(&target, move |tx, repo| repo.create_ref(tx, RefKind::Branch, &name, &from)).await
}

pub(super) async fn create_tag(
    State(hub): State<Hub>,
    Asked { target, revision, .. }: Asked,
    JsonBody(NewTag { tag }): JsonBody<NewTag>,
) -> Result<()> {
    hub.authority.change(&target, move |tx, repo| repo.create_ref(tx, RefKind::Tag, &tag, &revision)).await
}

pub(super) async fn delete_branch(
    State(hub): State<Hub>,
    Asked { target, revision: name, .. }: Asked,
) -> Result<()> {
    hub.authority.change(&target, move |tx, repo| repo.delete_ref(tx, RefKind::Branch, &name)).await
}

pub(super) async fn delete_tag(
    State(hub): State<Hub>,
    Asked { target, revision: name, .. }: Asked,
) -> Result<()> {
    hub.authority.change(&target, move |tx, repo| repo.delete_ref(tx, RefKind::Tag, &name)).await
}

pub(super) async fn squash(
    State(hub): State<Hub>,
    Asked { target, revision: branch, .. }: Asked,
    JsonBody(Squash { message }): JsonBody<Squash>,
) -> Result<Json<Value>> {
    let title = message.unwrap_or_else(|| format!("Squash {branch}"));
    check_message(&title, "")?;
    let squashed = hub.authority.change(&target, move |tx, mut repo| repo.squash(tx, &branch, &title)).await;
    hub.has_garbage.notify_one();
    let commit = squashed?.to_string();
    hub.xet.note_change(&target.xet_access(Need::Write), false).await?;
    Ok(Json(json!({ "commitId": commit })))
}

/// The cursor is the first commit of the page.
pub(super) async fn log(
    State(hub): State<Hub>,
    Asked { target, revision, location, .. }: Asked,
) -> Result<Response> {
    let (from, limit) = (location.value("cursor").unwrap_or(revision), location.limit(PAGE_LEN));
    let read = hub.authority.read(&target, Need::Read, move |view, repo| {
        Ok((repo.log(view, repo.resolve(view, &from)?, limit + 1)?, repo.name().namespace))
    });
    let (log, author) = read.await?;
    let next = log.get(limit).map(|next| next.commit.id.to_string());
    let describe = |Revision { commit, .. }| {
        json!({
            "id": commit.id.to_string(), "title": commit.title, "message": commit.description,
            "date": date(commit.date), "authors": [{ "user": author }],
        })
    };
    Ok((location.next_page(next), Json(log.into_iter().take(limit).map(describe).collect::<Value>()))
        .into_response())
}
