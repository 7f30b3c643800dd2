//! Staged xorbs, which are on the gateway's disk but not yet in the bank, and the jobs that store them there.

use crate::{
    Xet,
    error::{XetError, XetResult},
    object::copy_checked,
    object_store::ObjectContent,
};
use holdfast_objects::{ALLOCATION_UNIT, CacheReservation, StagingDir};
use holdfast_util::now;
use holdfast_xet_format::{Hash, MAX_XORB_BYTES, Xorb, XorbParser};
use parking_lot::Mutex;
use std::{
    collections::HashMap,
    fs::File,
    io::{self, Read},
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};
use tempfile::NamedTempFile;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit},
    task::JoinHandle,
    time::timeout,
};

const MAX_CONCURRENT_UPLOADS: usize = 64;
/// How long an upload waits for its permit, and then again for disk space. The client gives up on a request
/// after five minutes.
const QUEUE_TIMEOUT: Duration = Duration::from_secs(120);

pub(crate) struct Staging {
    dir: StagingDir,
    /// One permit is one [`ALLOCATION_UNIT`] of disk.
    capacity: Arc<Semaphore>,
    receiving: Arc<Semaphore>,
    jobs: Mutex<HashMap<Hash, Arc<StoreJob>>>,
    /// Held while a xorb's file, row and job change together. Only blocking threads take it.
    update_lock: Mutex<()>,
    /// The error of the latest attempt to store a xorb, or `None` if that attempt succeeded.
    last_failure: Mutex<Option<Arc<XetError>>>,
}

/// The disk space reserved for one staged xorb.
pub(crate) struct StagingPermit {
    _units: Option<OwnedSemaphorePermit>,
    _reservation: CacheReservation,
}

struct StoreJob {
    xorb: Xorb,
    /// Whether the file was verified when the job began, so that the first attempt need not verify it.
    is_checked: bool,
    _permit: StagingPermit,
    /// Locked during an attempt. Holds the time at which the last attempt ended, and its result.
    attempt: tokio::sync::Mutex<Option<(Instant, SharedResult)>>,
}

type SharedResult = Result<(), Arc<XetError>>;

fn units_for(size: u64) -> u32 {
    size.div_ceil(ALLOCATION_UNIT).max(1) as u32
}

impl Staging {
    /// With `beside`, it shares that one's limits.
    pub fn new(dir: PathBuf, limit: u64, beside: Option<&Self>) -> Self {
        let permits = |count| Arc::new(Semaphore::new(count));
        Self {
            dir: StagingDir::new(dir),
            capacity: beside
                .map_or_else(|| permits((limit / ALLOCATION_UNIT) as usize), |it| it.capacity.clone()),
            receiving: beside.map_or_else(|| permits(MAX_CONCURRENT_UPLOADS), |it| it.receiving.clone()),
            jobs: Mutex::default(),
            update_lock: Mutex::default(),
            last_failure: Mutex::default(),
        }
    }

    /// The staged xorbs, with their sizes.
    pub fn xorbs(&self) -> Vec<(Hash, u64)> {
        self.jobs.lock().iter().map(|(hash, job)| (*hash, job.xorb.stored_len())).collect()
    }

    pub async fn upload_permit(&self) -> XetResult<SemaphorePermit<'_>> {
        let permit = timeout(QUEUE_TIMEOUT, self.receiving.acquire()).await.ok().and_then(Result::ok);
        permit.ok_or(XetError::Busy("too many xorbs are being uploaded"))
    }

    /// The xorbs whose last attempt failed.
    pub fn failed_xorbs(&self) -> Vec<Hash> {
        let has_failed =
            |job: &StoreJob| job.attempt.try_lock().is_ok_and(|last| matches!(*last, Some((_, Err(_)))));
        self.jobs.lock().iter().filter(|(_, job)| has_failed(job)).map(|(xorb, _)| *xorb).collect()
    }

    /// Opens the xorb's file, if it is staged in this encoding.
    pub fn open(&self, xorb: &Xorb) -> Option<File> {
        self.job(xorb.hash).filter(|job| job.xorb == *xorb).and_then(|_| self.dir.open(xorb.hash).ok())
    }

    fn check(&self, xorb: &Xorb, is_checked: bool) -> XetResult<()> {
        let gone = || XetError::Damaged("its staged file is gone, or has another length");
        let mut file = match self.dir.open(xorb.hash) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Err(gone()),
            opened => Ok(opened?),
        }?;
        match is_checked {
            _ if file.metadata()?.len() != xorb.stored_len() => Err(gone()),
            true => Ok(()),
            false => copy_checked(xorb, &mut |buffer| Ok(file.read_exact(buffer)?), &mut io::sink()),
        }
    }

    fn job(&self, xorb: Hash) -> Option<Arc<StoreJob>> {
        self.jobs.lock().get(&xorb).cloned()
    }

    fn path(&self, xorb: Hash) -> PathBuf {
        self.dir.path(xorb)
    }

    fn remove(&self, xorb: Hash) {
        self.dir.remove(xorb);
        self.jobs.lock().remove(&xorb);
    }
}

