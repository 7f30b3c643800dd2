//! Large files from clients without Xet, and from other repositories.

use super::{
    extract::{Asked, JsonBody, Location, parse_sha256},
    repos::parse_kind,
};
use crate::{
    Hub,
    access::Need,
    error::{HubError, Result, invalid},
    names::RepoName,
};
use axum::{
    Json,
    body::Body,
    extract::{Path, State},
};
use serde::Deserialize;
use serde_json::{Value, json};

/// The list of a file's chunks is in memory while it is cut.
const MAX_FILE_BYTES: u64 = 100 << 30;
const MAX_BATCH: usize = 1_000;
/// A client asks for all its URLs first, and then uploads one file after another.
const URL_SECS: u64 = 24 * 3_600;

#[derive(Deserialize)]
pub(super) struct Batch {
    operation: String,
    #[serde(default)]
    transfers: Vec<String>,
    objects: Vec<Pointer>,
}

#[derive(Deserialize)]
struct Pointer {
    oid: String,
    size: u64,
}

pub(super) async fn batch(
    State(hub): State<Hub>,
    Asked { target, location, .. }: Asked,
    JsonBody(Batch { operation, transfers, objects }): JsonBody<Batch>,
) -> Result<Json<Value>> {
    if operation != "upload" || objects.len() > MAX_BATCH {
        return invalid(format!("a batch is for uploading, and has {MAX_BATCH} objects at most"));
    }
    let wanted =
        objects.iter().map(|it| Ok((parse_sha256(&it.oid)?, it.size))).collect::<Result<Vec<_>>>()?;
    // A file that the client is told not to send is kept for its commit, as if it had been sent.
    let keep = hub.authority.write(&target, Vec::new(), move |tx, repo| {
        let keep = |(sha256, size)| match repo.large_file(tx, sha256)?.filter(|file| file.size == size) {
            Some(file) => repo.add_upload(tx, file).map(|()| true),
            None => Ok(false),
        };
        wanted.into_iter().map(keep).collect::<Result<Vec<_>>>()
    });
    let ((is_stored, _), (grant, _)) = (keep.await?, hub.authority.grant(&target, Need::Write, URL_SECS));
    let transfer = if transfers.iter().any(|it| it == "xet") { "xet" } else { "basic" };
    let answer = |(Pointer { oid, size }, is_stored)| match is_stored {
        true => json!({ "oid": oid, "size": size }),
        false if size > MAX_FILE_BYTES && transfer != "xet" => {
            json!({ "oid": oid, "size": size, "error": { "code": 422, "message": "a file over 100 GiB needs Xet" } })
        }
        false => {
            let href = format!("{}/api/lfs/{oid}?size={size}&grant={grant}", location.origin);
            json!({ "oid": oid, "size": size, "authenticated": true, "actions": { "upload": { "href": href } } })
        }
    };
    Ok(Json(
        json!({ "transfer": transfer, "objects": objects.into_iter().zip(is_stored).map(answer).collect::<Value>() }),
    ))
}

pub(super) async fn upload(
    State(hub): State<Hub>,
    Path(oid): Path<String>,
    location: Location,
    body: Body,
) -> Result<()> {
    let grant = hub.authority.check_grant(&location.value("grant").unwrap_or_default()).await?;
    let Some((target, Need::Write)) = grant else {
        return Err(HubError::Unauthorized("the URL is not one that the gateway gave for an upload"));
    };
    match location.value("size").and_then(|size| size.parse().ok()) {
        Some(size @ 1..=MAX_FILE_BYTES) => {
            Ok(hub.xet.store_file(&target.xet_access(Need::Write), (parse_sha256(&oid)?, size), body).await?)
        }
        _ => invalid("a file that is uploaded here has from one byte to 100 GiB"),
    }
}

#[derive(Deserialize)]
pub(super) struct Duplication {
    target: Destination,
    files: Vec<Duplicated>,
}

#[derive(Deserialize)]
struct Destination {
    r#type: Option<String>,
    name: String,
}

#[derive(Deserialize)]
struct Duplicated {
    sha256: String,
}

/// Lets another repository of the same tenant commit some of this one's files.
pub(super) async fn duplicate(
    State(hub): State<Hub>,
    Asked { target: source, .. }: Asked,
    JsonBody(Duplication { target, files }): JsonBody<Duplication>,
) -> Result<Json<Value>> {
    if files.len() > MAX_BATCH {
        return invalid(format!("copy {MAX_BATCH} files at most at a time"));
    }
    let name = RepoName::parse(parse_kind(target.r#type.as_deref())?, &target.name)?;
    let destination = hub.authority.target(source.caller.clone(), name).await?;
    let is_same_tenant = source.tenant == destination.tenant;
    let copy = hub.authority.write(&destination, Vec::new(), move |tx, to| {
        let (from, mut failed) = (source.open(tx, Need::Read)?, Vec::new());
        if !is_same_tenant {
            return invalid(
                "large files are not shared between namespaces; `holdfast hub import` copies them",
            );
        }
        for Duplicated { sha256 } in &files {
            match from.committed_file(tx, parse_sha256(sha256)?)? {
                Some(file) => to.add_upload(tx, file)?,
                None => failed.push(json!({ "sha256": sha256, "error": "the source has no such file" })),
            }
        }
        Ok(json!({ "success": failed.is_empty(), "processed": files.len(), "failed": failed }))
    });
    Ok(Json(copy.await?.0))
}
