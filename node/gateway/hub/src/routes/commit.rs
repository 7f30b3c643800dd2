//! Telling a client how to upload its files, and taking its commit.

use super::extract::{Asked, JsonBody, parse_sha256};
use crate::{
    Hub,
    access::{Need, Target},
    error::{HubError, Result, invalid},
    gitignore::{Gitignore, MAX_GITIGNORE_BYTES},
    model::{File, NewCommit, Operation, Revision},
    names::{check_length, check_path},
};
use axum::{Json, body::Body, extract::State};
use base64::{Engine, engine::general_purpose::STANDARD};
use bytes::{Bytes, BytesMut};
use holdfast_http::LimitedBody;
use holdfast_objects::NewBlob;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::{sync::Semaphore, task::spawn_blocking};

/// From these sizes on, a binary file and any other file go to Xet. Smaller ones come in the commit.
const XET_BINARY_BYTES: u64 = 256 << 10;
const XET_TEXT_BYTES: u64 = 5 << 20;
/// It has room for a file of 10 MiB, which is the most that other Hubs keep outside LFS.
const MAX_LINE_BYTES: usize = 14 << 20;
const MAX_OPERATIONS: usize = 25_000;
const MAX_PREUPLOAD_FILES: usize = 1_000;
const MAX_MESSAGE_BYTES: usize = 64 << 10;
const MAX_TITLE_BYTES: usize = 4 << 10;
const WRITE_BYTES: usize = 1 << 20;

/// One permit is one line that is being decoded and written.
static DECODING: Semaphore = Semaphore::const_new(4);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Preupload {
    files: Vec<Announced>,
    git_ignore: Option<String>,
}

#[derive(Deserialize)]
struct Announced {
    path: String,
    size: u64,
    /// Its first bytes, in base64.
    #[serde(default)]
    sample: String,
}

impl Announced {
    fn goes_to_xet(&self) -> bool {
        let sample = STANDARD.decode(&self.sample).unwrap_or_default();
        // The sample may end within a character.
        let is_binary =
            sample.contains(&0) || str::from_utf8(&sample).is_err_and(|error| error.error_len().is_some());
        self.size >= if is_binary { XET_BINARY_BYTES } else { XET_TEXT_BYTES }
    }
}

pub(super) async fn preupload(
    State(hub): State<Hub>,
    Asked { target, revision, .. }: Asked,
    JsonBody(Preupload { files, git_ignore }): JsonBody<Preupload>,
) -> Result<Json<Value>> {
    if files.len() > MAX_PREUPLOAD_FILES {
        return invalid(format!("announce {MAX_PREUPLOAD_FILES} files at most at a time"));
    }
    let read = hub.authority.read(&target, Need::Write, move |view, repo| {
        let head = repo.branch(view, &revision)?;
        let with_old = |file: Announced| Ok((repo.file(view, &head, &file.path)?, file));
        Ok((files.into_iter().map(with_old).collect::<Result<Vec<_>>>()?, head, repo.last_change(view)?))
    });
    let (files, head, change) = read.await?;
    // The client reports a file that it finds unchanged as stored, even if the commit that brought it had failed.
    if files.iter().any(|(old, _)| old.is_some()) {
        hub.objects.flush_through(change).await?;
    }
    let rules = match git_ignore {
        Some(rules) => rules,
        None => hub.text_of(&target, &head, ".gitignore", MAX_GITIGNORE_BYTES).await?.unwrap_or_default(),
    };
    let answer = spawn_blocking(move || {
        let (ignore, mut answers, mut uploads) = (Gitignore::parse(&rules)?, Vec::new(), Vec::new());
        for (old, file) in files {
            check_length(&file.path)?;
            // As in Git, the rules do not apply to a file that the repository has already.
            let is_ignored = old.is_none() && ignore.excludes(&file.path);
            if !is_ignored {
                check_path(&file.path)?;
            }
            // A file keeps its form, so that the client can tell whether it has changed.
            let is_large = match old {
                // `datasets` deletes a Parquet file once it has uploaded it, before the commit.
                _ if file.size > 0 && file.path.ends_with(".parquet") => true,
                Some(old) if old.size == file.size => old.xet_hash().is_some(),
                _ => file.goes_to_xet(),
            };
            uploads
                .extend((is_large && !is_ignored).then(|| (file.size, old.and_then(|old| old.xet_hash()))));
            let (mode, oid) = (if is_large { "lfs" } else { "regular" }, old.map(|old| old.etag()));
            answers.push(
                json!({ "path": file.path, "uploadMode": mode, "shouldIgnore": is_ignored, "oid": oid }),
            );
        }
        Result::<_>::Ok((answers, uploads))
    });
    let (answers, uploads) = answer.await??;
    if !uploads.is_empty() {
        hub.xet.expect_uploads(&target.xet_access(Need::Write), uploads).await?;
    }
    Ok(Json(json!({ "files": answers })))
}

