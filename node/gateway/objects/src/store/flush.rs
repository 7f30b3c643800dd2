//! Getting what has been acknowledged into the bank: each pack once it is sealed, and the catalog's changes in journals.

use super::{
    Objects, Store,
    catalog::{Progress, Tables},
    journal::{Header, JournalId, JournalName},
    records::{Change, Id},
    start::Journals,
};
use crate::error::{ObjectError, Result};
use futures::{FutureExt, StreamExt, stream::FuturesUnordered};
use holdfast_client::{PutOptions, Source};
use holdfast_util::Backoff;
use parking_lot::Mutex;
use std::{
    convert::Infallible,
    fs,
    io::{self, BufWriter, Write},
    sync::Arc,
    time::Duration,
};
use tempfile::NamedTempFile;
use tokio::{
    sync::watch,
    time::{Instant, sleep, sleep_until},
};

const RETRY: Backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(30));
const MAX_SENDING: usize = 8;
/// A sealed pack waits until nothing has been written for the first of these, but no longer than the second.
const LULL: Duration = Duration::from_millis(200);
const MAX_YIELD: Duration = Duration::from_secs(5);
/// A snapshot is written after this many journals, unless those are small beside it. Then it waits for the next number.
const FEW_JOURNALS: u32 = 4;
const MAX_JOURNALS: u32 = 256;

#[derive(Clone, Default)]
pub(super) struct Flushed {
    last: Change,
    /// The last change that is final in the bank.
    pub confirmed: Change,
    /// The last change that someone wants there now.
    requested: Change,
    /// When the oldest write that no journal has yet was made, and the oldest that is not final.
    uncut_since: Option<Instant>,
    unconfirmed_since: Option<Instant>,
    /// The lease's epoch once this process has taken one, and zero before that.
    pub epoch: u32,
    is_author: bool,
    /// Whether the last journal is of this epoch. Until one is, a late journal of the last holder could still count.
    pub has_own_journal: bool,
    failure: Option<Arc<ObjectError>>,
    /// How many there have been.
    failures: u64,
}

#[derive(Default)]
pub(super) struct FlushState {
    pub state: watch::Sender<Flushed>,
    /// Those that are known to be in the bank.
    pub journals: Mutex<Journals>,
}

impl FlushState {
    pub fn note_change(&self, change: Change, is_write: bool) {
        self.state.send_if_modified(|state| {
            state.last = change;
            let is_first = is_write && state.uncut_since.is_none();
            if is_first {
                state.unconfirmed_since.get_or_insert(*state.uncut_since.insert(Instant::now()));
            }
            is_first
        });
    }

    pub fn confirm(&self, progress: &Progress) {
        self.state.send_modify(|state| {
            (state.confirmed, state.is_author, state.failure) =
                (progress.confirmed_change, progress.is_author, None);
            state.has_own_journal = progress.confirmed.is_some_and(|journal| journal.epoch == state.epoch);
            state.unconfirmed_since = state.uncut_since;
        });
    }

    pub fn epoch(&self) -> u32 {
        self.state.borrow().epoch
    }

    pub fn begin_epoch(&self, epoch: u32) {
        self.state
            .send_modify(|state| (state.epoch, state.has_own_journal, state.failure) = (epoch, false, None));
    }

    pub fn fail(&self, error: Arc<ObjectError>) {
        self.state.send_modify(|state| (state.failure, state.failures) = (Some(error), state.failures + 1));
    }

    pub fn failure(&self) -> Option<Arc<ObjectError>> {
        self.state.borrow().failure.clone()
    }

    /// How many changes are not final, for how long, and why.
    pub fn summary(&self) -> (u64, Duration, Option<String>) {
        let state = self.state.borrow();
        let count = state.unconfirmed_since.map_or(0, |_| state.last.0.saturating_sub(state.confirmed.0));
        let waited = state.unconfirmed_since.map(|since| since.elapsed()).unwrap_or_default();
        (count, waited, state.failure.as_ref().map(ToString::to_string))
    }
}

/// A journal that is ready to be stored.
struct Cut {
    header: Header,
    file: NamedTempFile,
    size: u64,
    last_change: Change,
}

impl Objects {
    /// Whether this change, and all before it, are final in the bank.
    pub fn is_flushed(&self, change: Change) -> bool {
        change <= self.0.flush.state.borrow().confirmed
    }

    /// Returns once all that has been acknowledged is final in the bank, or an attempt at that has failed.
    pub async fn flush(&self) -> Result<()> {
        self.wait_until_writable().await?;
        let last = self.0.flush.state.borrow().last;
        self.flush_through(last).await
    }

    /// As [`Objects::flush`], for this change and those before it.
    pub async fn flush_through(&self, change: Change) -> Result<()> {
        let mut states = self.0.flush.state.subscribe();
        self.0.flush.state.send_modify(|state| state.requested = state.requested.max(change));
        let failures = states.borrow().failures;
        self.wait_until_writable().await?;
        let ended = states.wait_for(|state| state.confirmed >= change || state.failures > failures).await;
        match ended.as_deref() {
            Ok(Flushed { confirmed, .. }) if *confirmed >= change => Ok(()),
            Ok(Flushed { failure: Some(failure), .. }) => Err(failure.clone().into()),
            _ => Err(ObjectError::Backlog),
        }
    }