impl Xet {
    /// Waits for staging space while earlier xorbs are stored. If storing them is failing, returns that
    /// error.
    pub(crate) async fn staging_permit(&self, size: u64) -> XetResult<StagingPermit> {
        let Staging { capacity, last_failure, .. } = &self.staging;
        let wait = if last_failure.lock().is_some() { Duration::ZERO } else { QUEUE_TIMEOUT };
        let Ok(units) = timeout(wait, capacity.clone().acquire_many_owned(units_for(size))).await else {
            let failure = last_failure.lock().clone();
            return Err(
                failure.map_or(XetError::Busy("the bank is still taking earlier xorbs"), XetError::Shared)
            );
        };
        self.blocking(move |xet| {
            Ok(StagingPermit { _units: units.ok(), _reservation: xet.cache.reserve(size) })
        })
        .await
    }

    /// Durably stages a received xorb, unless it is staged or stored already. Returns whether it is new.
    /// Blocks.
    pub(crate) fn stage_xorb(
        &self,
        xorb: &Xorb,
        file: NamedTempFile,
        permit: StagingPermit,
    ) -> XetResult<bool> {
        // The slow sync happens before the lock is taken, which leaves `commit` little to do under it.
        if self.needs_storing(xorb.hash)? {
            file.as_file().sync_all()?;
        }
        let _guard = self.staging.update_lock.lock();
        let add_row = || self.index.write(|tx| tx.add_xorb(xorb, now()));
        if !self.needs_storing(xorb.hash)? {
            return add_row();
        }
        let stage = || {
            self.staging.dir.commit(xorb.hash, file)?;
            add_row()
        };
        // Without a job, nothing would count the file against the limit.
        let is_new = stage().inspect_err(|_| self.staging.remove(xorb.hash))?;
        self.start_job(xorb.clone(), true, permit);
        Ok(is_new)
    }

    /// Has the effect of another upload of a xorb that is staged or stored, and returns whether it is. Blocks.
    pub(crate) fn renew_xorb(&self, hash: Hash) -> XetResult<bool> {
        let _guard = self.staging.update_lock.lock();
        if self.needs_storing(hash)? {
            return Ok(false);
        }
        self.index.write(|tx| match tx.xorb(hash)? {
            Some((_, xorb)) => tx.add_xorb(&xorb, now()).map(|_| true),
            None => Ok(false),
        })
    }

    /// Whether the xorb's bytes should go to the bank: it is not staged, and it has no object or a suspect
    /// one.
    fn needs_storing(&self, xorb: Hash) -> XetResult<bool> {
        let row = self.index.read(|tx| tx.xorb_row(xorb))?;
        Ok(row.is_none_or(|row| row.object.is_none() || row.is_suspect) && self.staging.job(xorb).is_none())
    }

    fn start_job(&self, xorb: Xorb, is_checked: bool, permit: StagingPermit) {
        let hash = xorb.hash;
        self.staging
            .jobs
            .lock()
            .insert(hash, Arc::new(StoreJob { xorb, is_checked, _permit: permit, attempt: None.into() }));
        self.report_usage();
        self.store_xorb(hash);
    }

    /// Stages the cached copy of a xorb whose object is suspect. Returns whether the xorb is now staged.
    pub(crate) async fn restage_from_cache(&self, hash: Hash) -> XetResult<bool> {
        // The look-up also marks it as recently used, so reserving space for it evicts it last.
        let cached = self.blocking(move |xet| {
            xet.cache.get(hash).map_or(Ok(None), |_| xet.index.read(|tx| tx.xorb(hash)))
        });
        if let Some((_, xorb)) = cached.await? {
            let permit = self.staging_permit(xorb.stored_len()).await?;
            self.blocking(move |xet| {
                let _guard = xet.staging.update_lock.lock();
                let path = xet.staging.dir.prepare(hash)?;
                if xet.staging.job(hash).is_none() && xet.cache.move_out(hash, &path).is_ok() {
                    xet.start_job(xorb, false, permit);
                }
                Ok(())
            })
            .await?;
        }
        Ok(self.staging.job(hash).is_some())
    }

