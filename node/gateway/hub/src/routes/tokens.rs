//! Saying whose a token is, and giving out tokens for Xet.

use super::extract::Asked;
use crate::{
    Hub,
    access::{Caller, Login, Need},
    error::Result,
};
use axum::{
    Json,
    extract::State,
    response::{IntoResponse, Response},
};
use serde_json::{Value, json};

const XET_TOKEN_SECS: u64 = 3_600;

pub(super) async fn whoami(caller: Caller) -> Result<Json<Value>> {
    let Login { namespace, can_write, only, .. } = caller.login()?;
    let role = if *can_write { "write" } else { "read" };
    let label = only
        .as_ref()
        .map_or_else(|| format!("{namespace}-{role}"), |only| format!("{namespace}-{only}-{role}"));
    let auth = json!({ "type": "access_token", "accessToken": { "role": role, "displayName": label } });
    Ok(Json(json!({ "type": "user", "name": namespace, "fullname": namespace, "orgs": [], "auth": auth })))
}

pub(super) async fn read_token(State(hub): State<Hub>, asked: Asked) -> Result<Response> {
    xet_token(&hub, asked, Need::Read).await
}

pub(super) async fn write_token(State(hub): State<Hub>, asked: Asked) -> Result<Response> {
    xet_token(&hub, asked, Need::Write).await
}

/// It is for the whole repository, since whoever may read one revision may read them all.
async fn xet_token(
    hub: &Hub,
    Asked { target, revision, location, .. }: Asked,
    need: Need,
) -> Result<Response> {
    hub.authority.read(&target, need, move |view, repo| repo.resolve(view, &revision)).await?;
    let (token, expires_at) = hub.authority.grant(&target, need, XET_TOKEN_SECS);
    let url = hub.xet.begin_transfer(&target.xet_access(need), &location.origin).await?;
    let body = Json(json!({ "accessToken": token, "exp": expires_at, "casUrl": url }));
    let headers = [
        ("x-xet-access-token", token),
        ("x-xet-token-expiration", expires_at.to_string()),
        ("x-xet-cas-url", url),
        ("cache-control", "private, no-store".into()),
    ];
    Ok((headers, body).into_response())
}
