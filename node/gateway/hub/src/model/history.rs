//! Commits, and the branches and tags that name them.

use super::{
    NewCommit, Repository,
    records::{Commit, CommitId, Key, Line, kind},
    table::damaged,
};
use crate::{
    error::{HubError, Result, invalid},
    names::{MAIN, check_ref},
};
use holdfast_objects::{Transaction, View};
use holdfast_util::now;
use std::fmt;

/// Of each kind.
const MAX_REFS: usize = 10_000;
const MIN_ABBREVIATION: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RefKind {
    Branch,
    Tag,
}

impl RefKind {
    pub fn prefix(self) -> &'static str {
        if self == Self::Branch { "refs/heads/" } else { "refs/tags/" }
    }

    fn short_name(self, name: &str) -> &str {
        name.strip_prefix(self.prefix()).unwrap_or(name)
    }
}

impl fmt::Display for RefKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Branch { "branch" } else { "tag" })
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Revision {
    pub number: u64,
    pub commit: Commit,
}

impl Revision {
    pub(super) fn line(&self) -> u64 {
        self.commit.lineage.last().map_or(self.number, |(line, _)| *line)
    }

    /// Whether that commit is this one, or leads to it.
    pub(super) fn sees(&self, line: u64, number: u64) -> bool {
        let lineage = &self.commit.lineage;
        lineage.binary_search_by_key(&line, |(line, _)| *line).is_ok_and(|at| number <= lineage[at].1)
    }
}

impl Repository {
    fn refs_key(&self, kind: RefKind) -> Key {
        self.key(if kind == RefKind::Branch { kind::BRANCH } else { kind::TAG })
    }

    pub(super) fn line_key(&self, line: u64) -> Key {
        self.key(kind::LINE).with(line.to_be_bytes())
    }

    /// For a number that another record has.
    pub fn revision(&self, view: &View, number: u64) -> Result<Revision> {
        let commit = self.table.get(view, &self.key(kind::COMMIT).with(number.to_be_bytes()))?;
        Ok(Revision { number, commit: commit.ok_or_else(|| damaged("a commit is gone"))? })
    }

    fn find_ref(&self, view: &View, kind: RefKind, name: &str) -> Result<Option<Revision>> {
        let number = self.table.get(view, &self.refs_key(kind).with(kind.short_name(name)))?;
        number.map(|number| self.revision(view, number)).transpose()
    }

    pub fn branch(&self, view: &View, name: &str) -> Result<Revision> {
        self.find_ref(view, RefKind::Branch, name)?
            .ok_or_else(|| HubError::NoRevision(format!("branch {name:?}")))
    }

    /// A branch, a tag, or a commit's id or the start of one.
    pub fn resolve(&self, view: &View, name: &str) -> Result<Revision> {
        for kind in [RefKind::Branch, RefKind::Tag] {
            if let Some(found) = self.find_ref(view, kind, if name == "HEAD" { MAIN } else { name })? {
                return Ok(found);
            }
        }
        if name.len() >= MIN_ABBREVIATION
            && let [(_, number)] =
                self.table.all(view, &self.key(kind::COMMIT_ID).with(name.to_lowercase()), 2)?[..]
            && let found = self.revision(view, number)?
            && self
                .table
                .get::<Line>(view, &self.line_key(found.line()))?
                .is_some_and(|line| number <= line.tip)
        {
            return Ok(found);
        }
        Err(HubError::NoRevision(format!("revision {name:?}")))
    }

    /// Each with the number of its commit.
    pub fn refs(&self, view: &View, kind: RefKind) -> Result<Vec<(String, u64)>> {
        let all = self.table.all(view, &self.refs_key(kind), MAX_REFS)?.into_iter();
        Ok(all.map(|(name, number)| (String::from_utf8_lossy(&name).into(), number)).collect())
    }

    pub(super) fn set_ref(
        &self,
        tx: &mut Transaction,
        kind: RefKind,
        name: &str,
        to: Option<&Revision>,
    ) -> Result<()> {
        let key = self.refs_key(kind).with(kind.short_name(name));
        match to {
            Some(to) => self.table.put(tx, &key, &to.number),
            None => self.table.delete(tx, &key),
        }
    }

    pub fn create_ref(&self, tx: &mut Transaction, kind: RefKind, name: &str, revision: &str) -> Result<()> {
        check_ref(name)?;
        for taken in [RefKind::Branch, RefKind::Tag] {
            if self.find_ref(tx, taken, name)?.is_some() {
                return Err(HubError::Exists(format!("the {taken} {name:?}")));
            }
        }
        if self.table.list(tx, &self.refs_key(kind), &[], MAX_REFS)?.len() == MAX_REFS {
            return invalid(format!("a repository has at most {MAX_REFS} of each; delete a {kind} first"));
        }
        let to = self.resolve(tx, revision)?;
        self.set_ref(tx, kind, name, Some(&to))
    }

    /// Its commits can still be read by their ids, until history is next squashed.
    pub fn delete_ref(&self, tx: &mut Transaction, kind: RefKind, name: &str) -> Result<()> {
        if kind == RefKind::Branch && kind.short_name(name) == MAIN {
            return Err(HubError::Forbidden(format!("the branch {MAIN} cannot be deleted")));
        }
        self.find_ref(tx, kind, name)?.ok_or_else(|| HubError::NoRevision(format!("{kind} {name:?}")))?;
        self.set_ref(tx, kind, name, None)
    }

    /// At most `limit` commits, from this one back.
    pub fn log(&self, view: &View, from: Revision, limit: usize) -> Result<Vec<Revision>> {
        let mut log = vec![from];
        while log.len() < limit
            && let Some(parent) = log.last().and_then(|last| last.commit.parent)
        {
            log.push(self.revision(view, parent)?);
        }
        Ok(log)
    }

    /// The commit has no versions yet, and no branch.
    pub(super) fn add_commit(
        &mut self,
        tx: &mut Transaction,
        parent: Option<&Revision>,
        NewCommit { title, description, request, .. }: NewCommit,
        entries: u64,
    ) -> Result<Revision> {
        let (number, mut lineage) =
            (self.record.commits, parent.map(|it| it.commit.lineage.clone()).unwrap_or_default());
        let mut line = number;
        if let Some(parent) = parent
            && let Some(Line { tip, is_closed: false }) = self.table.get(tx, &self.line_key(parent.line()))?
            && tip == parent.number
        {
            line = parent.line();
            lineage.pop();
        }
        lineage.push((line, number));
        let (id, parent) = (CommitId(rand::random()), parent.map(|parent| parent.number));
        let commit = Commit { id, parent, lineage, title, description, date: now(), entries, request };
        self.table.put(tx, &self.line_key(line), &Line { tip: number, is_closed: false })?;
        self.table.put(tx, &self.key(kind::COMMIT).with(number.to_be_bytes()), &commit)?;
        self.table.put(tx, &self.key(kind::COMMIT_ID).with(id.to_string()), &number)?;
        self.record.commits += 1;
        self.save(tx).map(|()| Revision { number, commit })
    }
}
