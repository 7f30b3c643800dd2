//! The requests of the Hub API, for models.

use crate::{Http, Reply, Value, json, list, text};
use base64::{Engine, engine::general_purpose::STANDARD};
use ring::digest::{SHA256, digest};
use std::collections::BTreeMap;

/// A revision's files, by their paths.
pub type RepoFiles = BTreeMap<String, Vec<u8>>;

pub fn sha256_hex(bytes: &[u8]) -> String {
    hex::encode(digest(&SHA256, bytes))
}

pub fn inline_line(path: &str, bytes: &[u8]) -> Value {
    json!({ "key": "file", "value": { "path": path, "encoding": "base64", "content": STANDARD.encode(bytes) } })
}

pub fn large_line(path: &str, bytes: &[u8]) -> Value {
    json!({ "key": "lfsFile", "value": { "path": path, "algo": "sha256", "oid": sha256_hex(bytes), "size": bytes.len() } })
}

/// `key` is `deletedFile` or `deletedFolder`.
pub fn deletion_line(key: &str, path: &str) -> Value {
    json!({ "key": key, "value": { "path": path } })
}

pub fn commit_body(header: Value, lines: &[Value]) -> String {
    let header = json!({ "key": "header", "value": header });
    [&[header], lines].concat().iter().map(|line| format!("{line}\n")).collect()
}

impl Http {
    /// Returns its id.
    #[track_caller]
    pub fn create_repo(&self, name: &str, is_private: bool) -> String {
        text(&self.post("/api/repos/create", json!({ "name": name, "private": is_private })).json()["name"])
            .into()
    }

    pub fn delete_repo(&self, name: &str) -> Reply {
        self.send("DELETE", "/api/repos/delete", json!({ "name": name }).to_string())
    }

    pub fn try_commit(&self, repo: &str, branch: &str, lines: &[Value]) -> Reply {
        let body = commit_body(json!({ "summary": "A change" }), lines);
        self.send("POST", &format!("/api/models/{repo}/commit/{branch}"), body)
    }

    /// Returns its id.
    #[track_caller]
    pub fn commit(&self, repo: &str, branch: &str, lines: &[Value]) -> String {
        text(&self.try_commit(repo, branch, lines).json()["commitOid"]).into()
    }

    /// The path of the URL for a file's upload without Xet. `None` if the repository has the file.
    #[track_caller]
    pub fn upload_path(&self, repo: &str, bytes: &[u8]) -> Option<String> {
        let batch =
            json!({ "operation": "upload", "objects": [{ "oid": sha256_hex(bytes), "size": bytes.len() }] });
        let answer = self.post(&format!("/{repo}.git/info/lfs/objects/batch"), batch).json();
        Some(
            answer["objects"][0]["actions"]["upload"]["href"]
                .as_str()?
                .strip_prefix(&self.url)
                .unwrap()
                .into(),
        )
    }

    /// Returns the line that commits it.
    #[track_caller]
    pub fn upload_large(&self, repo: &str, path: &str, bytes: &[u8]) -> Value {
        if let Some(url) = self.upload_path(repo, bytes) {
            Http::at(&self.url).send("PUT", &url, bytes).has(200);
        }
        large_line(path, bytes)
    }

    /// A client of the Xet API. `scope` is `read` or `write`.
    #[track_caller]
    pub fn xet_for(&self, repo: &str, scope: &str) -> Http {
        let access = self.get(&format!("/api/models/{repo}/xet-{scope}-token/main")).json();
        Http::at(text(&access["casUrl"])).with_token(text(&access["accessToken"]))
    }

    /// The items of every page.
    #[track_caller]
    pub fn all_pages(&self, path: &str) -> Vec<Value> {
        let reply = self.get(path);
        let link = reply.header("link").to_owned();
        let mut items = list(&reply.json()).to_vec();
        if let Some((next, _)) = link.split_once('>') {
            items.extend(self.all_pages(&next[1 + self.url.len()..]));
        }
        items
    }

    #[track_caller]
    pub fn files_at(&self, repo: &str, revision: &str) -> RepoFiles {
        let entries = self.all_pages(&format!("/api/models/{repo}/tree/{revision}?recursive=true&limit=4"));
        let paths = entries.iter().filter(|entry| entry["type"] == "file").map(|entry| text(&entry["path"]));
        paths
            .map(|path| (path.into(), self.get(&format!("/{repo}/resolve/{revision}/{path}")).has(200).body))
            .collect()
    }
}
