//! The pieces and blocks that an operator will not serve: a text file, which is read again whenever it changes.
//!
//! A request that finds a short list changed reads it, so the change applies at once. A long list is read only by
//! the list's own thread, and requests use the earlier entries meanwhile.

mod entries;
#[cfg(test)]
mod tests;

use crate::HttpError;
use axum::http::StatusCode;
use entries::{Contents, Entries, Entry};
use holdfast_encoding::PieceName;
use parking_lot::{Mutex, MutexGuard};
use std::{
    fmt::Display,
    fs, io,
    os::unix::fs::MetadataExt,
    panic::{RefUnwindSafe, UnwindSafe},
    path::{Path, PathBuf},
    sync::{
        Arc, Weak,
        mpsc::{self, Receiver, RecvTimeoutError, Sender},
    },
    thread,
    time::Duration,
};

/// A list within both of these is read in milliseconds.
const SHORT_LIST_BYTES: u64 = 256 << 10;
const SHORT_LIST_ENTRIES: usize = 8_192;
const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// A file that is younger than this may change again without its time showing it.
const MTIME_RESOLUTION: Duration = Duration::from_millis(50);

#[derive(Clone)]
pub struct Denylist(Arc<DenylistFile>);

// A panic during a refresh leaves the earlier entries in force.
impl UnwindSafe for Denylist {}
impl RefUnwindSafe for Denylist {}

struct DenylistFile {
    path: PathBuf,
    state: Mutex<State>,
    /// Dropping it ends the thread that polls the file.
    _is_in_use: Sender<()>,
}

#[derive(Default)]
struct State {
    /// Of the file when it was last read. `None` if that is not to be relied on.
    version: Option<FileVersion>,
    is_reading: bool,
    /// `None` until the file has been read once.
    entries: Option<Arc<Entries>>,
    revision: u64,
    /// Why the last read failed.
    failure: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum FileVersion {
    Absent,
    Present { inode: u64, len: u64, changed: (i64, i64) },
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Trigger {
    Start,
    Request,
    Poll,
}

impl Denylist {
    /// Reads the file at once, so that its errors are in the log from the start. It need not exist. If it cannot
    /// be read, everything is refused with 503 until it can.
    pub fn watching(path: PathBuf) -> Self {
        let (sender, stop) = mpsc::channel();
        let file = Arc::new(DenylistFile { path, state: Mutex::default(), _is_in_use: sender });
        file.refresh(Trigger::Start);
        let watched = Arc::downgrade(&file);
        if let Err(error) =
            thread::Builder::new().name("denylist".into()).spawn(move || poll(&watched, &stop))
        {
            tracing::error!("changes to a long denylist will need a restart: {error}");
        }
        Self(file)
    }

    /// As [`Denylist::watching`], but a file that cannot be read is an error.
    pub fn open(path: PathBuf) -> io::Result<Self> {
        let list = Self::watching(path);
        let failure = list.0.state.lock().failure.clone();
        match failure {
            Some(cause) => {
                Err(io::Error::other(format!("cannot read the denylist: {cause}; mend it or remove it")))
            }
            None => Ok(list),
        }
    }

    pub async fn check(&self, name: PieceName) -> Result<(), HttpError> {
        let list = self.clone();
        tokio::task::spawn_blocking(move || list.check_now(name, name.root())).await?
    }

    /// For a piece's root or a block's digest. It blocks.
    pub fn check_now(&self, name: impl Display, digest: &[u8]) -> Result<(), HttpError> {
        self.0.refresh(Trigger::Request);
        let state = self.0.state.lock();
        let Some(entries) = &state.entries else {
            let message =
                "this server cannot read its denylist, and serves nothing until its operator mends it";
            let cause = format!("cannot read the denylist: {}", state.failure.as_deref().unwrap_or_default());
            return Err(HttpError::new(StatusCode::SERVICE_UNAVAILABLE, message).logged_as(cause));
        };
        let Some(Entry { status, reason }) = entries.get(digest) else { return Ok(()) };
        let reason = if reason.is_empty() { "no reason is given" } else { reason };
        Err(HttpError::new(*status, format!("{name} is on this server's denylist: {reason}")))
    }

    /// A number that changes whenever the entries may have. `None` until the file has been read. It blocks.
    pub fn revision(&self) -> Option<u64> {
        self.0.refresh(Trigger::Request);
        let state = self.0.state.lock();
        state.entries.is_some().then_some(state.revision)
    }
}

fn poll(file: &Weak<DenylistFile>, stop: &Receiver<()>) {
    while stop.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
        let Some(file) = file.upgrade() else { return };
        file.refresh(Trigger::Poll);
    }
}

impl DenylistFile {
    fn refresh(&self, trigger: Trigger) {
        let mut state = self.state.lock();
        let (version, is_settled) = version_of(&self.path);
        if state.is_reading || state.version == Some(version) {
            return;
        }
        let earlier = state.entries.clone();
        let is_long = matches!(version, FileVersion::Present { len, .. } if len > SHORT_LIST_BYTES)
            || earlier.as_ref().is_some_and(|entries| entries.len() > SHORT_LIST_ENTRIES);
        if trigger == Trigger::Request && is_long || trigger == Trigger::Poll && !is_settled {
            return;
        }
        let read = || self.read(version, earlier.as_deref());
        state.is_reading = true;
        let outcome = if is_long { MutexGuard::unlocked(&mut state, read) } else { read() };
        state.is_reading = false;

        // An error that says nothing about the contents, such as too many open files, may pass by itself.
        let may_pass = outcome.as_ref().is_err_and(|error| error.kind() != io::ErrorKind::InvalidData);
        state.version = (is_settled && !may_pass).then_some(version);
        let failure = outcome.as_ref().err().map(io::Error::to_string);
        if let Some(cause) = failure.as_ref().filter(|_| failure != state.failure) {
            let effect = if earlier.is_some() { "its earlier entries stay" } else { "nothing is served" };
            tracing::error!("cannot read the denylist {:?}: {cause}; {effect} until it is mended", self.path);
        }
        state.failure = failure;
        if let Ok(entries) = outcome {
            if entries.len() != earlier.as_ref().map_or(0, |earlier| earlier.len()) {
                tracing::info!("the denylist has {} CID(s)", entries.len());
            }
            state.entries = Some(Arc::new(entries));
            state.revision += 1;
        }
        // Freeing the earlier entries takes a while, so it happens outside the lock.
        drop(state);
    }

    /// A file that has a mistake, or is still being written, unblocks nothing.
    fn read(&self, version: FileVersion, earlier: Option<&Entries>) -> io::Result<Entries> {
        let Contents { mut entries, mistakes } = entries::read(&self.path)?;
        for mistake in &mistakes {
            tracing::error!("in the denylist {:?}, {mistake}", self.path);
        }
        if !mistakes.is_empty() || version_of(&self.path).0 != version {
            for (digest, entry) in earlier.into_iter().flatten() {
                entries.entry(digest.clone()).or_insert_with(|| entry.clone());
            }
        }
        Ok(entries)
    }
}

/// Also returns whether the file is old enough for any further change to show in its version.
fn version_of(path: &Path) -> (FileVersion, bool) {
    let Ok(file) = fs::metadata(path) else { return (FileVersion::Absent, true) };
    let age = file.modified().ok().and_then(|time| time.elapsed().ok());
    let changed = (file.ctime(), file.ctime_nsec());
    let version = FileVersion::Present { inode: file.ino(), len: file.len(), changed };
    (version, age.is_none_or(|age| age >= MTIME_RESOLUTION))
}
