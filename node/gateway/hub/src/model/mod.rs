//! Repositories, as records in a tenant's part of the catalog. Every call blocks.
//!
//! A commit stores only what it changes: a *version* of each path. History has no merges, so it is a tree of *lines*,
//! which are runs of commits. A commit sees, of each path, the latest version that is on its own line or on the part of
//! an earlier line that leads to it.

mod commit;
mod contents;
mod garbage;
mod history;
mod records;
mod table;
mod tree;

pub(crate) use commit::{NewCommit, Operation};
pub(crate) use history::{RefKind, Revision};
pub(crate) use records::{CommitId, File, Form, Repo};
pub(crate) use table::Table;
pub(crate) use tree::Node;

use crate::{
    error::{HubError, Result, invalid},
    names::{MAIN, RepoKind, RepoName, parse_name},
};
use holdfast_objects::{Change, TenantId, Transaction, View};
use holdfast_util::now;
use records::{Key, kind};
use std::ops::ControlFlow;

#[derive(Clone)]
pub(crate) struct Repository {
    table: Table,
    pub record: Repo,
}

fn name_key(label: &str) -> Key {
    Key::new(kind::NAME).with(label)
}

impl Repository {
    pub fn find(view: &View, tenant: TenantId, name: &RepoName) -> Result<Option<Self>> {
        Self::labelled(view, tenant, &Repo::label(name.kind, &name.name))
    }

    pub fn labelled(view: &View, tenant: TenantId, label: &str) -> Result<Option<Self>> {
        let table = Table::open(view, tenant)?;
        Ok(table.get(view, &name_key(label))?.map(|record| Self { table, record }))
    }

    /// Visits those whose names, in small letters, come after `after`.
    pub fn each(
        view: &View,
        tenant: TenantId,
        (kind, after): (RepoKind, &str),
        mut visit: impl FnMut(Self) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let (table, after) = (Table::open(view, tenant)?, after.to_ascii_lowercase());
        table.scan(view, &name_key(&Repo::label(kind, "")), after.as_bytes(), |_, record| {
            visit(Self { table: table.clone(), record })
        })
    }

    /// With an empty first commit on `main`.
    pub fn create(tx: &mut Transaction, tenant: TenantId, name: &RepoName, is_private: bool) -> Result<Self> {
        let (kind, name, created_at) = (name.kind, name.name.clone(), now());
        let record = Repo { id: rand::random(), kind, name, is_private, created_at, commits: 0 };
        let mut repo = Self { table: Table::open(tx, tenant)?, record };
        repo.claim_name(tx)?;
        let first = repo.add_commit(tx, None, NewCommit::titled("initial commit"), 0)?;
        repo.set_ref(tx, RefKind::Branch, MAIN, Some(&first)).map(|()| repo)
    }

    /// As it was created, whatever case the request used.
    pub fn name(&self) -> RepoName {
        RepoName {
            kind: self.record.kind,
            namespace: self.table.namespace().into(),
            name: self.record.name.clone(),
        }
    }

    fn own_key(&self) -> Key {
        name_key(&Repo::label(self.record.kind, &self.record.name))
    }

    /// The start of the keys of one kind of its records.
    fn key(&self, kind: u8) -> Key {
        Key::of_repo(self.record.id, kind)
    }

    /// The change to the catalog that created it, moved it, or made its latest commit.
    pub fn last_change(&self, view: &View) -> Result<Change> {
        Ok(self.table.object(view, &self.own_key())?.map(|object| object.change()).unwrap_or_default())
    }

    pub fn save(&self, tx: &mut Transaction) -> Result<()> {
        self.table.put(tx, &self.own_key(), &self.record)
    }

    fn claim_name(&self, tx: &mut Transaction) -> Result<()> {
        parse_name(&self.record.name).or_else(invalid)?;
        match self.table.get::<Repo>(tx, &self.own_key())? {
            Some(_) => Err(HubError::Exists(format!("the {} {}", self.record.kind, self.name().id()))),
            None => self.save(tx),
        }
    }

    pub fn rename(mut self, tx: &mut Transaction, name: String) -> Result<()> {
        self.table.delete(tx, &self.own_key())?;
        self.record.name = name;
        self.claim_name(tx)
    }

    /// Its records are purged afterwards.
    pub fn delete(self, tx: &mut Transaction) -> Result<()> {
        self.table.delete(tx, &self.own_key())?;
        self.request_purge(tx, true)
    }
}
