//! Xorbs that are on the gateway's disk and not yet in the bank, and the work of getting them there.

use crate::{
    Xet,
    cache::{Room, UNIT, xorbs_in},
    error::{Outcome, XetError},
    now,
    object::copy_checked,
    vault::Content,
};
use holdfast_chain::text::create_dir_durably;
use holdfast_xet_format::{Hash, MAX_XORB_BYTES, Xorb, XorbParser};
use std::{
    collections::HashMap,
    fs::{self, File},
    io::{self, Read},
    path::PathBuf,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};
use tempfile::NamedTempFile;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit},
    task::JoinHandle,
    time::timeout,
};

const MOST_RECEIVING: usize = 64;
/// For a turn, and again for room. The client gives up on a request after five minutes.
const QUEUE_TIME: Duration = Duration::from_secs(120);

pub(crate) struct Staging {
    dir: PathBuf,
    /// A permit is a [`UNIT`] of disk.
    room: Arc<Semaphore>,
    receiving: Semaphore,
    jobs: Mutex<HashMap<Hash, Arc<Job>>>,
    /// Held while a xorb's file, row and job change together. Only blocking threads take it.
    changing: Mutex<()>,
    /// Unless a xorb has been stored since.
    last_failure: Mutex<Option<Arc<XetError>>>,
}

/// For one staged xorb.
pub(crate) struct Space {
    _share: Option<OwnedSemaphorePermit>,
    _room: Room,
}

struct Job {
    xorb: Xorb,
    /// Whether its file was checked as the job began, which spares the first attempt that.
    is_checked: bool,
    _space: Space,
    /// Locked during an attempt. It has the end of the last, and its outcome.
    attempt: tokio::sync::Mutex<Option<(Instant, Shareable)>>,
}

type Shareable = Result<(), Arc<XetError>>;

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn units(size: u64) -> u32 {
    size.div_ceil(UNIT).max(1) as u32
}

impl Staging {
    pub fn new(dir: PathBuf, limit: u64) -> Self {
        Self {
            dir,
            room: Arc::new(Semaphore::new((limit / UNIT) as usize)),
            receiving: Semaphore::new(MOST_RECEIVING),
            jobs: Mutex::default(),
            changing: Mutex::default(),
            last_failure: Mutex::default(),
        }
    }

    pub async fn receiving_turn(&self) -> Outcome<SemaphorePermit<'_>> {
        let turn = timeout(QUEUE_TIME, self.receiving.acquire()).await.ok().and_then(Result::ok);
        turn.ok_or(XetError::Busy("too many xorbs are being uploaded"))
    }

    /// Those whose last attempt failed.
    pub fn stalled(&self) -> Vec<Hash> {
        let has_failed =
            |job: &Job| job.attempt.try_lock().is_ok_and(|last| matches!(*last, Some((_, Err(_)))));
        locked(&self.jobs).iter().filter(|(_, job)| has_failed(job)).map(|(xorb, _)| *xorb).collect()
    }

    /// Its file, if it is staged in this encoding.
    pub fn open(&self, xorb: &Xorb) -> Option<File> {
        self.job(xorb.hash)
            .filter(|job| job.xorb == *xorb)
            .and_then(|_| File::open(self.path(xorb.hash)).ok())
    }

    fn check(&self, xorb: &Xorb, is_checked: bool) -> Outcome<()> {
        let gone = || XetError::Damaged("its staged file is gone, or has another length");
        let mut file = match File::open(self.path(xorb.hash)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Err(gone()),
            opened => Ok(opened?),
        }?;
        match is_checked {
            _ if file.metadata()?.len() != xorb.stored_len() => Err(gone()),
            true => Ok(()),
            false => copy_checked(xorb, &mut |buffer| Ok(file.read_exact(buffer)?), &mut io::sink()),
        }
    }

    fn job(&self, xorb: Hash) -> Option<Arc<Job>> {
        locked(&self.jobs).get(&xorb).cloned()
    }

    fn path(&self, xorb: Hash) -> PathBuf {
        self.dir.join(xorb.to_string())
    }

    fn abandon(&self, xorb: Hash) {
        let _ = fs::remove_file(self.path(xorb));
        locked(&self.jobs).remove(&xorb);
    }
}

impl Xet {
    /// Waits while the bank takes earlier xorbs. If it is refusing them, that is the error.
    pub(crate) async fn space_to_stage(&self, size: u64) -> Outcome<Space> {
        let Staging { room, last_failure, .. } = &self.staging;
        let patience = if locked(last_failure).is_some() { Duration::ZERO } else { QUEUE_TIME };
        let Ok(share) = timeout(patience, room.clone().acquire_many_owned(units(size))).await else {
            let failure = locked(last_failure).clone();
            return Err(
                failure.map_or(XetError::Busy("the bank is still taking earlier xorbs"), XetError::Shared)
            );
        };
        self.blocking(move |xet| Ok(Space { _share: share.ok(), _room: xet.cache.reserve(size) })).await
    }

    /// Returns whether the xorb is new. It blocks.
    pub(crate) fn admit(&self, xorb: &Xorb, file: NamedTempFile, space: Space) -> Outcome<bool> {
        if self.lacks(xorb.hash)? {
            file.as_file().sync_all()?;
        }
        let _changing = locked(&self.staging.changing);
        let note = || self.index.write(|tables| tables.add_xorb(xorb, now()));
        if !self.lacks(xorb.hash)? {
            return note();
        }
        let stage = || {
            create_dir_durably(&self.staging.dir)?;
            file.persist(self.staging.path(xorb.hash)).map_err(|failure| failure.error)?.sync_all()?;
            File::open(&self.staging.dir)?.sync_all()?;
            note()
        };
        // Without a job, nothing would count the file against the limit.
        let is_new = stage().inspect_err(|_| self.staging.abandon(xorb.hash))?;
        self.start_job(xorb.clone(), true, space);
        Ok(is_new)
    }

