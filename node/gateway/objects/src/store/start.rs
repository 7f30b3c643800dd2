//! Starting: finding out whether the catalog on this disk is current, and reading it from the bank if it is not.

use super::{
    Objects,
    catalog::Progress,
    journal::{Header, JournalId, JournalName, replay},
    records::{Change, Id},
};
use crate::{
    RecoveryStage,
    error::{ObjectError, Result},
};
use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};
use holdfast_client::{Decrypted, ReadAhead};
use holdfast_primitives::{PieceId, views::FileState};
use std::{collections::BTreeMap, sync::Arc, time::Duration};

const MAX_PAUSE: Duration = Duration::from_secs(30);
/// How many journals are fetched ahead of the one that is being replayed.
const JOURNALS_AHEAD: usize = 4;

pub(super) type Journals = BTreeMap<JournalId, (JournalName, PieceId)>;

impl Objects {
    /// Tries until it succeeds, or knows that it never will. The error is the reason for that.
    pub(super) async fn start(&self) -> Result<(), String> {
        let mut pause = Duration::ZERO;
        loop {
            let seeds = stream::iter(self.0.settings.seed_tenants.clone())
                .map(Ok)
                .try_for_each(|seed| self.seed_tenant(seed));
            match self.try_start().and_then(|()| seeds).await {
                Ok(()) => break,
                Err(ObjectError::Refused(reason)) => return Err(reason),
                Err(error) => {
                    tracing::warn!("the gateway's objects are not ready yet: {error}");
                    self.0.flush.fail(Arc::new(error));
                }
            }
            // It grows by one second, not exponentially, because requests are waiting.
            pause = MAX_PAUSE.min(pause + Duration::from_secs(1));
            tokio::time::sleep(pause).await;
        }
        self.0.recovery.reach(RecoveryStage::Complete);
        Ok(())
    }

    async fn try_start(&self) -> Result<()> {
        let (progress, has_writes) = self
            .blocking(|store| {
                let progress = store.catalog.update_progress(|progress| {
                    progress.starts = progress.starts.wrapping_add(1);
                    if progress.name == [0; 8] {
                        progress.name = rand::random();
                    }
                })?;
                Ok((progress, store.catalog.read(|tables| tables.has_unflushed_writes())?))
            })
            .await?;
        let (journals, is_current) = self.list_bank().await?;
        let (lease, me) = (self.read_lease(self.0.bank.chain().best()).await?, self.holder_name().await?);
        let is_ours = lease.as_ref().is_some_and(|lease| lease.holder == me);
        let is_unused = lease.is_none() && journals.is_empty() && progress.last_begun.epoch == 0;
        // A node that is behind may know of no gateway, or only of an old one.
        if !is_current && !(progress.is_loaded && (is_ours || is_unused)) {
            return Err(ObjectError::Recovering);
        }
        if is_unused {
            self.blocking(|store| store.catalog.update_progress(|progress| progress.is_loaded = true))
                .await?;
            return self.resume().await;
        }
        check_usable(&progress, has_writes, &journals, is_current)?;
        // All is as this catalog left it, so writes need not wait for the chain.
        if is_ours
            && lease.is_some_and(|lease| lease.epoch == progress.last_begun.epoch)
            && !is_behind(&progress, &journals)
        {
            return self.resume().await;
        }
        let last_epoch = journals.keys().last().map_or(0, |id| id.epoch).max(progress.last_begun.epoch);
        let epoch = match self.take_lease(last_epoch).await {
            // What is in the bank can still be read, until there are funds and space to write again.
            Err(error) if error.is_lack_of_means() => {
                self.catch_up(&progress, &journals).await?;
                self.0.recovery.reach(RecoveryStage::Usable);
                return Err(error);
            }
            epoch => epoch?,
        };
        // The last holder may have flushed until the moment that it lost the lease.
        let (journals, _) = self.list_bank().await?;
        check_usable(&progress, has_writes, &journals, true)?;
        self.catch_up(&progress, &journals).await?;
        self.record_epoch(epoch).await
    }

    /// Takes an epoch for a process that started without one. An account has no lease until its first write, so a
    /// gateway that stores no objects leaves no trace.
    pub(super) async fn begin_epoch(&self) -> Result<()> {
        let progress = self.blocking(|store| store.catalog.read(|tables| tables.progress())).await?;
        let (me, refusal) = (
            self.holder_name().await?,
            "another gateway with the same keys has written first; restart this one",
        );
        let check = || async {
            let lease = self.read_lease(self.0.bank.chain().best()).await?;
            match lease.is_some_and(|lease| lease.holder != me)
                || is_behind(&progress, &self.list_bank().await?.0)
            {
                true => Err(ObjectError::Refused(refusal.into())),
                false => Ok(()),
            }
        };
        check().await?;
        self.0.bank.space().await?;
        let epoch = self.take_lease(progress.last_begun.epoch).await?;
        check().await?;
        self.record_epoch(epoch).await
    }

    async fn record_epoch(&self, epoch: u32) -> Result<()> {
        self.blocking(move |store| {
            store.catalog.update_progress(|progress| progress.last_begun.epoch = epoch)
        })
        .await?;
        self.0.flush.begin_epoch(epoch);
        Ok(())
    }

