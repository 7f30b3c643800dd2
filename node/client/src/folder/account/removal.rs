//! Removing versions, and the packs that no version needs.

use super::{Catalog, Holdings, MAX_LOOKUPS, NameFilter, Role, Version, is_stored};
use crate::{Client, ClientError, Event, FolderError, Identity, Notice};
use futures::{StreamExt, future::ready, stream};
use holdfast_chain::{AccountId, Call, ChainError, Confirmation, Key};
use holdfast_primitives::{
    PieceId,
    views::{FileState, OwnedFile},
};
use std::{
    collections::{BTreeMap, BTreeSet},
    num::NonZeroUsize,
};

/// The most files that one transaction removes.
const MAX_BATCH: usize = 64;
/// How many times in a row a transaction may lose to another of the account's. There is one attempt in a block.
pub(in crate::folder) const MAX_ATTEMPTS: u32 = 200;
/// How long packs wait for a root in Transfer, which may list them. One whose `put` was cut stays there much longer.
const MAX_ROOT_WAIT_BLOCKS: u32 = 15;

/// What to remove. The packs that no version needs then go too.
pub(in crate::folder) enum Goal<'a> {
    /// These folders or files, under all their names.
    Remove(&'a [PieceId]),
    /// Of each name, what is older than its newest sound versions, and abandoned uploads.
    Prune { filter: &'a NameFilter, keep: Option<NonZeroUsize> },
    /// Those of these folders that are abandoned.
    Abandoned { among: &'a [PieceId], filter: &'a NameFilter },
    /// All but the given copy of each pack, if no root lists the pack but these.
    Replace { keep: &'a BTreeMap<PieceId, PieceId>, roots: &'a BTreeSet<PieceId> },
}

/// What a `prune` did, or would do.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Pruned {
    pub removed: Vec<Version>,
    /// How many packs were rewritten without their dead parts.
    pub repacked: usize,
    /// The space that is free again.
    pub freed_bytes: u64,
}

impl Client {
    /// Removes a version of a folder, with the packs that no other needs, or a file under all its names. Returns the
    /// space that this frees, once it is final. It needs no encryption key.
    pub async fn remove_version(&self, key: &Key, id: &PieceId) -> Result<u64, FolderError> {
        let catalog = Catalog::new(self, key.account(), None);
        let holdings = catalog.holdings().await?;
        let records: Vec<_> = holdings.records.iter().filter(|record| record.id() == *id).collect();
        if records.iter().any(|record| record.role != Role::File) {
            return Ok(catalog.remove(key, &Goal::Remove(&[*id])).await?.freed_bytes);
        }
        if holdings.packs.values().flatten().any(|copy| copy.file_hash == *id) {
            return Err(FolderError::PackInUse(*id));
        }
        self.remove(key, id).await?;
        Ok(records.iter().map(|record| record.copy.charged_bytes).sum())
    }

    /// Removes all but the `keep` newest versions of each name that matches, or none of them, and what interrupted puts
    /// have left. Then it rewrites those names' packs that are mostly dead. No folder's CID changes.
    ///
    /// Only versions that can be read count towards `keep`. Without their key, encrypted ones are left alone.
    pub async fn prune(
        &self,
        key: &Key,
        filter: &NameFilter,
        keep: Option<NonZeroUsize>,
        identity: Option<&Identity>,
    ) -> Result<Pruned, FolderError> {
        let catalog = Catalog::new(self, key.account(), identity);
        let pruned = catalog.remove(key, &Goal::Prune { filter, keep }).await?;
        let (repacked, freed) = catalog.repack(key, filter).await?;
        Ok(Pruned { repacked, freed_bytes: pruned.freed_bytes + freed, ..pruned })
    }

    /// What [`Client::prune`] would remove now, apart from what it would rewrite. It changes nothing.
    pub async fn estimate_prune(
        &self,
        owner: &AccountId,
        filter: &NameFilter,
        keep: Option<NonZeroUsize>,
        identity: Option<&Identity>,
    ) -> Result<Pruned, FolderError> {
        let catalog = Catalog::new(self, *owner, identity);
        let holdings = catalog.holdings_with_roots().await?;
        let (copies, removed) = catalog.select(&holdings, &Goal::Prune { filter, keep }).await?;
        let (unused, doubt) = catalog.unused_packs(&holdings, &copies);
        let freed = copies.iter().chain(unused.iter().filter(|_| doubt.is_none()));
        Ok(Pruned { removed, repacked: 0, freed_bytes: freed.map(|copy| copy.charged_bytes).sum() })
    }
}

