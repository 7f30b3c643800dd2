//! The rows of an account's listing: one for each version of each name.

use super::{Catalog, Holdings, Record, Role, is_stored};
use crate::{Client, FolderError, Identity};
use holdfast_chain::{AccountId, ChainError};
use holdfast_primitives::{
    PieceId,
    views::{FileState, OwnedFile},
};
use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

/// Which names to list. The default is all.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct NameFilter {
    pub bucket: Option<String>,
    pub name: Option<String>,
    /// How the name begins.
    pub prefix: String,
}

impl NameFilter {
    pub fn named(name: &str, bucket: Option<&str>) -> Self {
        Self { bucket: bucket.map(Into::into), name: Some(name.into()), prefix: String::new() }
    }

    fn matches(&self, bucket: &str, name: &str) -> bool {
        self.bucket.as_ref().is_none_or(|wanted| wanted == bucket)
            && self.name.as_ref().is_none_or(|wanted| wanted == name)
            && name.starts_with(&self.prefix)
    }

    fn is_everything(&self) -> bool {
        self.bucket.is_none() && self.name.is_none() && self.prefix.is_empty()
    }
}

/// A file or a folder under one of its names.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Version {
    pub id: PieceId,
    /// Both are decrypted if the key opens them.
    pub file_name: String,
    pub bucket_name: String,
    pub is_dir: bool,
    /// For a folder whose index cannot be read, the size of its packs, or failing that of its root.
    pub size: u64,
    /// `None` for an ordinary file, and for a folder whose index cannot be read.
    pub files: Option<u64>,
    /// A folder is in `Transfer` until all of it is stored.
    pub state: FileState,
    /// With the packs that other versions share.
    pub charged_bytes: u64,
    /// How many more fragments its weakest segment can lose. `None` for an empty file.
    pub losses_tolerated: Option<i32>,
    /// The block in which it became readable under this name. `None` in `Transfer`.
    pub declared_at: Option<u32>,
    pub(in crate::folder) record: Record,
    /// The block in which its record did, which orders the versions.
    pub(in crate::folder) recorded_at: Option<u32>,
    /// A folder that lacks a pack, while none of its packs is on its way. Only a new transaction can complete it.
    pub(in crate::folder) is_abandoned: bool,
    /// It is that, but a pack is in Calculate, so its put may only be waiting for finality before the next.
    pub(in crate::folder) is_settling: bool,
}

impl Version {
    /// Whether the chain counts all of it as readable.
    pub(in crate::folder) fn is_sound(&self) -> bool {
        self.state != FileState::Transfer && self.losses_tolerated.is_none_or(|losses| losses >= 0)
    }
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Listing {
    /// The newest first.
    pub versions: Vec<Version>,
    /// The space of packs that belong to no version, which [`Client::prune`] frees. It is zero with a filter.
    pub unused_bytes: u64,
}

impl Client {
    /// An account's files and folders. It reads the roots of the folders that match from their miners.
    pub async fn list(
        &self,
        owner: &AccountId,
        filter: &NameFilter,
        identity: Option<&Identity>,
    ) -> Result<Listing, FolderError> {
        let catalog = Catalog::new(self, *owner, identity);
        let holdings = catalog.holdings().await?;
        let versions = catalog.versions(&holdings, filter).await?;
        let unused = filter.is_everything().then(|| catalog.unused_packs(&holdings, &[]));
        let unused = unused.filter(|(_, doubt)| doubt.is_none()).into_iter().flat_map(|(unused, _)| unused);
        Ok(Listing { versions, unused_bytes: unused.map(|copy| copy.charged_bytes).sum() })
    }
}

impl Catalog<'_> {
    /// The newest first. A file that has come back to one of its names has one row there.
    pub async fn versions(
        &self,
        holdings: &Holdings,
        filter: &NameFilter,
    ) -> Result<Vec<Version>, ChainError> {
        let records = self.newest_first(holdings, filter).await?;
        self.read_roots(records.clone()).await;
        let files: BTreeMap<_, _> =
            holdings.with_role(Role::File).map(|file| (file.id(), &file.copy)).collect();
        let (mut versions, mut aliased) = (Vec::new(), BTreeSet::new());
        for record in records {
            let content =
                if let Role::Alias(file) = record.role { files.get(&file) } else { Some(&&record.copy) };
            let Some(&content) = content else { continue };
            let version = self.version(holdings, record, content).await?;
            let row = (version.id, version.bucket_name.clone(), version.file_name.clone());
            if !aliased.contains(&row) {
                aliased.extend((record.role != Role::File && is_stored(&record.copy)).then_some(row));
                versions.push(version);
            }
        }
        Ok(versions)
    }

