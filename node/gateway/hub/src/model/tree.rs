//! The files and folders that a commit sees.

use super::{
    Repository, Revision,
    records::{Entry, File, Key, Version, kind},
    table::{decode, last},
};
use crate::error::{HubError, Result};
use holdfast_objects::{Transaction, View};
use std::ops::ControlFlow;

const BATCH: usize = 1_024;
/// A commit's number, in a key.
const NUMBER_LEN: usize = size_of::<u64>();

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub path: String,
    pub entry: Entry,
    /// The commit that last changed it.
    pub changed_in: u64,
}

impl Node {
    pub fn file(&self) -> Option<File> {
        if let Entry::File(file) = self.entry { Some(file) } else { None }
    }
}

/// What the keys of a path's versions begin with. A folder's own members are side by side, before those further down.
fn path_key(path: &str) -> Vec<u8> {
    let (folder, name) = path.split_at(path.rfind('/').map_or(0, |slash| slash + 1));
    format!("{folder}\0{name}\0").into()
}

pub(super) fn number_in(key: &[u8]) -> Result<u64> {
    Ok(!u64::from_be_bytes(last(key)?))
}

impl Repository {
    fn versions_key(&self, path: &str) -> Key {
        self.key(kind::VERSION).with(path_key(path))
    }

    pub fn node(&self, view: &View, at: &Revision, path: &str) -> Result<Option<Node>> {
        // With a zero byte, it could name the start of other keys.
        if path.contains('\0') {
            return Ok(None);
        }
        let (mut found, newer) = (None, (!(at.number + 1)).to_be_bytes());
        self.table.scan(view, &self.versions_key(path), &newer, |key, version: Version| {
            let changed_in = number_in(key)?;
            if !at.sees(version.line, changed_in) {
                return Ok(ControlFlow::Continue(()));
            }
            found = version.entry.map(|entry| Node { path: path.into(), entry, changed_in });
            Ok(ControlFlow::Break(()))
        })?;
        Ok(found)
    }

    pub fn file(&self, view: &View, at: &Revision, path: &str) -> Result<Option<File>> {
        Ok(self.node(view, at, path)?.and_then(|node| node.file()))
    }

    /// At most `limit` of what is in a folder, or with `is_recursive` anywhere below it. The top folder's path is empty.
    /// `after` is the last path of the page before.
    pub fn list(
        &self,
        view: &View,
        at: &Revision,
        (folder, is_recursive): (&str, bool),
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<Node>> {
        if !folder.is_empty()
            && !matches!(self.node(view, at, folder)?, Some(Node { entry: Entry::Folder { .. }, .. }))
        {
            return Err(HubError::NoEntry(folder.into(), at.commit.id));
        }
        let scope =
            [folder, if folder.is_empty() { "" } else { "/" }, if is_recursive { "" } else { "\0" }].concat();
        let (prefix, past) =
            (self.key(kind::VERSION).with(&scope), |path: &[u8]| [path, &[u8::MAX; NUMBER_LEN]].concat());
        // The rest of the key of the last path whose version has been found.
        let mut done = after.map(path_key).and_then(|key| key.strip_prefix(scope.as_bytes()).map(Vec::from));
        let (mut cursor, mut nodes) = (done.as_deref().map(past).unwrap_or_default(), Vec::new());
        loop {
            let batch = self.table.list(view, &prefix, &cursor, BATCH)?;
            let is_last = batch.len() < BATCH;
            for (key, object) in batch {
                let (rest, changed_in) = (&key[..key.len().saturating_sub(NUMBER_LEN)], number_in(&key)?);
                if done.as_deref() != Some(rest)
                    && let Version { line, entry } = decode(&object)?
                    && at.sees(line, changed_in)
                {
                    let path = String::from_utf8_lossy(&[scope.as_bytes(), rest].concat()).replace('\0', "");
                    nodes.extend(entry.map(|entry| Node { path, entry, changed_in }));
                    done = Some(rest.into());
                }
                if nodes.len() == limit {
                    return Ok(nodes);
                }
                cursor = if done.as_deref() == Some(rest) { past(rest) } else { key };
            }
            if is_last {
                return Ok(nodes);
            }
        }
    }

    pub fn list_all(&self, view: &View, at: &Revision, folder: &str) -> Result<Vec<Node>> {
        self.list(view, at, (folder, true), None, usize::MAX)
    }

    pub(super) fn add_version(
        &self,
        tx: &mut Transaction,
        at: &Revision,
        path: &str,
        entry: Option<Entry>,
    ) -> Result<()> {
        let key = self.versions_key(path).with((!at.number).to_be_bytes());
        self.table.put(tx, &key, &Version { line: at.line(), entry })
    }
}
