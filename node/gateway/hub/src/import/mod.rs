//! Copying one revision of a repository from another Hub.
//!
//! It is a client of both Hubs, so a gateway never fetches a URL for anyone. Large files pass through without being
//! kept, and the destination checks their SHA-256. Small ones are checked here.

mod remote;

use crate::{
    RepoKind,
    model::File,
    names::{MAIN, RepoName, check_path, encode, encode_path, parse_name},
};
use base64::{Engine, engine::general_purpose::STANDARD};
use futures::{StreamExt, TryStreamExt, stream};
use holdfast_util::Backoff;
use remote::Remote;
use reqwest::{Method, header};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::{collections::BTreeMap, time::Duration};

const ATTEMPTS: u32 = 5;
const RETRY: Backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(30));
const CONCURRENT_FILES: usize = 8;
const MAX_FILES: usize = 100_000;
const MAX_INLINE_BYTES: u64 = 10 << 20;
/// A large file below this size is stored as a small one, which costs the chain less.
const MIN_LARGE_BYTES: u64 = 256 << 10;
/// A commit ends once it has this many bytes, or this many lines.
const COMMIT_BYTES: usize = 128 << 20;
const COMMIT_LINES: usize = 20_000;

#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Import {
    pub kind: RepoKind,
    /// The URL of the Hub to copy from, and the repository's id and revision there.
    pub source: String,
    pub source_token: Option<String>,
    pub repo: String,
    pub revision: Option<String>,
    /// The URL of the Hub to copy to.
    pub destination: String,
    pub token: String,
    /// The copy's name, in the token's namespace. Without one, it keeps its own.
    pub name: Option<String>,
    /// A new copy of a private or gated repository is private anyway.
    pub is_private: bool,
}

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Imported {
    pub repo: String,
    pub url: String,
    /// The source's commit. The copy has a tag for it.
    pub source_commit: String,
    pub tag: String,
    pub commit: String,
    pub private: bool,
    pub files: u64,
    pub bytes: u64,
    /// Those that the copy did not have.
    pub copied_bytes: u64,
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ImportError {
    #[error("{0}")]
    Refused(String),
    #[error("{0}; run the command again, and it goes on from the files that have been copied")]
    Unavailable(String),
}

type Result<T> = std::result::Result<T, ImportError>;

#[derive(Deserialize)]
struct Info {
    sha: String,
    #[serde(default)]
    private: bool,
    #[serde(default)]
    gated: Value,
}

#[derive(Deserialize)]
struct Entry {
    r#type: String,
    path: String,
    oid: String,
    #[serde(default)]
    size: u64,
    lfs: Option<Pointer>,
}

#[derive(Deserialize)]
struct Pointer {
    oid: String,
}

/// A repository at one of the two Hubs.
struct End {
    hub: Remote,
    api: String,
    url: String,
}

fn refuse<T>(message: impl ToString) -> Result<T> {
    Err(ImportError::Refused(message.to_string()))
}

async fn retrying<T, F: Future<Output = Result<T>>>(attempt: impl Fn() -> F) -> Result<T> {
    for failures in 0..ATTEMPTS - 1 {
        match attempt().await {
            Err(ImportError::Unavailable(cause)) => tracing::warn!("{cause}; trying again"),
            outcome => return outcome,
        }
        tokio::time::sleep(RETRY.delay(failures)).await;
    }
    attempt().await
}

impl End {
    fn new(hub: Remote, kind: RepoKind, id: &str) -> Self {
        let (origin, id) = (&hub.endpoint, encode_path(id));
        Self {
            api: format!("{origin}/api/{kind}s/{id}"),
            url: format!("{origin}{}/{id}", kind.prefix()),
            hub,
        }
    }

    async fn info(&self, revision: &str) -> Result<Info> {
        let url = format!("{}/revision/{}", self.api, encode(revision));
        Ok(retrying(|| self.hub.json(self.hub.request(Method::GET, &url))).await?.0)
    }

    async fn files(&self, commit: &str) -> Result<BTreeMap<String, Entry>> {
        let (mut next, mut files) =
            (Some(format!("{}/tree/{commit}?recursive=true", self.api)), BTreeMap::new());
        for _ in 0..MAX_FILES {
            let Some(url) = next.take().filter(|_| files.len() <= MAX_FILES) else { break };
            let page: Vec<Entry>;
            (page, next) = retrying(|| self.hub.json(self.hub.request(Method::GET, &url))).await?;
            files.extend(page.into_iter().filter(|it| it.r#type == "file").map(|it| (it.path.clone(), it)));
        }
        if next.is_some() || files.len() > MAX_FILES {
            return refuse(format!("it has over {MAX_FILES} files, which is the most that an import takes"));
        }
        Ok(files)
    }

    async fn post(&self, url: &str, body: Value) -> Result<Value> {
        Ok(retrying(|| self.hub.json(self.hub.post(url, &body))).await?.0)
    }
}

impl Import {
    /// Makes the copy's `main` have exactly the source's files, and tags that commit. `on_file` gets each path and size.
    pub async fn run(&self, on_file: impl Fn(&str, u64)) -> Result<Imported> {
        let source =
            End::new(Remote::new(&self.source, self.source_token.as_deref(), true)?, self.kind, &self.repo);
        let hub = Remote::new(&self.destination, Some(&self.token), false)?;
        let name = self.name.as_deref().unwrap_or_else(|| self.repo.rsplit('/').next().unwrap_or_default());
        let (namespace, name) =
            name.split_once('/').map_or((None, name), |(namespace, name)| (Some(namespace), name));
        parse_name(name).or_else(refuse)?;

        let origin = source.info(self.revision.as_deref().unwrap_or(MAIN)).await?;
        if !(7..=64).contains(&origin.sha.len()) || !origin.sha.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return refuse(format!("{} gave no commit for that revision", source.hub.endpoint));
        }
        let wanted = source.files(&origin.sha).await?;
        wanted.keys().try_for_each(|path| check_path(path)).or_else(refuse)?;

        let is_private =
            self.is_private || origin.private || origin.gated.is_string() || origin.gated == true;
        let request = json!({ "name": name, "organization": namespace, "type": self.kind.to_string(), "private": is_private });
        let url = format!("{}/api/repos/create", hub.endpoint);
        let (created, _): (Value, _) = retrying(|| hub.json(hub.post(&url, &request))).await?;
        let id =
            RepoName::parse(self.kind, created["name"].as_str().unwrap_or_default()).or_else(refuse)?.id();
        let copy = End::new(hub, self.kind, &id);
        let before = copy.info(MAIN).await?;
        if is_private && !before.private {
            return refuse(format!(
                "{id} exists and is public, and this copy must be private; give another name with --to"
            ));
        }
        let held = copy.files(&before.sha).await?;

        let is_same =
            |path: &str, file: &Entry| held.get(path).is_some_and(|old| old.digest() == file.digest());
        let changed: Vec<&Entry> = wanted.values().filter(|file| !is_same(&file.path, file)).collect();
        let removed = held.keys().filter(|path| !wanted.contains_key(*path));
        let removals = removed
            .map(|path| Ok((json!({ "key": "deletedFile", "value": { "path": path } }).to_string(), 0)));
        let (source, copy, commit) = (&source, &copy, &origin.sha);
        let copies = stream::iter(changed).map(|file| async {
            let line = retrying(|| copy_file(source, commit, copy, (file, held.get(&file.path)))).await?;
            on_file(&file.path, file.size);
            Ok(line)
        });
        let title = format!("Import {} at {}", self.repo, origin.sha);
        let mut lines =
            std::pin::pin!(stream::iter(removals).chain(copies.buffer_unordered(CONCURRENT_FILES)));
        let (mut head, mut batch, mut batch_bytes, mut copied_bytes) = (before.sha, Vec::new(), 0, 0);
        while let Some((line, sent)) = lines.try_next().await? {
            (batch_bytes, copied_bytes) = (batch_bytes + line.len(), copied_bytes + sent);
            batch.push(line);
            if batch.len() == COMMIT_LINES || batch_bytes >= COMMIT_BYTES {
                (head, batch_bytes) =
                    (send_commit(copy, &title, &head, std::mem::take(&mut batch)).await?, 0);
            }
        }
        if !batch.is_empty() {
            head = send_commit(copy, &title, &head, batch).await?;
        }
        let tag = format!("source-{}", origin.sha);
        let (url, request) = (format!("{}/tag/{head}", copy.api), json!({ "tag": tag }));
        retrying(|| copy.hub.send(copy.hub.post(&url, &request))).await?;
        let (files, bytes) =
            (wanted.len() as u64, wanted.values().map(|file| file.size).fold(0, u64::saturating_add));
        let (url, source_commit, private) = (copy.url.clone(), origin.sha.clone(), before.private);
        Ok(Imported { repo: id, url, source_commit, tag, commit: head, private, files, bytes, copied_bytes })
    }
}

impl Entry {
    fn digest(&self) -> &str {
        self.lfs.as_ref().map_or(&self.oid, |pointer| &pointer.oid)
    }
}

/// Returns the file's line of a commit, and how many of its bytes the copy lacked.
async fn copy_file(
    source: &End,
    commit: &str,
    copy: &End,
    (file, old): (&Entry, Option<&Entry>),
) -> Result<(String, u64)> {
    let Entry { path, size, .. } = file;
    let fetch = || {
        let url = format!("{}/resolve/{commit}/{}", source.url, encode_path(path));
        source.hub.send(source.hub.request(Method::GET, &url))
    };
    let Some(Pointer { oid }) = file.lfs.as_ref().filter(|_| *size >= MIN_LARGE_BYTES) else {
        if *size > MAX_INLINE_BYTES {
            return refuse(format!("{path:?} is over 10 MiB, and the source gives no SHA-256 for it"));
        }
        let bytes = source.hub.bytes(fetch().await?, *size).await?;
        let found = File::inline(&bytes);
        if file.digest() != if file.lfs.is_some() { hex::encode(found.sha256) } else { found.etag() } {
            return refuse(format!(
                "the bytes that the source sent for {path:?} do not match its own listing"
            ));
        }
        let value = json!({ "path": path, "encoding": "base64", "content": STANDARD.encode(bytes) });
        // The source may know it by another kind of digest than the copy does.
        let lacked = if old.is_some_and(|old| old.digest() == found.etag()) { 0 } else { *size };
        return Ok((json!({ "key": "file", "value": value }).to_string(), lacked));
    };
    // The gateway then leaves out what the file's last version has.
    copy.post(
        &format!("{}/preupload/{MAIN}", copy.api),
        json!({ "files": [{ "path": path, "size": size }], "gitIgnore": "" }),
    )
    .await?;
    let batch =
        json!({ "operation": "upload", "transfers": ["basic"], "objects": [{ "oid": oid, "size": size }] });
    let answer = &copy.post(&format!("{}.git/info/lfs/objects/batch", copy.url), batch).await?["objects"][0];
    if let Some(message) = answer["error"]["message"].as_str() {
        return refuse(format!("{path:?} cannot be stored: {message}"));
    }
    let href = answer["actions"]["upload"]["href"].as_str();
    if let Some(href) = href {
        let upload =
            copy.hub.request(Method::PUT, href).header(header::CONTENT_LENGTH, *size).body(fetch().await?);
        copy.hub.send(upload).await.map_err(|error| match error {
            ImportError::Refused(cause) => {
                ImportError::Refused(format!("{path:?} cannot be stored: {cause}"))
            }
            error => error,
        })?;
    }
    let value = json!({ "path": path, "algo": "sha256", "oid": oid, "size": size });
    Ok((json!({ "key": "lfsFile", "value": value }).to_string(), href.map_or(0, |_| *size)))
}

/// Returns the new commit.
async fn send_commit(copy: &End, title: &str, parent: &str, lines: Vec<String>) -> Result<String> {
    let header =
        json!({ "key": "header", "value": { "summary": title, "parentCommit": parent } }).to_string();
    let body = bytes::Bytes::from(lines.into_iter().fold(header, |body, line| body + "\n" + &line));
    let url = format!("{}/commit/{MAIN}", copy.api);
    let request =
        || copy.hub.request(Method::POST, &url).header(header::CONTENT_TYPE, "application/x-ndjson");
    let (answer, _): (Value, _) = retrying(|| copy.hub.json(request().body(body.clone()))).await?;
    answer["commitOid"].as_str().map_or_else(|| refuse("the destination made no commit"), |id| Ok(id.into()))
}