    pub(crate) fn request_flush(&self) {
        self.0.flush.state.send_modify(|state| state.requested = state.last);
    }

    fn options(&self, name: &str) -> PutOptions {
        PutOptions {
            bucket_name: self.0.bucket.clone(),
            parity: self.0.settings.parity,
            ..PutOptions::named(name)
        }
    }

    pub(super) async fn store_packs(&self) -> Infallible {
        let (packs, mut sending, mut failures) = (&self.0.packs, FuturesUnordered::new(), 0);
        let mut changes = packs.backlog.subscribe();
        loop {
            changes.mark_unchanged();
            for (id, pack) in packs.places.lock().sealed.iter_mut().filter(|(_, pack)| !pack.is_sending) {
                if sending.len() < MAX_SENDING {
                    pack.is_sending = true;
                    sending.push(self.store_pack(*id, pack.sealed_at.into(), failures).boxed());
                }
            }
            tokio::select! {
                Some(is_stored) = sending.next() => failures = if is_stored { 0 } else { failures + 1 },
                _ = changes.changed() => {}
            }
        }
    }

    /// Sending takes much of the processor and the disk, so a burst of uploads goes first, unless someone waits for the bank.
    async fn yield_to_writers(&self, deadline: Instant) {
        let is_wanted = |state: &Flushed| state.requested > state.confirmed;
        while Instant::now() < deadline
            && self.0.packs.appended_at.lock().elapsed() < LULL
            && self.0.packs.backlog_bytes() < self.0.settings.backlog.as_u64() / 2
            && !is_wanted(&self.0.flush.state.borrow())
        {
            sleep(LULL / 4).await;
        }
    }

    /// After a failure it waits, and leaves the pack to be taken again.
    async fn store_pack(&self, id: Id, sealed_at: Instant, earlier_failures: u32) -> bool {
        self.yield_to_writers(sealed_at + MAX_YIELD).await;
        let store = async {
            // Only after a failure, since a journal that is under way may still name it.
            if earlier_failures > 0 && self.blocking(move |store| store.is_dead(id)).await? {
                return Ok(None);
            }
            let (path, size) = match self.blocking(move |store| Ok(store.packs.settle(id)?)).await {
                Err(ObjectError::Disk(cause)) if cause.kind() == io::ErrorKind::NotFound => {
                    tracing::error!("the staged pack {id} has been deleted, and any object in it is lost");
                    return Ok(None);
                }
                settled => settled?,
            };
            let open = move || Ok(Source::open(&path)?);
            let stored = self.0.bank.put(size, 0, &self.options(&format!("pack {id}")), open).await?;
            // Before the backlog shrinks, so that its room is not counted twice.
            let _ = self.0.bank.space().await;
            Ok(Some(stored))
        };
        let stored = store.await;
        let released =
            async { self.blocking(move |store| stored.map(|stored| store.packs.release(id, stored))).await };
        let Err(error) = released.await else {
            self.0.flush.state.send_if_modified(|state| state.failure.take().is_some());
            return true;
        };
        tracing::warn!("pack {id} is not in the bank yet: {error}");
        self.0.flush.fail(Arc::new(error));
        sleep(RETRY.delay(earlier_failures)).await;
        self.0.packs.places.lock().sealed.entry(id).and_modify(|pack| pack.is_sending = false);
        false
    }

    /// Returns, with the reason, once another gateway has taken over.
    pub(super) async fn write_journals(&self) -> String {
        let (mut states, mut failures) = (self.0.flush.state.subscribe(), 0);
        loop {
            let state = states.borrow_and_update().clone();
            // Nothing is collected before a journal of this epoch. A newcomer writes none until it has something to say,
            // so that the gateway before it can still come back with the writes that it had not flushed.
            let is_wanted = state.requested > state.confirmed
                || state.is_author && !state.has_own_journal && state.last == state.confirmed;
            let due = state.unconfirmed_since.map(|since| since + *self.0.settings.flush_after.0);
            let outcome = if state.epoch == 0 && (is_wanted || due.is_some()) {
                self.begin_epoch().await
            } else if is_wanted || due.is_some_and(|due| due <= Instant::now()) {
                self.write_journal().await
            } else {
                tokio::select! {
                    _ = states.changed() => {}
                    () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {}
                }
                continue;
            };
            let error = match outcome {
                Ok(()) => {
                    failures = 0;
                    continue;
                }
                Err(ObjectError::Refused(reason)) => return reason,
                Err(error) => error,
            };
            tracing::warn!("the latest writes are not in the bank yet: {error}");
            self.0.flush.fail(Arc::new(error));
            sleep(RETRY.delay(failures)).await;
            failures += 1;
        }
    }