impl Catalog<'_> {
    /// Each transaction removes roots together with, or before, their packs. So no listed version ever lacks a byte.
    pub async fn remove(&self, key: &Key, goal: &Goal<'_>) -> Result<Pruned, FolderError> {
        let (chain, mut outcome) = (self.client.chain(), Pruned::default());
        let (mut watcher, mut attempts, mut root_waits, mut has_waited) = (chain.watch(), 0, 0, false);
        loop {
            let holdings = self.holdings_with_roots().await?;
            let (selected, versions) = self.select(&holdings, goal).await?;
            // The chain removes nothing in Calculate.
            let settling: BTreeSet<_> = versions.iter().filter(|it| it.is_settling).map(|it| it.id).collect();
            let is_ready =
                |copy: &&OwnedFile| copy.stat != FileState::Calculate && !settling.contains(&copy.file_hash);
            let mut batch: Vec<&OwnedFile> =
                selected.iter().copied().filter(is_ready).take(MAX_BATCH).collect();
            let (mut unused, doubt) = self.unused_packs(&holdings, &batch);
            let doubt = doubt.filter(|_| !std::mem::take(&mut unused).is_empty());
            batch.extend(unused.iter().copied().filter(is_ready).take(MAX_BATCH - batch.len()));

            if batch.is_empty() {
                let may_clear = holdings.with_role(Role::Root).any(|root| !is_stored(&root.copy));
                match doubt {
                    _ if !selected.is_empty() || !unused.is_empty() => {
                        if !std::mem::replace(&mut has_waited, true) {
                            self.client.emit(Event::State(FileState::Calculate));
                        }
                    }
                    Some(_) if may_clear && root_waits < MAX_ROOT_WAIT_BLOCKS => root_waits += 1,
                    Some(reason) => {
                        self.client.notify(Notice::PacksKept { reason });
                        return Ok(outcome);
                    }
                    None => return Ok(outcome),
                }
                watcher.next().await?;
                continue;
            }
            let calls: Vec<_> =
                batch.iter().map(|copy| Call::delete_file(&copy.file_hash, &copy.deal_hash)).collect();
            let submission = chain.submission(key, chain.all_or_none(&calls).await?);
            match submission.directly_after(holdings.block).wait(Confirmation::Final).await {
                Ok(_) => {
                    attempts = 0;
                    outcome.freed_bytes += batch.iter().map(|copy| copy.charged_bytes).sum::<u64>();
                    outcome
                        .removed
                        .extend(versions.into_iter().filter(|it| batch.contains(&&it.record.copy)));
                }
                Err(error) if is_outdated(&error) && attempts < MAX_ATTEMPTS => {
                    attempts += 1;
                    watcher.next().await?;
                }
                Err(error) => return Err(ClientError::Chain(error).into()),
            }
        }
    }

    /// The packs that no root lists, apart from the `removed` ones, and a reason to doubt that: a root that is unread.
    pub fn unused_packs<'h>(
        &self,
        holdings: &'h Holdings,
        removed: &[&OwnedFile],
    ) -> (Vec<&'h OwnedFile>, Option<String>) {
        let (mut used, mut doubt) = (BTreeSet::new(), None);
        let removed: BTreeSet<_> = removed.iter().map(|copy| copy.deal_hash).collect();
        for root in holdings.with_role(Role::Root).filter(|root| !removed.contains(&root.copy.deal_hash)) {
            match self.root(root) {
                Ok(folder) => used.extend(folder.iter().flat_map(|folder| folder.packs()).copied()),
                Err(reason) => doubt = Some(reason),
            }
        }
        let unused = holdings.packs.iter().filter(|(pack, _)| !used.contains(*pack));
        (unused.flat_map(|(_, copies)| copies).collect(), doubt)
    }

    /// The copies that the goal removes, and the rows that go with them.
    async fn select<'h>(
        &self,
        holdings: &'h Holdings,
        goal: &Goal<'_>,
    ) -> Result<(Vec<&'h OwnedFile>, Vec<Version>), ChainError> {
        let with_ids = |ids: &[PieceId]| -> Vec<&'h OwnedFile> {
            holdings
                .records
                .iter()
                .filter(|record| ids.contains(&record.id()))
                .map(|record| &record.copy)
                .collect()
        };
        Ok(match *goal {
            Goal::Remove(ids) => (with_ids(ids), Vec::new()),
            Goal::Abandoned { among, filter } => {
                let versions = self.versions(holdings, filter).await?;
                let abandoned = versions.iter().filter(|it| it.is_abandoned && among.contains(&it.id));
                (with_ids(&abandoned.map(|it| it.id).collect::<Vec<_>>()), Vec::new())
            }
            Goal::Prune { filter, keep } => {
                let mut old = self.old_versions(holdings, self.versions(holdings, filter).await?, keep).await;
                let going = self.copies_of_rows(holdings, &old);
                // A file that an alias needs stays listed under the name that it was declared with.
                let gone: BTreeSet<_> = going.iter().map(|copy| copy.deal_hash).collect();
                let staying =
                    holdings.with_role(Role::File).filter(|file| !gone.contains(&file.copy.deal_hash));
                let staying: BTreeSet<_> =
                    staying.map(|file| (file.id(), file.names(self.identity))).collect();
                old.retain(|it| !staying.contains(&(it.id, (it.bucket_name.clone(), it.file_name.clone()))));
                (going, old)
            }
            Goal::Replace { keep, roots } => (self.replaced_copies(holdings, keep, roots), Vec::new()),
        })
    }

    /// `versions` has the newest first. An upload that may still complete is never old, and only a version that its
    /// miners serve now makes others so.
    async fn old_versions(
        &self,
        holdings: &Holdings,
        versions: Vec<Version>,
        keep: Option<NonZeroUsize>,
    ) -> Vec<Version> {
        let mut by_name: BTreeMap<(String, String), Vec<Version>> = BTreeMap::new();
        for version in versions {
            by_name
                .entry((version.bucket_name.clone(), version.file_name.clone()))
                .or_default()
                .push(version);
        }
        let mut old = Vec::new();
        for versions in by_name.into_values() {
            let (keep, mut kept) =
                (keep.map(NonZeroUsize::get).filter(|keep| *keep < versions.len()), BTreeSet::new());
            for version in versions {
                let is_old = keep.is_some_and(|keep| kept.len() >= keep) && !kept.contains(&version.id);
                if version.is_abandoned || is_old && version.state != FileState::Transfer {
                    old.push(version);
                } else if keep.is_some()
                    && version.is_sound()
                    && self.is_whole_and_served(holdings, &version).await
                {
                    kept.insert(version.id);
                }
            }
        }
        old
    }

    /// One that was stored without some members does not stand for the versions that have them.
    async fn is_whole_and_served(&self, holdings: &Holdings, version: &Version) -> bool {
        let Ok(folder) = self.root(&version.record) else { return false };
        if folder.iter().any(|folder| folder.index().is_ok_and(|index| index.left_out > 0)) {
            return false;
        }
        let packs =
            folder.iter().flat_map(|folder| folder.packs()).flat_map(|pack| holdings.sources_of_pack(pack));
        let probes: Vec<_> =
            packs.map(|copy| copy.file_hash).chain([version.id]).map(|file| self.probe(file)).collect();
        stream::iter(probes).buffer_unordered(MAX_LOOKUPS).all(|outcome| ready(outcome.is_ok())).await
    }

    /// A file's own declaration stays while an alias needs it. An alias whose file has gone goes too.
    fn copies_of_rows<'h>(&self, holdings: &'h Holdings, rows: &[Version]) -> Vec<&'h OwnedFile> {
        let rows: BTreeSet<_> =
            rows.iter().map(|it| (it.id, (it.bucket_name.clone(), it.file_name.clone()))).collect();
        let ids: BTreeSet<_> = rows.iter().map(|(id, _)| *id).collect();
        let files: BTreeSet<_> = holdings.with_role(Role::File).map(|file| file.id()).collect();
        let (going, staying): (Vec<_>, Vec<_>) = holdings.records.iter().partition(|record| {
            matches!(record.role, Role::Alias(file) if !files.contains(&file))
                || ids.contains(&record.id()) && rows.contains(&(record.id(), record.names(self.identity)))
        });
        let aliased: BTreeSet<_> =
            staying.iter().filter(|it| it.role != Role::File).map(|it| it.id()).collect();
        let going =
            going.into_iter().filter(|record| record.role != Role::File || !aliased.contains(&record.id()));
        going.map(|record| &record.copy).collect()
    }

    fn replaced_copies<'h>(
        &self,
        holdings: &'h Holdings,
        keep: &BTreeMap<PieceId, PieceId>,
        known_roots: &BTreeSet<PieceId>,
    ) -> Vec<&'h OwnedFile> {
        let mut listed_anew = BTreeSet::new();
        for root in holdings.with_role(Role::Root).filter(|root| !known_roots.contains(&root.id())) {
            let Ok(folder) = self.root(root) else { return Vec::new() };
            listed_anew.extend(folder.iter().flat_map(|folder| folder.packs()).copied());
        }
        let mut replaced = Vec::new();
        for (pack, kept) in keep.iter().filter(|(pack, _)| !listed_anew.contains(*pack)) {
            let copies = holdings.copies_of_pack(pack);
            if copies.iter().any(|copy| copy.file_hash == *kept && is_stored(copy)) {
                replaced.extend(copies.iter().filter(|copy| copy.file_hash != *kept));
            }
        }
        replaced
    }
}

/// Whether the account's files changed before the transaction was included.
fn is_outdated(error: &ChainError) -> bool {
    matches!(error, ChainError::NonceContention(_))
        || error.is_rejection("FileBank.StillCalculating")
        || error.is_rejection("FileBank.NotOwner")
}
