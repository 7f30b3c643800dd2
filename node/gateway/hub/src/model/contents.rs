//! Each distinct file that a repository has. It stays while a version has it, or an upload waits for its commit.

use super::{
    Repository, Table,
    records::{Content, File, Form, Key, kind},
    table::{damaged, decode, last},
};
use crate::error::Result;
use holdfast_objects::{Object, Transaction, View};
use holdfast_primitives::PieceId;
use holdfast_util::now;
use holdfast_xet_format::Hash;
use std::{collections::BTreeSet, ops::ControlFlow};

const BATCH: usize = 1_024;

/// What all of a repository's history has.
#[derive(Default)]
pub(crate) struct Usage {
    pub committed_bytes: u64,
    pub inline_bytes: u64,
    pub packs: BTreeSet<PieceId>,
    pub xet_files: Vec<Hash>,
}

/// A repository's id, and a file's SHA-256.
pub(crate) type Upload = ([u8; 8], [u8; 32]);

fn content_key(repo: [u8; 8], is_xet: bool, sha256: [u8; 32]) -> Key {
    Key::of_repo(repo, kind::CONTENT).with([is_xet.into()]).with(sha256)
}

fn key_of(repo: [u8; 8], file: &File) -> Key {
    content_key(repo, file.xet_hash().is_some(), file.sha256)
}

fn xet_key(file: [u8; 32]) -> Key {
    Key::new(kind::XET_FILE).with(file)
}

fn uploads_key(repo: [u8; 8], is_repeat: bool) -> Key {
    Key::new(kind::UPLOAD).with(repo).with([is_repeat.into()])
}

impl Table {
    /// `None` if no repository has the file.
    pub fn sha256_of(&self, view: &View, file: Hash) -> Result<Option<[u8; 32]>> {
        Ok(self.all(view, &xet_key(file.0), 1)?.pop().map(|(_, sha256)| sha256))
    }

    /// Changes the number of versions that have a file, and deletes it if nothing keeps it.
    pub(super) fn count(&self, tx: &mut Transaction, repo: [u8; 8], file: &File, change: i64) -> Result<()> {
        let (key, mut is_awaited) = (key_of(repo, file), false);
        let object = self.object(tx, &key)?.ok_or_else(|| damaged("a file's content is gone"))?;
        let references = decode::<Content>(&object)?.references.saturating_add_signed(change);
        if references == 0 && file.xet_hash().is_some() {
            for is_repeat in [false, true] {
                is_awaited |= self.object(tx, &uploads_key(repo, is_repeat).with(file.sha256))?.is_some();
            }
        }
        match references > 0 || is_awaited {
            true => self.put_with(tx, &key, &Content { file: *file, references }, Some(&object)),
            false => self.delete_content(tx, repo, file),
        }
    }

    pub(super) fn delete_content(&self, tx: &mut Transaction, repo: [u8; 8], file: &File) -> Result<()> {
        if let Form::Xet(hash) = file.form {
            self.delete(tx, &xet_key(hash).with(repo))?;
            for is_repeat in [false, true] {
                self.delete(tx, &uploads_key(repo, is_repeat).with(file.sha256))?;
            }
        }
        self.delete(tx, &key_of(repo, file))
    }