    async fn write_journal(&self) -> Result<()> {
        let failures = self.0.flush.state.borrow().failures;
        let Cut { header: Header { name, new_packs }, file, size, last_change } =
            self.blocking(Store::cut).await?;
        let (packs, mut changes, mut states) =
            (&self.0.packs, self.0.packs.backlog.subscribe(), self.0.flush.state.subscribe());
        let packs_stored = async {
            while new_packs.iter().any(|pack| packs.places.lock().sealed.contains_key(pack)) {
                tokio::select! {
                    _ = changes.changed() => {}
                    Ok(failed) = states.wait_for(|state| state.failures > failures).map(|state| state.map(|it| it.failure.clone())) => {
                        return Err(failed.map_or(ObjectError::Backlog, Into::into));
                    }
                }
            }
            match new_packs.iter().all(|pack| packs.places.lock().banked.contains_key(pack)) {
                true => Ok(()),
                false => Err(ObjectError::Damaged("a staged pack is gone")),
            }
        };
        let store = async {
            let (path, identity) = (file.path().to_owned(), self.0.bank.identity.clone());
            let open = move || Ok(Source::open_encrypted(&path, Vec::new(), &identity)?);
            let stored = self.0.bank.put(size, 0, &self.options(&name.to_string()), open).await?;
            self.0.flush.journals.lock().insert(name.id, (name, stored));
            Ok(stored)
        };
        // While packs are failing, each attempt would only leave another journal that cannot count.
        let stored = if self.0.flush.failure().is_some() {
            packs_stored.await?;
            store.await?
        } else {
            let (stored, packs_stored): (Result<_>, _) = tokio::join!(store, packs_stored);
            packs_stored.and(stored)?
        };
        // A gateway that has taken over since reads a later block, and so has this journal.
        self.held_lease().await?;
        let confirm = move |progress: &mut Progress| {
            (progress.confirmed, progress.confirmed_change) = (Some(name.id), last_change);
            progress.is_author = true;
            if name.is_snapshot {
                (progress.snapshot, progress.journals, progress.journal_bytes) = (name.id, 0, 0);
            }
            (progress.journals, progress.journal_bytes) =
                (progress.journals + 1, progress.journal_bytes + stored.raw_size);
        };
        let progress = self.blocking(move |store| store.catalog.update_progress(confirm)).await?;
        self.0.flush.confirm(&progress);
        Ok(())
    }
}

impl Store {
    /// Seals the open pack, and writes all changes so far to a temporary file.
    fn cut(&self) -> Result<Cut> {
        // No number is ever declared twice, even after a crash.
        let progress = self.catalog.update_progress(|progress| progress.last_begun.number += 1)?;
        self.flush.state.send_modify(|state| state.uncut_since = None);
        // Before the snapshot: a sealed pack that no writer holds gains no bytes in use afterwards.
        let idle: Vec<Id> = {
            let places = self.packs.places.lock();
            places.sealed.keys().copied().filter(|pack| !places.is_pinned(pack)).collect()
        };
        self.catalog.read(|tables| {
            let live = tables.live_packs()?;
            idle.into_iter().filter(|pack| !live.contains_key(pack)).for_each(|pack| self.drop_unsent(pack));
            self.packs.seal_open_if(|pack| live.contains_key(pack));
            let new_packs = self
                .packs
                .places
                .lock()
                .sealed
                .keys()
                .copied()
                .filter(|pack| live.contains_key(pack))
                .collect();
            let (id, parent) = (progress.last_begun, progress.confirmed.unwrap_or_default());
            let is_snapshot = parent == JournalId::default() || is_snapshot_due(&progress, tables)?;
            let header = Header { name: JournalName { id, parent, is_snapshot }, new_packs };
            fs::create_dir_all(&self.temp_dir)?;
            let file = NamedTempFile::new_in(&self.temp_dir)?;
            let mut output = BufWriter::new(file.as_file());
            header.write(tables, &mut output)?;
            output.flush()?;
            drop(output);
            Ok(Cut {
                header,
                size: file.as_file().metadata()?.len(),
                file,
                last_change: tables.last_change()?,
            })
        })
    }

    /// For a sealed pack, which gains no bytes in use once no writer holds it.
    fn is_dead(&self, pack: Id) -> Result<bool> {
        let is_pinned = self.packs.places.lock().is_pinned(&pack);
        Ok(!is_pinned && !self.catalog.read(|tables| tables.live_packs())?.contains_key(&pack))
    }

    fn drop_unsent(&self, pack: Id) {
        let was_waiting = self
            .packs
            .places
            .lock()
            .sealed
            .get_mut(&pack)
            .is_some_and(|it| !std::mem::replace(&mut it.is_sending, true));
        if was_waiting {
            self.packs.release(pack, None);
        }
    }
}

/// It keeps a recovery short, and frees the records of what has been deleted.
fn is_snapshot_due(Progress { journals, journal_bytes, .. }: &Progress, tables: Tables) -> Result<bool> {
    let size = tables.size()?;
    Ok(*journal_bytes > 2 * size + (64 << 10)
        || *journals >= MAX_JOURNALS
        || *journals >= FEW_JOURNALS && size < (*journals as u64) << 20)
}