#[derive(Deserialize)]
#[serde(tag = "key", content = "value", rename_all = "camelCase", rename_all_fields = "camelCase")]
enum Line {
    Header { summary: String, description: Option<String>, parent_commit: Option<String> },
    File { path: String, content: String, encoding: Option<String> },
    LfsFile { path: String, oid: String, algo: Option<String>, size: Option<u64> },
    DeletedFile { path: String },
    DeletedFolder { path: String },
}

pub(super) fn check_message(title: &str, description: &str) -> Result<()> {
    if title.trim().is_empty() || title.len() > MAX_TITLE_BYTES || description.len() > MAX_MESSAGE_BYTES {
        return invalid("a commit has a summary of 4 KiB at most, and a description of 64 KiB at most");
    }
    Ok(())
}

pub(super) async fn commit(
    State(hub): State<Hub>,
    Asked { target, revision: branch, location, .. }: Asked,
    body: Body,
) -> Result<Json<Value>> {
    let checked = branch.clone();
    hub.authority.read(&target, Need::Write, move |view, repo| repo.branch(view, &checked)).await?;
    let (new, blobs) = hub.receive_commit(&target, body).await?;
    let (unanswered, started_at) = (hub.unanswered.clone(), hub.started_at);
    let write = hub.authority.write(&target, blobs, move |tx, mut repo| {
        let is_unanswered =
            |head: &Revision| head.commit.date <= started_at || unanswered.lock().contains(&head.commit.id);
        let id = repo.commit(tx, &branch, new, is_unanswered)?;
        unanswered.lock().insert(id);
        Ok((id, repo.name()))
    });
    let ((id, name), change) = write.await?;
    hub.xet.note_change(&target.xet_access(Need::Write), false).await?;
    hub.objects.flush_through(change).await?;
    hub.unanswered.lock().remove(&id);
    let url = format!("{}/commit/{id}", name.url(&location.origin));
    Ok(Json(json!({ "success": true, "commitOid": id.to_string(), "commitUrl": url })))
}

