//! Removing from the bank what nothing needs: dead packs, old journals, and the files of removed tenants.

use super::{
    Objects,
    records::{Change, Id, TenantId, key, kind},
};
use crate::error::{ObjectError, Result};
use codec::DecodeAll;
use holdfast_chain::{Call, Confirmation};
use holdfast_primitives::{PieceId, views::FileState};
use holdfast_util::worker::{self, Next, Worker};
use std::{convert::Infallible, time::Duration};
use tokio::time::{sleep, timeout};

/// It also runs after each journal.
const INTERVAL: Duration = Duration::from_secs(20);
const RETRY_INTERVAL: Duration = Duration::from_secs(1);
/// The most files that one transaction removes, and the most objects.
const MAX_BATCH: usize = 64;
const PURGE_BATCH: usize = 1_000;

struct Collector<'a> {
    objects: &'a Objects,
    /// The last change that was final when the last round began.
    seen: Change,
    has_more: bool,
}

impl Worker for Collector<'_> {
    type Output = Infallible;
    type Error = String;

    async fn tick(&mut self) -> Result<Next, String> {
        let state = self.objects.0.flush.state.borrow().clone();
        (self.seen, self.has_more) = (state.confirmed, false);
        if state.has_own_journal {
            self.has_more = self
                .objects
                .collect_once()
                .await
                .map_err(|error| format!("cannot free space yet: {error}"))?;
        }
        Ok(Next::Wait)
    }

    async fn wait(&mut self) {
        sleep(RETRY_INTERVAL).await;
        let (mut states, seen) = (self.objects.0.flush.state.subscribe(), self.seen);
        if !self.has_more {
            let _ = timeout(INTERVAL, states.wait_for(|state| state.confirmed != seen)).await;
        }
    }
}

impl Objects {
    pub(super) async fn collect(&self) -> Infallible {
        worker::run(Collector { objects: self, seen: Change::default(), has_more: false }).await
    }

    /// Returns whether there is more to do soon. A pack that cannot be compacted keeps nothing else from being freed.
    async fn collect_once(&self) -> Result<bool> {
        let has_more = self.remove_dead_packs().await?
            | self.remove_old_journals().await?
            | self.purge_tenants().await?;
        Ok(self.compact().await? || has_more)
    }

    async fn remove_dead_packs(&self) -> Result<bool> {
        // Before the snapshot: a pack that no writer holds gains no bytes in use afterwards.
        let mut dead: Vec<(Id, PieceId)> = {
            let places = self.0.packs.places.lock();
            let is_idle = |pack: &Id| !places.is_pinned(pack) && !places.sealed.contains_key(pack);
            places
                .banked
                .iter()
                .filter(|(pack, _)| is_idle(pack))
                .map(|(pack, file)| (*pack, *file))
                .collect()
        };
        let (live, change) =
            self.blocking(|store| store.catalog.read(|it| Ok((it.live_packs()?, it.last_change()?)))).await?;
        dead.retain(|(pack, _)| !live.contains_key(pack));
        if dead.is_empty() {
            return Ok(false);
        }
        // Until the bank knows that they are dead, a recovery would need them.
        self.wait_until_flushed(change).await;
        dead.retain(|(pack, _)| !self.0.packs.places.lock().is_pinned(pack));
        let gone = self.remove_files(dead.iter().map(|(_, file)| *file).collect()).await?;
        let (forgotten, waiting): (Vec<_>, Vec<_>) =
            dead.into_iter().partition(|(_, file)| gone.contains(file));
        self.blocking(move |store| {
            forgotten.into_iter().for_each(|(pack, _)| store.packs.forget(pack));
            Ok(())
        })
        .await?;
        Ok(!waiting.is_empty())
    }

    /// Unlike a flush, it does not hurry the next journal.
    async fn wait_until_flushed(&self, change: Change) {
        let mut states = self.0.flush.state.subscribe();
        let patience = *self.0.settings.flush_after.0;
        while timeout(patience.max(RETRY_INTERVAL), states.wait_for(|state| state.confirmed >= change))
            .await
            .is_err()
        {
            self.request_flush();
        }
    }

    async fn remove_old_journals(&self) -> Result<bool> {
        let snapshot = self.blocking(|store| store.catalog.read(|tables| tables.progress())).await?.snapshot;
        let old: Vec<PieceId> =
            self.0.flush.journals.lock().range(..snapshot).map(|(_, (_, file))| *file).collect();
        let gone = self.remove_files(old.clone()).await?;
        self.0.flush.journals.lock().retain(|_, (_, file)| !gone.contains(file));
        Ok(gone.len() < old.len())
    }

    async fn purge_tenants(&self) -> Result<bool> {
        let read = self.read(|view| {
            Ok::<_, ObjectError>((view.all::<()>(&[kind::REMOVED_TENANT], 1)?, view.tables.last_change()?))
        });
        let (mut removed, change) = read.await?;
        let Some((id, ())) = removed.pop() else { return Ok(false) };
        let tenant = TenantId::decode_all(&mut &id[..])?;
        let objects = move || key(kind::OBJECT, &[&tenant.0]);
        while self.write(Vec::new(), move |tx| tx.delete_all(tenant, &objects(), PURGE_BATCH)).await?.0 > 0 {}

        self.flush_through(change).await?;
        let ((files, _), suffix) = (self.0.bank.list().await?, self.0.bank.tenant_suffix(tenant));
        let files: Vec<_> = files
            .iter()
            .filter(|file| file.bucket_name.ends_with(suffix.as_bytes()))
            .map(|it| it.file_hash)
            .collect();
        if self.remove_files(files.clone()).await?.len() == files.len() {
            self.0.other_usage.lock().remove(&tenant);
            self.write(Vec::new(), move |tx| {
                tx.unset(key(kind::REMOVED_TENANT, &[&tenant.0]));
                Ok::<_, ObjectError>(())
            })
            .await?;
        }
        self.request_flush();
        Ok(true)
    }

    /// Removes some of these, if this gateway still holds the lease. Returns those that are gone.
    async fn remove_files(&self, files: Vec<PieceId>) -> Result<Vec<PieceId>> {
        let (bank, mut calls, mut gone) = (&self.0.bank, Vec::new(), Vec::new());
        for file in files.into_iter().take(MAX_BATCH) {
            let copies = bank.chain().best().owned_copies(&bank.account(), &file).await?;
            // The chain removes nothing in Calculate.
            if copies.iter().all(|copy| copy.stat != FileState::Calculate) {
                calls.extend(copies.iter().map(|copy| Call::delete_file(&file, &copy.deal_hash)));
                gone.push(file);
            }
        }
        if !calls.is_empty() {
            self.submit_under(&self.held_lease().await?, calls, Confirmation::Final).await?;
            bank.space_was_used.notify_one();
        }
        Ok(gone)
    }
}
