//! Creating, describing, listing, moving and deleting repositories.

use super::{
    entries::{date, lfs_json},
    extract::{Asked, JsonBody, Location},
};
use crate::{
    Hub, RepoKind,
    access::{Caller, Need, Target},
    error::{HubError, Result, invalid},
    model::{Repository, Revision},
    names::{MAIN, RepoName},
};
use axum::{
    Extension, Json,
    extract::State,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde::Deserialize;
use serde_json::{Value, json};
use std::ops::ControlFlow;

const PAGE_LEN: usize = 1_000;

#[derive(Deserialize)]
pub(super) struct RepoRequest {
    name: String,
    organization: Option<String>,
    r#type: Option<String>,
    #[serde(flatten)]
    settings: Settings,
}

#[derive(Deserialize)]
pub(super) struct Settings {
    private: Option<bool>,
    visibility: Option<String>,
    gated: Option<Value>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct MoveRequest {
    from_repo: String,
    to_repo: String,
    r#type: Option<String>,
}

pub(super) fn parse_kind(kind: Option<&str>) -> Result<RepoKind> {
    kind.map_or(Ok(RepoKind::Model), str::parse).or_else(invalid)
}

impl RepoRequest {
    fn repo_name(&self, caller: &Caller) -> Result<RepoName> {
        let namespace = self.organization.as_ref().unwrap_or(&caller.login()?.namespace).clone();
        Ok(RepoName { kind: parse_kind(self.r#type.as_deref())?, namespace, name: self.name.clone() })
    }
}

impl Settings {
    /// What it does not understand is refused, since the caller may think that it hides the repository.
    fn is_private(&self) -> Result<Option<bool>> {
        match (self.visibility.as_deref(), self.private) {
            _ if self.gated.as_ref().is_some_and(|gated| *gated != false) => {
                invalid("this Hub has no gated repositories; make it private instead")
            }
            (None, private) => Ok(private),
            (Some("private"), None | Some(true)) => Ok(Some(true)),
            (Some("public"), None | Some(false)) => Ok(Some(false)),
            _ => invalid("a repository is either public or private"),
        }
    }
}

pub(super) async fn create(
    State(hub): State<Hub>,
    caller: Caller,
    location: Location,
    JsonBody(request): JsonBody<RepoRequest>,
) -> Result<Response> {
    let (name, is_private) = (request.repo_name(&caller)?, request.settings.is_private()?.unwrap_or(false));
    let own = caller.login()?;
    if !name.namespace.eq_ignore_ascii_case(&own.namespace) {
        return Err(HubError::Forbidden(format!("the token writes only in the namespace {}", own.namespace)));
    }
    let tenant = own.tenant;
    caller.may_write(tenant, &name.name)?;
    let create = hub.objects.write(Vec::new(), move |tx| match Repository::find(tx, tenant, &name)? {
        Some(repo) => Ok((repo.name(), Some(repo.last_change(tx)?))),
        None => Repository::create(tx, tenant, &name, is_private).map(|repo| (repo.name(), None)),
    });
    let ((name, earlier), change) = create.await?;
    // A client takes a conflict for success, and may be repeating a request that failed here.
    hub.objects.flush_through(earlier.unwrap_or(change)).await?;
    let mut body = json!({ "url": name.url(&location.origin), "name": name.id() });
    if earlier.is_none() {
        return Ok(Json(body).into_response());
    }
    body["error"] = HubError::Exists(format!("the {} {}", name.kind, name.id())).to_string().into();
    Ok((StatusCode::CONFLICT, Json(body)).into_response())
}

pub(super) async fn delete(
    State(hub): State<Hub>,
    caller: Caller,
    JsonBody(request): JsonBody<RepoRequest>,
) -> Result<Json<Value>> {
    let target = hub.authority.target(caller.clone(), request.repo_name(&caller)?).await?;
    let deleted = hub.authority.change(&target, |tx, repo| repo.delete(tx)).await;
    hub.has_garbage.notify_one();
    match deleted {
        Ok(()) => hub.xet.note_change(&target.xet_access(Need::Write), true).await?,
        // A client that tries again takes this for success, so the first try must have reached the bank.
        Err(HubError::NoRepo(why)) if caller.may_write(target.tenant, &target.name.name).is_ok() => {
            hub.objects.flush().await?;
            return Err(HubError::NoRepo(why));
        }
        Err(error) => return Err(error),
    }
    Ok(Json(json!({})))
}

pub(super) async fn rename(
    State(hub): State<Hub>,
    caller: Caller,
    JsonBody(request): JsonBody<MoveRequest>,
) -> Result<Json<Value>> {
    let kind = parse_kind(request.r#type.as_deref())?;
    let (from, to) = (RepoName::parse(kind, &request.from_repo)?, RepoName::parse(kind, &request.to_repo)?);
    let target = hub.authority.target(caller, from).await?;
    let Target { caller, tenant, .. } = target.clone();
    let rename = hub.authority.change(&target, move |tx, repo| {
        caller.may_write(tenant, &to.name)?;
        match to.namespace.eq_ignore_ascii_case(&repo.name().namespace) {
            true => repo.rename(tx, to.name),
            false => Err(HubError::Forbidden(
                "it cannot leave its namespace; `holdfast hub import` copies it".into(),
            )),
        }
    });
    rename.await.map(|()| Json(json!({})))
}

pub(super) async fn change_settings(
    State(hub): State<Hub>,
    asked: Asked,
    JsonBody(settings): JsonBody<Settings>,
) -> Result<Json<Value>> {
    let is_private = settings.is_private()?;
    let change = hub.authority.change(&asked.target, move |tx, mut repo| {
        repo.record.is_private = is_private.unwrap_or(repo.record.is_private);
        repo.save(tx).map(|()| Json(json!({ "private": repo.record.is_private })))
    });
    change.await
}

pub(super) async fn check_access(State(hub): State<Hub>, asked: Asked) -> Result<&'static str> {
    hub.authority.read(&asked.target, Need::Read, |_, _| Ok("OK")).await
}

fn describe(repo: &Repository, at: &Revision) -> Value {
    let name = repo.name();
    let mut described = json!({
        "_id": hex::encode(repo.record.id),
        "id": name.id(),
        "author": name.namespace,
        "sha": at.commit.id.to_string(),
        "private": repo.record.is_private,
        "gated": false,
        "disabled": false,
        "tags": [],
        "createdAt": date(repo.record.created_at),
        "lastModified": date(at.commit.date),
        "xetEnabled": true,
    });
    if name.kind == RepoKind::Model {
        described["modelId"] = name.id().into();
    }
    described
}

pub(super) async fn info(
    State(hub): State<Hub>,
    Asked { target, revision, location, .. }: Asked,
) -> Result<Json<Value>> {
    let has_files =
        location.values("expand").next().is_none() || location.values("expand").any(|it| it == "siblings");
    let has_details = location.flag("blobs");
    let read = hub.authority.read(&target, Need::Read, move |view, repo| {
        let at = repo.resolve(view, &revision)?;
        let mut described = describe(&repo, &at);
        if has_files {
            let mut nodes = repo.list_all(view, &at, "")?;
            nodes.sort_unstable_by(|one, other| one.path.cmp(&other.path));
            let siblings = nodes.into_iter().filter_map(|node| {
                Some(match node.file()? {
                    file if has_details => json!({
                        "rfilename": node.path, "blobId": file.git_id(), "size": file.size, "lfs": lfs_json(&file, "sha256"),
                    }),
                    _ => json!({ "rfilename": node.path }),
                })
            });
            described["siblings"] = siblings.collect();
        }
        Ok(Json(described))
    });
    read.await
}

/// In the order of their names. The cursor is the last one of the page before.
pub(super) async fn list(
    State(hub): State<Hub>,
    Extension(kind): Extension<RepoKind>,
    caller: Caller,
    location: Location,
) -> Result<Response> {
    if ["filter", "pipeline_tag", "library"].iter().any(|name| location.value(name).is_some()) {
        return invalid("this Hub lists repositories only by author and by a part of their name");
    }
    let (limit, [author, search, cursor]) = (
        location.limit(PAGE_LEN),
        ["author", "search", "cursor"].map(|name| location.value(name).unwrap_or_default().to_lowercase()),
    );
    let tenants = hub.objects.tenants().await?;
    let read = hub.objects.read(move |view| {
        let ((first, after), mut page) = (cursor.split_once('/').unwrap_or_default(), Vec::new());
        for (namespace, tenant) in
            tenants.range(first.to_owned()..).filter(|(name, _)| author.is_empty() || **name == author)
        {
            Repository::each(view, *tenant, (kind, if namespace == first { after } else { "" }), |repo| {
                let is_visible = !repo.record.is_private || caller.owns(*tenant, &repo.record.name);
                if is_visible && page.len() < limit && repo.name().id().to_lowercase().contains(&search) {
                    page.push(describe(&repo, &repo.branch(view, MAIN)?));
                }
                Ok(if page.len() < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
            })?;
        }
        Result::<_>::Ok(page)
    });
    let page = read.await?;
    let cursor = page.get(limit - 1).and_then(|last| last["id"].as_str().map(Into::into));
    Ok((location.next_page(cursor), Json(page)).into_response())
}
