//! Dropping history. A request takes effect at once, and its records are purged in steps afterwards.

use super::{
    RefKind, Repository, Table,
    records::{Commit, Content, Entry, Key, Line, Purge, Version, kind},
    table::{decode, last},
    tree::number_in,
};
use crate::error::Result;
use holdfast_objects::{Object, Transaction, View};
use std::collections::BTreeMap;

/// The records that one transaction looks at.
const BATCH: usize = 1_000;

/// How far the purge of one repository has come.
pub(crate) struct PurgeJob {
    table: Table,
    repo: [u8; 8],
    request: Purge,
    after: Vec<u8>,
}

fn purge_key(repo: [u8; 8]) -> Key {
    Key::new(kind::PURGE).with(repo)
}

impl Repository {
    pub(super) fn request_purge(&self, tx: &mut Transaction, is_deleted: bool) -> Result<()> {
        self.table.put(tx, &purge_key(self.record.id), &Purge { is_deleted, nonce: rand::random() })
    }

    /// Cuts each line back to its last commit that a branch or a tag leads to.
    pub(super) fn drop_unreachable(&self, tx: &mut Transaction) -> Result<()> {
        let mut tips = BTreeMap::new();
        for kind in [RefKind::Branch, RefKind::Tag] {
            for (name, _) in self.refs(tx, kind)? {
                // Unlike the listing, this sees where the transaction has moved it.
                for (line, tip) in self.resolve(tx, &format!("{}{name}", kind.prefix()))?.commit.lineage {
                    tips.entry(line).and_modify(|known: &mut u64| *known = tip.max(*known)).or_insert(tip);
                }
            }
        }
        for (key, old) in self.table.all::<Line>(tx, &self.key(kind::LINE), usize::MAX)? {
            let line = u64::from_be_bytes(last(&key)?);
            match tips.get(&line) {
                None => self.table.delete(tx, &self.line_key(line))?,
                Some(&tip) if tip < old.tip => {
                    self.table.put(tx, &self.line_key(line), &Line { tip, is_closed: true })?
                }
                Some(_) => {}
            }
        }
        self.request_purge(tx, false)
    }
}

impl Table {
    pub fn next_purge(&self, view: &View) -> Result<Option<PurgeJob>> {
        let Some((key, request)) = self.all(view, &Key::new(kind::PURGE), 1)?.pop() else { return Ok(None) };
        Ok(Some(PurgeJob { table: self.clone(), repo: last(&key)?, request, after: Vec::new() }))
    }
}

impl PurgeJob {
    /// Returns what is left of it.
    pub fn step(mut self, tx: &mut Transaction) -> Result<Option<Self>> {
        let prefix = Key::new(kind::REPO).with(self.repo);
        let batch = self.table.list(tx, &prefix, &self.after, BATCH)?;
        for (rest, object) in &batch {
            if self.release(tx, rest, object)? {
                self.table.delete(tx, &prefix.clone().with(rest))?;
            }
        }
        if let Some((rest, _)) = batch.get(BATCH - 1) {
            self.after = rest.clone();
            return Ok(Some(self));
        }
        if self.table.get(tx, &purge_key(self.repo))? == Some(self.request) {
            self.table.delete(tx, &purge_key(self.repo))?;
        }
        Ok(None)
    }

    /// Returns whether the record is to be deleted, after releasing what it keeps.
    fn release(&self, tx: &mut Transaction, key: &[u8], object: &Object) -> Result<bool> {
        let Self { table, repo, request, .. } = self;
        let is_dropped = |view: &View, line: u64, number: u64| {
            let line = table.get::<Line>(view, &Key::of_repo(*repo, kind::LINE).with(line.to_be_bytes()))?;
            Result::<_>::Ok(line.is_none_or(|line| number > line.tip))
        };
        Ok(match key.first() {
            Some(&kind::CONTENT) if request.is_deleted => {
                table.delete_content(tx, *repo, &decode::<Content>(object)?.file).map(|()| true)?
            }
            _ if request.is_deleted => true,
            Some(&kind::COMMIT) => {
                let Commit { id, lineage, .. } = decode(object)?;
                let is_dropped =
                    lineage.last().map_or(Ok(false), |&(line, number)| is_dropped(tx, line, number))?;
                if is_dropped {
                    table.delete(tx, &Key::of_repo(*repo, kind::COMMIT_ID).with(id.to_string()))?;
                }
                is_dropped
            }
            Some(&kind::VERSION) => {
                let Version { line, entry } = decode(object)?;
                let is_dropped = is_dropped(tx, line, number_in(key)?)?;
                if let (true, Some(Entry::File(file))) = (is_dropped, entry) {
                    table.count(tx, *repo, &file, -1)?;
                }
                is_dropped
            }
            _ => false,
        })
    }
}
