//! The replies that only folders and versions have.

use super::files::FileRow;
use crate::output;
use holdfast_client::{PackStatus, StoredFolder};
use holdfast_folder::{Entry, Kind};
use serde::Serialize;

/// `put` of a folder: the fields of a file's reply, and more.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PutFolderReply {
    pub cid: String,
    pub size: u64,
    /// `None` in a dry run, unless the account has the version already.
    pub state: Option<&'static str>,
    pub sent_bytes: u64,
    pub charged_bytes: u64,
    pub added_bytes: u64,
    pub files: u64,
    pub left_out: Vec<LeftOutRow>,
    #[serde(flatten)]
    pub dry_run: Option<FolderCost>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct FolderCost {
    pub free_bytes: u64,
    pub fee: String,
    pub deposit: String,
    pub already_owned: bool,
}

#[derive(Serialize)]
pub struct LeftOutRow {
    pub path: String,
    pub reason: String,
}

impl PutFolderReply {
    pub fn new(stored: &StoredFolder, dry_run: Option<FolderCost>) -> Self {
        let left_out = stored
            .left_out
            .iter()
            .map(|it| LeftOutRow { path: it.path.to_string_lossy().into(), reason: it.reason.clone() });
        Self {
            cid: output::cid(&stored.id),
            size: stored.size,
            state: dry_run
                .as_ref()
                .is_none_or(|cost| cost.already_owned)
                .then(|| output::state(stored.state)),
            sent_bytes: stored.sent_bytes,
            charged_bytes: stored.charged_bytes,
            added_bytes: stored.added_bytes,
            files: stored.files,
            left_out: left_out.collect(),
            dry_run,
        }
    }
}

/// One row of `ls CID`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct MemberRow {
    pub kind: &'static str,
    pub mode: u16,
    /// In seconds since 1970.
    pub modified: i64,
    /// From the top of the folder.
    pub path: String,
    /// Left out for a path that is UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path_hex: Option<String>,
    pub size: u64,
    /// Left out for all but a link.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<String>,
}

impl MemberRow {
    pub fn new(Entry { path, metadata, .. }: &Entry) -> Self {
        let (kind, target) = match &metadata.kind {
            Kind::Dir => ("dir", None),
            Kind::Link(target) => ("link", Some(output::name(target))),
            _ => ("file", None),
        };
        let path_hex = str::from_utf8(path).is_err().then(|| hex::encode(path));
        let (mode, modified, size) = (metadata.mode, metadata.seconds, metadata.size());
        Self { kind, mode, modified, path: output::name(path), path_hex, size, target }
    }
}

/// Part of `status`. Encryption hides `files` and `size`.
#[derive(Serialize)]
pub struct FolderHealth {
    pub files: Option<u64>,
    pub size: Option<u64>,
    pub packs: Vec<PackRow>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PackRow {
    pub cid: String,
    /// The CID of the file that stands in for it, if it has been rewritten.
    pub repack: Option<String>,
    /// As it is stored.
    pub size: u64,
    /// `None` for a pack that is missing.
    pub state: Option<&'static str>,
    pub losses_tolerated: i32,
}

impl PackRow {
    pub fn new(pack: &PackStatus) -> Self {
        let (cid, state) = (output::cid(&pack.id), pack.state.map(output::state));
        Self {
            cid,
            repack: pack.repack.as_ref().map(output::cid),
            size: pack.repack.unwrap_or(pack.id).raw_size,
            state,
            losses_tolerated: pack.losses_tolerated,
        }
    }
}

/// `prune`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PruneReply {
    pub removed: Vec<FileRow>,
    pub repacked: usize,
    pub freed_bytes: u64,
    pub dry_run: bool,
}
