//! What one command has learnt of an account's files: their roots and their health. Each is asked for once.

use super::{Holdings, MAX_LOOKUPS, Record, Role, is_stored};
use crate::{Client, Folder, FolderError, Identity};
use futures::{StreamExt, TryStreamExt, stream};
use holdfast_chain::{AccountId, ChainError};
use holdfast_encoding::cid_v2;
use holdfast_primitives::{
    DealHash, PieceId,
    geometry::DATA_FRAGMENTS,
    views::{FileState, OwnedFile},
};
use parking_lot::Mutex;
use std::collections::BTreeMap;

/// The losses that a pack can take which is not there at all.
const MISSING: i32 = -(DATA_FRAGMENTS as i32);

/// Whether all of a folder is safe.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FolderStatus {
    /// That of its least advanced pack. It is `Transfer` if one is missing.
    pub state: FileState,
    /// How many more fragments its weakest segment can lose. Below zero, some of it cannot be read.
    pub losses_tolerated: Option<i32>,
    /// The space that its packs take, with those that other versions share.
    pub charged_bytes: u64,
    pub packs: Vec<PackStatus>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PackStatus {
    pub id: PieceId,
    /// The file that stands in for it, if it has been rewritten.
    pub repack: Option<PieceId>,
    /// `None` if the folder's owner has neither.
    pub state: Option<FileState>,
    pub losses_tolerated: i32,
}

/// What the chain says of one copy beyond its owner's list.
#[derive(Clone, Copy, Default)]
pub(in crate::folder) struct Facts {
    pub completion: Option<u32>,
    pub losses_tolerated: Option<i32>,
    pub parity: u8,
}

/// `Ok(None)` for a file that only looks like a root. The error says why it cannot be read.
pub(in crate::folder) type RootContent = Result<Option<Folder>, String>;

pub(in crate::folder) struct Catalog<'a> {
    pub client: &'a Client,
    pub owner: AccountId,
    pub identity: Option<&'a Identity>,
    roots: Mutex<BTreeMap<PieceId, RootContent>>,
    facts: Mutex<BTreeMap<(DealHash, FileState), Facts>>,
    probes: Mutex<BTreeMap<PieceId, Result<(), String>>>,
}

impl<'a> Catalog<'a> {
    pub fn new(client: &'a Client, owner: AccountId, identity: Option<&'a Identity>) -> Self {
        Self {
            client,
            owner,
            identity,
            roots: Mutex::default(),
            facts: Mutex::default(),
            probes: Mutex::default(),
        }
    }

    /// At the best block.
    pub async fn holdings(&self) -> Result<Holdings, ChainError> {
        Holdings::read(self.client.chain().best(), &self.owner).await
    }

    /// As [`Catalog::holdings`], with every root read before that block was chosen, so that it is still recent.
    pub async fn holdings_with_roots(&self) -> Result<Holdings, ChainError> {
        loop {
            let holdings = self.holdings().await?;
            if !self.read_roots(holdings.with_role(Role::Root).collect()).await {
                return Ok(holdings);
            }
        }
    }

    /// Returns whether any was new.
    pub async fn read_roots(&self, records: Vec<&Record>) -> bool {
        let stored =
            records.into_iter().filter(|record| record.role == Role::Root && is_stored(&record.copy));
        let unread: Vec<PieceId> =
            stored.map(Record::id).filter(|id| !self.roots.lock().contains_key(id)).collect();
        let is_any_new = !unread.is_empty();
        let read = |id: PieceId| async move {
            let content = self.client.open_folder(&id, self.identity).await;
            let content =
                content.map_err(|error| format!("the folder {} cannot be read: {error}", cid_v2(&id)));
            self.roots.lock().insert(id, content);
        };
        stream::iter(unread).for_each_concurrent(MAX_LOOKUPS, read).await;
        is_any_new
    }

    /// Of a record whose root [has been read](Catalog::read_roots), if it could be.
    pub fn root(&self, record: &Record) -> RootContent {
        let unread = || Err(format!("the folder {} is still being stored", cid_v2(&record.id())));
        match record.role {
            Role::Root => self.roots.lock().get(&record.id()).cloned().unwrap_or_else(unread),
            _ => Ok(None),
        }
    }

    /// Those of a copy that was removed meanwhile are empty.
    pub async fn facts(&self, copy: &OwnedFile) -> Result<Facts, ChainError> {
        let key = (copy.deal_hash, copy.stat);
        if let Some(known) = self.facts.lock().get(&key) {
            return Ok(*known);
        }
        let info = self.client.chain().best().file_info(&copy.file_hash, &copy.deal_hash).await?;
        let facts = info.map_or_else(Facts::default, |info| {
            let fragments = info.segment_list.first().map_or(0, |segment| segment.fragment_list.len());
            let parity = fragments.saturating_sub(DATA_FRAGMENTS) as u8;
            Facts { completion: info.completion, losses_tolerated: info.spare_fragments(), parity }
        });
        self.facts.lock().insert(key, facts);
        Ok(facts)
    }

    /// Whether the miners of a copy that the account owns serve it.
    pub async fn probe(&self, file: PieceId) -> Result<(), String> {
        if let Some(known) = self.probes.lock().get(&file) {
            return known.clone();
        }
        let outcome =
            self.client.check_owned_readable(&self.owner, &file).await.map_err(|error| error.to_string());
        self.probes.lock().insert(file, outcome.clone());
        outcome
    }

    /// Looks many up at once.
    pub async fn facts_of(&self, copies: Vec<&OwnedFile>) -> Result<Vec<Facts>, ChainError> {
        let lookups: Vec<_> = copies.into_iter().map(|copy| self.facts(copy)).collect();
        stream::iter(lookups).buffered(MAX_LOOKUPS).try_collect().await
    }

    pub async fn status(&self, holdings: &Holdings, folder: &Folder) -> Result<FolderStatus, ChainError> {
        let copies: Vec<_> = folder.packs().iter().flat_map(|pack| holdings.copies_of_pack(pack)).collect();
        let charged_bytes = copies.iter().map(|copy| copy.charged_bytes).sum();
        self.facts_of(copies).await?;
        let mut packs = Vec::new();
        for pack in folder.packs() {
            let mut sources = Vec::new();
            for copy in holdings.sources_of_pack(pack) {
                let losses_tolerated = self.facts(copy).await?.losses_tolerated.unwrap_or(MISSING);
                sources.push(PackStatus {
                    id: *pack,
                    repack: Some(copy.file_hash).filter(|file| file != pack),
                    state: Some(copy.stat),
                    losses_tolerated,
                });
            }
            let state = holdings.copies_of_pack(pack).first().map(|copy| copy.stat);
            let weakest = sources.into_iter().min_by_key(|source| source.losses_tolerated);
            packs.push(weakest.unwrap_or(PackStatus {
                id: *pack,
                repack: None,
                state,
                losses_tolerated: MISSING,
            }));
        }
        let state = packs.iter().map(|pack| pack.state.unwrap_or(FileState::Transfer)).min();
        let losses_tolerated = packs.iter().map(|pack| pack.losses_tolerated).min();
        Ok(FolderStatus { state: state.unwrap_or(FileState::Active), losses_tolerated, charged_bytes, packs })
    }
}

impl Folder {
    /// The chain's view of the copies that the folder's owner keeps. It needs no key. The root is an ordinary file, with
    /// [a status of its own](Client::status).
    pub async fn status(&self) -> Result<FolderStatus, FolderError> {
        let catalog = Catalog::new(self.client(), self.owner(), None);
        Ok(catalog.status(&catalog.holdings().await?, self).await?)
    }
}