    /// Notes the packs and the journals that the finalized block has. Also returns whether the node is current.
    pub(super) async fn list_bank(&self) -> Result<(Journals, bool)> {
        let ((files, is_current), mut journals) = (self.0.bank.list().await?, Journals::new());
        let ours = files
            .iter()
            .filter(|file| file.bucket_name == self.0.bucket.as_bytes() && file.stat != FileState::Transfer);
        for file in ours {
            let name = String::from_utf8_lossy(&file.file_name);
            if let Some(name) = JournalName::parse(&name) {
                journals.insert(name.id, (name, file.file_hash));
            } else if let Some(pack) = name.strip_prefix("pack ").and_then(|id| id.parse::<Id>().ok()) {
                self.0.packs.places.lock().banked.insert(pack, file.file_hash);
            }
        }
        self.0.flush.journals.lock().extend(journals.clone());
        Ok((journals, is_current))
    }

    async fn catch_up(&self, progress: &Progress, journals: &Journals) -> Result<()> {
        if is_behind(progress, journals) {
            let chain = self.chain_of(journals).await?;
            // It may lack only a journal that is incomplete.
            if !progress.is_loaded || chain.last().map(|(name, _)| name.id) != progress.confirmed {
                self.load(chain).await?;
            }
        }
        self.resume().await
    }

    async fn resume(&self) -> Result<()> {
        self.blocking(|store| {
            let (progress, last, has_writes) = store.catalog.read(|tables| {
                Ok((tables.progress()?, tables.last_change()?, tables.has_unflushed_writes()?))
            })?;
            store.reserve_for_catalog(store.catalog.read(|tables| tables.size())?);
            store.flush.confirm(&progress);
            store.flush.note_change(last, has_writes);
            store.reload_accounts()
        })
        .await
    }

    /// Replaces the catalog with what the bank has.
    async fn load(&self, chain: Vec<(JournalName, PieceId)>) -> Result<()> {
        self.0.recovery.reach(RecoveryStage::Started);
        tracing::info!("reading the catalog of objects from {} file(s) in the bank", chain.len());
        self.blocking(|store| {
            store.catalog.update_progress(|progress| progress.is_loaded = false)?;
            store.catalog.write(|tables| tables.clear())
        })
        .await?;
        let opens: Vec<_> =
            chain.iter().map(|journal| self.open_journal(*journal, ReadAhead::Parts)).collect();
        let mut opened = stream::iter(opens).buffered(JOURNALS_AHEAD);
        while let Some((_, mut rest)) = opened.try_next().await? {
            self.blocking(move |store| {
                store.catalog.write(|tables| replay(&mut |buffer| Ok(rest.read_exact(buffer)?), tables))
            })
            .await?;
        }
        let confirmed = chain.last().map(|(name, _)| name.id);
        let loaded = move |progress: &mut Progress| {
            *progress = Progress {
                name: progress.name,
                starts: progress.starts,
                is_loaded: true,
                last_begun: confirmed.unwrap_or_default(),
                confirmed,
                is_author: false,
                confirmed_change: Change::default(),
                snapshot: chain.first().map(|(name, _)| name.id).unwrap_or_default(),
                journals: chain.len() as u32,
                journal_bytes: chain.iter().map(|(_, file)| file.raw_size).sum(),
            }
        };
        self.blocking(move |store| store.catalog.update_progress(loaded)).await.map(drop)
    }

    /// From the last snapshot to the last journal that is complete.
    async fn chain_of(&self, journals: &Journals) -> Result<Vec<(JournalName, PieceId)>> {
        let Some(&last) = journals.values().last() else { return Ok(Vec::new()) };
        let (header, _) = self.open_journal(last, ReadAhead::Parts).await?;
        let is_complete =
            header.new_packs.iter().all(|pack| self.0.packs.places.lock().banked.contains_key(pack));
        let (mut chain, mut next) = (Vec::new(), if is_complete { last.0.id } else { last.0.parent });
        while next != JournalId::default() {
            let &journal @ (name, _) =
                journals.get(&next).filter(|(name, _)| name.parent < name.id).ok_or_else(|| {
                    ObjectError::Refused(format!(
                        "journal {next} has been removed from the bank, so the catalog cannot be read"
                    ))
                })?;
            chain.push(journal);
            next = if name.is_snapshot { JournalId::default() } else { name.parent };
        }
        chain.reverse();
        Ok(chain)
    }

    async fn open_journal(
        &self,
        (name, file): (JournalName, PieceId),
        read_ahead: ReadAhead,
    ) -> Result<(Header, Decrypted)> {
        let mut rest = self.0.bank.decrypt(file, read_ahead).await?;
        self.blocking(move |_| match Header::read(&mut |buffer| Ok(rest.read_exact(buffer)?))? {
            header if header.name == name => Ok((header, rest)),
            _ => Err(ObjectError::Damaged("a journal has another's name")),
        })
        .await
    }
}

/// Whether the bank has a journal that this catalog neither wrote nor read.
fn is_behind(progress: &Progress, journals: &Journals) -> bool {
    !progress.is_loaded || journals.keys().last().is_some_and(|last| *last > progress.last_begun)
}

fn check_usable(progress: &Progress, has_writes: bool, journals: &Journals, is_current: bool) -> Result<()> {
    let refuse = |what: &str| {
        Err(ObjectError::Refused(format!(
            "{what}; to go on from what the bank has, move the `objects` directory away"
        )))
    };
    if progress.is_loaded && is_behind(progress, journals) && has_writes {
        refuse("another gateway has written since, and this one has writes that never reached the bank")
    } else if is_current && progress.is_loaded && progress.confirmed.is_some() && journals.is_empty() {
        refuse("the bank no longer has this gateway's objects")
    } else {
        Ok(())
    }
}