    /// Resumes the xorbs that an earlier run left staged, and drops those that are neither staged nor stored.
    /// Blocks.
    pub(crate) fn resume_staged(&self) -> XetResult<()> {
        let _guard = self.staging.update_lock.lock();
        for (hash, size) in self.staging.dir.list()? {
            let mut bytes = Vec::new();
            self.staging.dir.open(hash)?.take(MAX_XORB_BYTES).read_to_end(&mut bytes)?;
            match XorbParser::parse(&bytes) {
                _ if self.staging.job(hash).is_some() => {}
                Ok(xorb) if xorb.hash == hash && self.needs_storing(hash)? => {
                    self.index.write(|tx| tx.add_xorb(&xorb, now()))?;
                    // The limit may have been lowered, and these bytes were acknowledged.
                    let units = self.staging.capacity.clone().try_acquire_many_owned(units_for(size)).ok();
                    self.start_job(
                        xorb,
                        false,
                        StagingPermit { _units: units, _reservation: self.cache.reserve(size) },
                    );
                }
                _ => self.staging.remove(hash),
            }
        }
        self.index.write(|tx| {
            let mut lost = tx.unstored_xorbs()?.into_iter().filter(|xorb| self.staging.job(*xorb).is_none());
            lost.try_for_each(|xorb| tx.drop_unstored(xorb))
        })
    }

    /// Drops a xorb from the index and the disk, if it has been idle since before `before`. Blocks.
    pub(crate) fn drop_idle(&self, xorb: Hash, before: u64) -> XetResult<()> {
        let _guard = self.staging.update_lock.lock();
        if self.index.write(|tx| tx.drop_idle(xorb, before))? {
            self.staging.remove(xorb);
            self.cache.discard(xorb);
        }
        Ok(())
    }

    /// Stores a staged xorb in the bank. The task ends once the xorb is no longer staged, or an attempt has
    /// failed. It joins an attempt in progress, and continues even if no one waits for it.
    pub(crate) fn store_xorb(&self, xorb: Hash) -> JoinHandle<SharedResult> {
        let (xet, requested_at) = (self.clone(), Instant::now());
        tokio::spawn(async move {
            let Some(job) = xet.staging.job(xorb) else { return Ok(()) };
            let mut last = job.attempt.lock().await;
            if let Some((_, outcome)) =
                last.as_ref().filter(|(ended, outcome)| outcome.is_ok() || *ended >= requested_at)
            {
                return outcome.clone();
            }
            let outcome = xet.try_store(job.clone(), last.is_none()).await.map_err(Arc::new);
            if let Err(error) = &outcome {
                tracing::warn!("xorb {xorb} is not in the bank yet: {error}");
            }
            *xet.staging.last_failure.lock() = outcome.clone().err();
            last.insert((Instant::now(), outcome)).1.clone()
        })
    }

    async fn try_store(&self, job: Arc<StoreJob>, is_first: bool) -> XetResult<()> {
        let (hash, xorb) = (job.xorb.hash, job.xorb.clone());
        let stored =
            match self.blocking(move |xet| xet.staging.check(&job.xorb, job.is_checked && is_first)).await {
                Ok(()) => self.objects.put(ObjectContent::Xorb(xorb.clone(), self.staging.path(hash))).await,
                Err(error) => Err(error),
            };
        self.blocking(move |xet| {
            let _guard = xet.staging.update_lock.lock();
            match stored {
                Ok(object) => {
                    if xet.index.write(|tx| tx.add_xorb_object(&xorb, object, now()))? {
                        let _ = xet.cache.move_in(hash, &xet.staging.path(hash));
                    }
                }
                Err(XetError::Damaged(cause)) => {
                    tracing::warn!("xorb {hash} must be uploaded again: {cause}");
                    xet.index.write(|tx| tx.drop_unstored(hash))?;
                }
                Err(error) => return Err(error),
            }
            xet.staging.remove(hash);
            xet.report_usage();
            Ok(())
        })
        .await
    }
}