    pub fn stale_uploads(&self, view: &View, before: u64) -> Result<Vec<Upload>> {
        let mut stale = Vec::new();
        self.scan(view, &Key::new(kind::UPLOAD), &[], |key, time: u64| {
            if time < before {
                stale.push((last(key.get(..8).unwrap_or_default())?, last(key)?));
            }
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(stale)
    }

    /// Unless the file has been uploaded again since `before`.
    pub fn expire_upload(&self, tx: &mut Transaction, (repo, sha256): Upload, before: u64) -> Result<()> {
        for key in [false, true].map(|is_repeat| uploads_key(repo, is_repeat).with(sha256)) {
            if self.get(tx, &key)?.is_some_and(|time: u64| time < before) {
                self.delete(tx, &key)?;
            }
        }
        let content = self.get::<Content>(tx, &content_key(repo, true, sha256))?;
        content.map_or(Ok(()), |content| self.count(tx, repo, &content.file, 0))
    }
}

impl Repository {
    /// One that has been committed or uploaded.
    pub fn large_file(&self, view: &View, sha256: [u8; 32]) -> Result<Option<File>> {
        Ok(self
            .table
            .get::<Content>(view, &content_key(self.record.id, true, sha256))?
            .map(|content| content.file))
    }

    /// One that has been committed.
    pub fn committed_file(&self, view: &View, sha256: [u8; 32]) -> Result<Option<File>> {
        let content = self.table.get::<Content>(view, &content_key(self.record.id, true, sha256))?;
        Ok(content.filter(|content| content.references > 0).map(|content| content.file))
    }

    pub fn has_xet_file(&self, view: &View, file: Hash, with_uploads: bool) -> Result<bool> {
        Ok(match self.table.get(view, &xet_key(file.0).with(self.record.id))? {
            Some(sha256) => with_uploads || self.committed_file(view, sha256)?.is_some(),
            None => false,
        })
    }

    /// The object with a small file's bytes.
    pub fn inline_object(&self, view: &View, file: &File) -> Result<Object> {
        self.table
            .object(view, &key_of(self.record.id, file))?
            .ok_or_else(|| damaged("a file's content is gone"))
    }

    /// Keeps a file in Xet until a commit takes it.
    pub fn add_upload(&self, tx: &mut Transaction, file: File) -> Result<()> {
        let (id, key) = (self.record.id, key_of(self.record.id, &file));
        let known = self.table.get::<Content>(tx, &key)?;
        if let (None, Form::Xet(hash)) = (known, file.form) {
            self.table.put(tx, &key, &Content { file, references: 0 })?;
            self.table.put(tx, &xet_key(hash).with(id), &file.sha256)?;
        }
        let is_repeat = known.is_some_and(|content| content.references > 0);
        self.table.put(tx, &uploads_key(id, is_repeat).with(file.sha256), &now())
    }

    /// For a new version. A small file comes with the object that has its bytes.
    pub(super) fn add_reference(
        &self,
        tx: &mut Transaction,
        file: &File,
        bytes: Option<&Object>,
    ) -> Result<()> {
        let (id, key) = (self.record.id, key_of(self.record.id, file));
        if file.xet_hash().is_some() {
            self.table.delete(tx, &uploads_key(id, false).with(file.sha256))?;
        } else if self.table.object(tx, &key)?.is_none() {
            return self.table.put_with(tx, &key, &Content { file: *file, references: 1 }, bytes);
        }
        self.table.count(tx, id, file, 1)
    }

    /// A client uploads a file that has not changed, and then leaves it out of its commit. So such an upload waits only
    /// for the next commit.
    pub(super) fn end_repeated_uploads(&self, tx: &mut Transaction) -> Result<()> {
        let (id, prefix) = (self.record.id, uploads_key(self.record.id, true));
        for (sha256, _) in self.table.list(tx, &prefix, &[], usize::MAX)? {
            self.table.delete(tx, &prefix.clone().with(&sha256))?;
            if let Some(file) = self.large_file(tx, last(&sha256)?)? {
                self.table.count(tx, id, &file, 0)?;
            }
        }
        Ok(())
    }

    pub fn usage(&self, view: &View) -> Result<Usage> {
        let (mut usage, mut after) = (Usage::default(), Vec::new());
        loop {
            let batch = self.table.list(view, &self.key(kind::CONTENT), &after, BATCH)?;
            let Some((last, _)) = batch.last() else { return Ok(usage) };
            after = last.clone();
            for (_, object) in batch {
                let Content { file, references } = decode(&object)?;
                usage.committed_bytes =
                    usage.committed_bytes.saturating_add(file.size.saturating_mul(references));
                usage.inline_bytes += object.size();
                usage.packs.extend(view.files_in_bank(&object)?);
                usage.xet_files.extend(file.xet_hash().filter(|_| references > 0));
            }
        }
    }
}