    /// It asks only the node. A record in `Transfer` counts as the newest.
    pub async fn newest_first<'h>(
        &self,
        holdings: &'h Holdings,
        filter: &NameFilter,
    ) -> Result<Vec<&'h Record>, ChainError> {
        let matches = |record: &&Record| {
            let (bucket, name) = record.names(self.identity);
            filter.matches(&bucket, &name)
        };
        self.sort_by_age(holdings.records.iter().filter(matches).collect()).await
    }

    pub async fn sort_by_age<'h>(&self, records: Vec<&'h Record>) -> Result<Vec<&'h Record>, ChainError> {
        let facts = self.facts_of(records.iter().map(|record| &record.copy).collect()).await?;
        let mut dated: Vec<_> = facts.into_iter().zip(records).collect();
        dated.sort_by_key(|(facts, record)| {
            (Reverse(facts.completion.unwrap_or(u32::MAX)), record.role == Role::File)
        });
        Ok(dated.into_iter().map(|(_, record)| record).collect())
    }

    /// `content` is the record's own copy, or the file that an alias names.
    pub async fn version(
        &self,
        holdings: &Holdings,
        record: &Record,
        content: &OwnedFile,
    ) -> Result<Version, ChainError> {
        let (bucket_name, file_name) = record.names(self.identity);
        let mut version = Version {
            id: record.id(),
            file_name,
            bucket_name,
            is_dir: false,
            size: content.file_hash.raw_size,
            files: None,
            state: content.stat.min(record.copy.stat),
            charged_bytes: content.charged_bytes,
            losses_tolerated: self.facts(content).await?.losses_tolerated,
            declared_at: None,
            record: record.clone(),
            recorded_at: self.facts(&record.copy).await?.completion,
            is_abandoned: false,
            is_settling: false,
        };
        match self.root(record) {
            Ok(None) => {}
            Ok(Some(folder)) => {
                let (status, index) = (self.status(holdings, &folder).await?, folder.index().ok());
                let pack_bytes =
                    || folder.packs().iter().fold(0, |sum: u64, pack| sum.saturating_add(pack.raw_size));
                version.is_dir = index.is_none_or(|index| index.is_dir);
                version.size = index.map_or_else(pack_bytes, |index| index.size);
                version.files = index.map(|index| index.files);
                version.state = version.state.min(status.state);
                version.charged_bytes += status.charged_bytes;
                version.losses_tolerated =
                    version.losses_tolerated.into_iter().chain(status.losses_tolerated).min();
                version.is_abandoned = status.state == FileState::Transfer
                    && status.packs.iter().all(|pack| pack.state != Some(FileState::Transfer));
                version.is_settling = version.is_abandoned
                    && status.packs.iter().any(|pack| pack.state == Some(FileState::Calculate));
            }
            // Whatever the chain says, its miners do not serve it.
            Err(_) => {
                (version.is_dir, version.losses_tolerated) = (true, version.losses_tolerated.min(Some(-1)))
            }
        }
        version.declared_at = version.recorded_at.filter(|_| version.state != FileState::Transfer);
        Ok(version)
    }
}