impl Hub {
    /// Each small file is written to a blob as it arrives, so the body may have any length.
    async fn receive_commit(&self, target: &Target, body: Body) -> Result<(NewCommit, Vec<NewBlob>)> {
        let (mut lines, mut quota) = (Lines::new(body)?, self.objects.reserve_quota(target.tenant));
        let (mut new, mut blobs, mut digest, mut received) =
            (NewCommit::default(), Vec::new(), blake3::Hasher::new(), 0);
        while let Some(text) = lines.next().await? {
            let _permit = DECODING.acquire().await;
            let (line, line_digest, content) = spawn_blocking(move || decode_line(&text)).await??;
            digest.update(line_digest.as_bytes());
            let (path, operation) = match (line, content) {
                (Line::Header { summary, description, parent_commit }, _) => {
                    (new.title, new.description, new.parent) =
                        (summary, description.unwrap_or_default(), parent_commit);
                    continue;
                }
                (Line::File { path, .. }, content) => {
                    let (file, bytes) = content.unwrap_or_else(|| (File::inline(&[]), Bytes::new()));
                    received += file.size;
                    quota.cover(received).await?;
                    let blob = self.write_blob(bytes).await?;
                    let object = blob.object(Vec::new());
                    blobs.push(blob);
                    (path, Operation::Inline(file, object))
                }
                (Line::LfsFile { algo: Some(algo), .. }, _) if algo != "sha256" => {
                    return invalid("the algo is sha256");
                }
                (Line::LfsFile { path, oid, size, .. }, _) => {
                    (path, Operation::Large { sha256: parse_sha256(&oid)?, size })
                }
                (Line::DeletedFile { path }, _) => (path, Operation::DeleteFile),
                (Line::DeletedFolder { path }, _) => {
                    (path.trim_end_matches('/').into(), Operation::DeleteFolder)
                }
            };
            check_path(&path)?;
            if new.operations.len() == MAX_OPERATIONS {
                return invalid(format!("a commit has at most {MAX_OPERATIONS} operations; make several"));
            }
            new.operations.push((path, operation));
        }
        check_message(&new.title, &new.description)?;
        if new.parent.as_ref().is_some_and(|parent| !(5..=40).contains(&parent.len())) {
            return invalid("a parent is 5 to 40 hex digits of a commit's id");
        }
        new.request = digest.finalize().into();
        Ok((new, blobs))
    }

    async fn write_blob(&self, mut bytes: Bytes) -> Result<NewBlob> {
        let mut writer = self.objects.new_blob().await?;
        while bytes.len() > WRITE_BYTES {
            writer = writer.write(vec![bytes.split_to(WRITE_BYTES)]).await?;
        }
        Ok(writer.finish(Vec::from_iter((!bytes.is_empty()).then_some(bytes))).await?)
    }
}

type Decoded = (Line, blake3::Hash, Option<(File, Bytes)>);

/// With its digest, and the file that it carries.
fn decode_line(text: &[u8]) -> Result<Decoded> {
    let malformed =
        |cause: String| HubError::Invalid(format!("a line of the commit is malformed: {cause:.200}"));
    let mut line = serde_json::from_slice(text).map_err(|error| malformed(error.to_string()))?;
    let bytes = match &mut line {
        Line::File { content, encoding, .. } => Some(match (std::mem::take(content), encoding.as_deref()) {
            (content, Some("base64")) => {
                STANDARD.decode(content).map_err(|error| malformed(error.to_string()))?
            }
            (content, None | Some("utf-8")) => content.into(),
            _ => return Err(malformed("the encoding is base64 or utf-8".into())),
        }),
        _ => None,
    };
    Ok((line, blake3::hash(text), bytes.map(|bytes| (File::inline(&bytes), bytes.into()))))
}

/// A body's lines, without the empty ones.
struct Lines {
    body: LimitedBody,
    buffer: BytesMut,
    /// How much of it is known to have no line end.
    searched: usize,
}

impl Lines {
    fn new(body: Body) -> Result<Self> {
        Ok(Self { body: LimitedBody::new(body, u64::MAX)?, buffer: BytesMut::new(), searched: 0 })
    }

    async fn next(&mut self) -> Result<Option<Bytes>> {
        loop {
            let mut unsearched = &self.buffer[self.searched..];
            self.searched += std::io::BufRead::skip_until(&mut unsearched, b'\n').unwrap_or_default();
            if self.searched > MAX_LINE_BYTES {
                return invalid(
                    "a file in a commit has 10 MiB at most; upload a larger one first, as preupload says",
                );
            }
            if !self.buffer[..self.searched].ends_with(b"\n") {
                match self.body.next().await? {
                    Some(bytes) => self.buffer.extend_from_slice(&bytes),
                    None if self.buffer.is_empty() => return Ok(None),
                    None => self.buffer.extend_from_slice(b"\n"),
                }
                continue;
            }
            let line = self.buffer.split_to(std::mem::take(&mut self.searched));
            if !line.trim_ascii().is_empty() {
                return Ok(Some(line.freeze()));
            }
        }
    }
}
