//! Committing transactions in groups, so that many writers share one sync of a pack and one of the catalog.

use super::{
    NewBlob, Objects, Store, Transaction, View,
    records::{Change, Edit, kind},
};
use crate::error::{ObjectError, Result};
use parking_lot::Mutex;
use std::{
    collections::VecDeque,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};
use tokio::sync::oneshot;

const MAX_GROUP: usize = 256;

/// It keeps its own result, and returns whether that is a success.
type Work = Box<dyn FnOnce(&mut Transaction) -> bool + Send>;

struct Job {
    blobs: Vec<NewBlob>,
    work: Option<Work>,
    /// Why it alone is not committed.
    failure: Option<ObjectError>,
    reply: oneshot::Sender<Result<Change>>,
}

/// The jobs that wait, and whether a thread is taking them.
#[derive(Default)]
pub(super) struct CommitQueue(Mutex<(VecDeque<Job>, bool)>);

impl Objects {
    /// Runs `work`, and returns once its edits and these blobs are on the gateway's disk. If it fails, nothing changes.
    /// It must be quick, since other writers wait for it.
    pub async fn write<T, E>(
        &self,
        blobs: Vec<NewBlob>,
        work: impl FnOnce(&mut Transaction) -> Result<T, E> + Send + 'static,
    ) -> Result<(T, Change), E>
    where
        T: Send + 'static,
        E: From<ObjectError> + Send + 'static,
    {
        self.wait_until_writable().await?;
        self.commit(blobs, work).await
    }

    /// As [`Objects::write`], even before the store takes writes.
    pub(crate) async fn commit<T, E>(
        &self,
        blobs: Vec<NewBlob>,
        work: impl FnOnce(&mut Transaction) -> Result<T, E> + Send + 'static,
    ) -> Result<(T, Change), E>
    where
        T: Send + 'static,
        E: From<ObjectError> + Send + 'static,
    {
        let ((reply, committed), (keep, result)) = (oneshot::channel(), oneshot::channel());
        let work: Work = Box::new(move |tx| {
            let outcome = work(tx);
            let is_success = outcome.is_ok();
            // A caller that has gone wants nothing committed.
            keep.send(outcome).is_ok() && is_success
        });
        let is_running = {
            let (jobs, is_running) = &mut *self.0.commits.0.lock();
            jobs.push_back(Job { blobs, work: Some(work), failure: None, reply });
            std::mem::replace(is_running, true)
        };
        if !is_running {
            let store = self.0.clone();
            tokio::task::spawn_blocking(move || store.commit_all());
        }
        let lost = |_| ObjectError::Damaged("a transaction was broken off");
        let change = committed.await.map_err(lost)??;
        Ok((result.await.map_err(lost)??, change))
    }
}

impl Store {
    fn commit_all(&self) {
        loop {
            let group: Vec<Job> = {
                let (jobs, is_running) = &mut *self.commits.0.lock();
                *is_running = !jobs.is_empty();
                jobs.drain(..jobs.len().min(MAX_GROUP)).collect()
            };
            if group.is_empty() {
                return;
            }
            // A panic rolls the group back, and its writers hear of it. The next group must still be taken.
            let _ = catch_unwind(AssertUnwindSafe(|| self.commit_group(group)));
        }
    }

    fn commit_group(&self, mut group: Vec<Job>) {
        // The bytes come first: a crash before the records leaves unused bytes in a pack, and never the reverse.
        for job in &mut group {
            job.failure = job.blobs.iter().try_for_each(NewBlob::sync).err();
        }
        let outcome = self.run_jobs(&mut group).map_err(Arc::new);
        for Job { failure, reply, .. } in group {
            let _ = reply.send(failure.map_or_else(|| outcome.clone().map_err(Into::into), Err));
        }
    }

    /// Returns the last change, on which all of the group's reads and writes rest.
    fn run_jobs(&self, group: &mut [Job]) -> Result<Change> {
        let (mut all, mut is_seed) = (Vec::<Edit>::new(), true);
        let change = self.catalog.write(|tables| {
            let last = tables.last_change()?;
            let change = Change(last.0 + 1);
            for job in group.iter_mut().filter(|job| job.failure.is_none()) {
                let blobs = job.blobs.iter().map(|blob| (blob.id, blob.pieces.clone())).collect();
                let mut tx = Transaction::new(View::new(self, tables), blobs);
                if !job.work.take().is_some_and(|work| work(&mut tx)) {
                    continue;
                }
                let was_seed = tx.is_seed;
                match tx.into_edits() {
                    Ok(edits) => {
                        tables.apply(&edits, change)?;
                        is_seed &= was_seed || edits.is_empty();
                        all.extend(edits);
                    }
                    Err(error) => job.failure = Some(error),
                }
            }
            self.reserve_for_catalog(tables.size()?);
            if all.is_empty() { Ok(last) } else { tables.log_change(change, &all, is_seed).map(|()| change) }
        })?;
        self.flush.note_change(change, !is_seed);
        if all.iter().any(|(key, _)| matches!(key[0], kind::TENANT | kind::CREDENTIAL)) {
            self.reload_accounts()?;
        }
        Ok(change)
    }
}
