//! Making a commit from a client's operations, and squashing a branch.

use super::{
    RefKind, Repository, Revision,
    records::{CommitId, Entry, File},
};
use crate::{
    error::{HubError, Result, invalid},
    names::ancestors,
};
use holdfast_objects::{Object, Transaction, View};
use std::collections::{BTreeMap, HashMap};

/// The files and folders of one revision, and those that one commit changes. Other writers wait while a commit or a
/// squash goes through them.
const MAX_ENTRIES: u64 = 150_000;

pub(crate) enum Operation {
    /// With the object that has its bytes.
    Inline(File, Object),
    /// A copy comes without a size.
    Large {
        sha256: [u8; 32],
        size: Option<u64>,
    },
    DeleteFile,
    DeleteFolder,
}

#[derive(Default)]
pub(crate) struct NewCommit {
    pub title: String,
    pub description: String,
    /// The start of the id that the branch must be at.
    pub parent: Option<String>,
    /// Each with its path.
    pub operations: Vec<(String, Operation)>,
    pub request: [u8; 32],
}

impl NewCommit {
    pub fn titled(title: &str) -> Self {
        Self { title: title.into(), ..Self::default() }
    }
}

/// For each path that an operation has touched: the file that it had, and the one that it has now.
type Changes = BTreeMap<String, [Option<File>; 2]>;

impl Repository {
    /// Returns the branch's new head. That is the old one if nothing changes, or if the same request made it and
    /// `is_unanswered` says that its client may not know.
    pub fn commit(
        &mut self,
        tx: &mut Transaction,
        branch: &str,
        mut new: NewCommit,
        is_unanswered: impl FnOnce(&Revision) -> bool,
    ) -> Result<CommitId> {
        let head = self.branch(tx, branch)?;
        if head.commit.request == new.request && is_unanswered(&head) {
            return Ok(head.commit.id);
        }
        if new
            .parent
            .as_ref()
            .is_some_and(|parent| !head.commit.id.to_string().starts_with(&parent.to_lowercase()))
        {
            return Err(HubError::StaleParent(head.commit.id));
        }
        let (mut changes, mut bytes, mut steps) = (Changes::new(), HashMap::new(), 0);
        for (path, operation) in std::mem::take(&mut new.operations) {
            if let Operation::Inline(file, object) = &operation {
                bytes.entry(file.sha256).or_insert_with(|| object.clone());
            }
            steps += self.apply(tx, &head, &mut changes, path, operation)?;
            check_size(steps / 2)?;
        }
        changes.retain(|_, [old, new]| old != new);
        let (entries, count) = self.with_folders(tx, &head, &changes)?;
        if count > MAX_ENTRIES {
            return invalid(format!(
                "a revision has at most {MAX_ENTRIES} files and folders; put small ones in archives"
            ));
        }
        let mut id = head.commit.id;
        if !entries.is_empty() {
            let made = self.add_commit(tx, Some(&head), new, count)?;
            for (path, entry) in entries {
                self.add_version(tx, &made, &path, entry)?;
                if let Some(Entry::File(file)) = entry {
                    self.add_reference(tx, &file, bytes.get(&file.sha256))?;
                }
            }
            self.set_ref(tx, RefKind::Branch, branch, Some(&made))?;
            id = made.commit.id;
        }
        self.end_repeated_uploads(tx).map(|()| id)
    }

    /// Returns how many paths it has gone through.
    fn apply(
        &self,
        view: &View,
        head: &Revision,
        changes: &mut Changes,
        path: String,
        operation: Operation,
    ) -> Result<usize> {
        let absent = |path| Err(HubError::NoEntry(path, head.commit.id));
        let file = match operation {
            Operation::Inline(file, _) => Some(file),
            Operation::Large { sha256, size } => match self.large_file(view, sha256)? {
                Some(file) if size.is_none_or(|size| size == file.size) => Some(file),
                _ => {
                    return invalid(format!(
                        "no file with the SHA-256 and the size of {path:?} has been uploaded"
                    ));
                }
            },
            Operation::DeleteFile => None,
            Operation::DeleteFolder => {
                // The entry, which no file has, notes that the folder's files are among the changes.
                let inside = format!("{path}/");
                let is_listed = ancestors(&inside).any(|folder| changes.contains_key(&format!("{folder}/")));
                if !is_listed && self.node(view, head, &path)?.is_some_and(|node| node.file().is_none()) {
                    for node in self.list_all(view, head, &path)? {
                        if let Some(file) = node.file() {
                            changes.entry(node.path).or_insert([Some(file); 2]);
                        }
                    }
                    changes.insert(inside.clone(), [None; 2]);
                }
                // `0` is the character after `/`.
                let members = changes.range_mut(inside..format!("{path}0"));
                let count = members.map(|(_, [_, now])| now.take()).count();
                return if count > 0 { Ok(count) } else { absent(path) };
            }
        };
        let [old, now] = changes
            .get(&path)
            .map_or_else(|| self.file(view, head, &path).map(|it| [it; 2]), |it| Ok(*it))?;
        if [old, now, file] == [None; 3] {
            return absent(path);
        }
        changes.insert(path, [old, file]);
        Ok(1)
    }

    /// The new entry of each path that changes, with the folders above them, and the new number of entries.
    fn with_folders(&self, view: &View, head: &Revision, changes: &Changes) -> Result<(Entries, u64)> {
        let (mut growth, mut count) = (BTreeMap::<&str, i64>::new(), head.commit.entries);
        for (path, [old, new]) in changes {
            let change = i64::from(new.is_some()) - i64::from(old.is_some());
            ancestors(path).for_each(|folder| *growth.entry(folder).or_default() += change);
            growth.entry(path).or_default();
            check_size(growth.len())?;
        }
        let entry = |(path, growth): (&str, i64)| {
            let old = self.node(view, head, path)?;
            let file =
                changes.get(path).map_or_else(|| old.as_ref().and_then(|node| node.file()), |[_, new]| *new);
            let members = if let Some(Entry::Folder { files }) = old.as_ref().map(|node| node.entry) {
                files
            } else {
                0
            };
            let entry = match (file, members.saturating_add_signed(growth)) {
                (file, 0) => file.map(Entry::File),
                (None, files) => Some(Entry::Folder { files }),
                (Some(_), _) => return invalid(format!("{path:?} would be both a file and a folder")),
            };
            count = count.saturating_add_signed(i64::from(entry.is_some()) - i64::from(old.is_some()));
            Ok((path.into(), entry))
        };
        let entries = growth.into_iter().map(entry).collect::<Result<_>>()?;
        Ok((entries, count))
    }

    /// Gives the branch one commit with the same files, and drops every commit that no branch or tag leads to.
    pub fn squash(&mut self, tx: &mut Transaction, branch: &str, title: &str) -> Result<CommitId> {
        let head = self.branch(tx, branch)?;
        let made = self.add_commit(tx, None, NewCommit::titled(title), head.commit.entries)?;
        for node in self.list_all(tx, &head, "")? {
            self.add_version(tx, &made, &node.path, Some(node.entry))?;
            node.file().map_or(Ok(()), |file| self.table.count(tx, self.record.id, &file, 1))?;
        }
        self.set_ref(tx, RefKind::Branch, branch, Some(&made))?;
        self.drop_unreachable(tx).map(|()| made.commit.id)
    }
}

fn check_size(paths: usize) -> Result<()> {
    if paths as u64 > MAX_ENTRIES {
        return invalid(format!("a commit changes at most {MAX_ENTRIES} files and folders; make several"));
    }
    Ok(())
}

type Entries = Vec<(String, Option<Entry>)>;