    /// Whether its bytes should go to the bank: it has no object, or one that is in doubt, and is not staged.
    fn lacks(&self, xorb: Hash) -> Outcome<bool> {
        let row = self.index.read(|tables| tables.xorb_row(xorb))?;
        Ok(row.is_none_or(|row| row.object.is_none() || row.is_doubted) && self.staging.job(xorb).is_none())
    }

    fn start_job(&self, xorb: Xorb, is_checked: bool, space: Space) {
        let hash = xorb.hash;
        locked(&self.staging.jobs)
            .insert(hash, Arc::new(Job { xorb, is_checked, _space: space, attempt: None.into() }));
        self.store(hash);
    }

    /// Stages the cache's copy of a xorb whose object is in doubt. Returns whether it is staged now.
    pub(crate) async fn stage_again(&self, hash: Hash) -> Outcome<bool> {
        // Looking also makes it the last that the cache would drop to make its room.
        let cached = self.blocking(move |xet| {
            xet.cache.get(hash).map_or(Ok(None), |_| xet.index.read(|tables| tables.xorb(hash)))
        });
        if let Some((_, xorb)) = cached.await? {
            let space = self.space_to_stage(xorb.stored_len()).await?;
            self.blocking(move |xet| {
                let _changing = locked(&xet.staging.changing);
                create_dir_durably(&xet.staging.dir)?;
                if xet.staging.job(hash).is_none()
                    && xet.cache.move_out(hash, &xet.staging.path(hash)).is_ok()
                {
                    xet.start_job(xorb, false, space);
                }
                Ok(())
            })
            .await?;
        }
        Ok(self.staging.job(hash).is_some())
    }

    /// Takes up what an earlier run left staged, and forgets the xorbs that it left nowhere. It blocks.
    pub(crate) fn resume_staged(&self) -> Outcome<()> {
        let _changing = locked(&self.staging.changing);
        create_dir_durably(&self.staging.dir)?;
        for (hash, size) in xorbs_in(&self.staging.dir)? {
            let mut bytes = Vec::new();
            File::open(self.staging.path(hash))?.take(MAX_XORB_BYTES).read_to_end(&mut bytes)?;
            match XorbParser::parse(&bytes) {
                _ if self.staging.job(hash).is_some() => {}
                Ok(xorb) if xorb.hash == hash && self.lacks(hash)? => {
                    self.index.write(|tables| tables.add_xorb(&xorb, now()))?;
                    // The limit may have been lowered, and these bytes were acknowledged.
                    let share = self.staging.room.clone().try_acquire_many_owned(units(size)).ok();
                    self.start_job(xorb, false, Space { _share: share, _room: self.cache.reserve(size) });
                }
                _ => self.staging.abandon(hash),
            }
        }
        self.index.write(|tables| {
            let mut nowhere =
                tables.unstored_xorbs()?.into_iter().filter(|xorb| self.staging.job(*xorb).is_none());
            nowhere.try_for_each(|xorb| tables.drop_unstored(xorb))
        })
    }

    /// Drops a xorb from the index and the disk, if it is still idle since before then. It blocks.
    pub(crate) fn drop_idle(&self, xorb: Hash, before: u64) -> Outcome<()> {
        let _changing = locked(&self.staging.changing);
        if self.index.write(|tables| tables.drop_idle(xorb, before))? {
            self.staging.abandon(xorb);
            self.cache.discard(xorb);
        }
        Ok(())
    }

    /// Ends once the xorb is no longer staged, or an attempt to store it has failed. It joins an attempt
    /// that is under way, and goes on if no one waits for it.
    pub(crate) fn store(&self, xorb: Hash) -> JoinHandle<Shareable> {
        let (xet, asked) = (self.clone(), Instant::now());
        tokio::spawn(async move {
            let Some(job) = xet.staging.job(xorb) else { return Ok(()) };
            let mut last = job.attempt.lock().await;
            if let Some((_, outcome)) =
                last.as_ref().filter(|(ended, outcome)| outcome.is_ok() || *ended >= asked)
            {
                return outcome.clone();
            }
            let outcome = xet.attempt(job.clone(), last.is_none()).await.map_err(Arc::new);
            if let Err(error) = &outcome {
                tracing::warn!("xorb {xorb} is not in the bank yet: {error}");
            }
            *locked(&xet.staging.last_failure) = outcome.clone().err();
            last.insert((Instant::now(), outcome)).1.clone()
        })
    }

    async fn attempt(&self, job: Arc<Job>, is_first: bool) -> Outcome<()> {
        let (hash, xorb) = (job.xorb.hash, job.xorb.clone());
        let stored =
            match self.blocking(move |xet| xet.staging.check(&job.xorb, job.is_checked && is_first)).await {
                Ok(()) => self.vault.put(Content::Xorb(xorb.clone(), self.staging.path(hash))).await,
                Err(error) => Err(error),
            };
        self.space_was_used.notify_one();
        self.blocking(move |xet| {
            let _changing = locked(&xet.staging.changing);
            match stored {
                Ok(object) => {
                    if xet.index.write(|tables| tables.add_xorb_object(&xorb, object, now()))? {
                        let _ = xet.cache.adopt(hash, &xet.staging.path(hash));
                    }
                }
                Err(XetError::Damaged(cause)) => {
                    tracing::warn!("xorb {hash} must be uploaded again: {cause}");
                    xet.index.write(|tables| tables.drop_unstored(hash))?;
                }
                Err(error) => return Err(error),
            }
            xet.staging.abandon(hash);
            Ok(())
        })
        .await
    }
}
