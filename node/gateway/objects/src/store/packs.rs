//! Where each pack is: open for appending, sealed and on its way to the bank, or there and perhaps in the cache too.

use super::records::{Id, Piece};
use crate::{FileCache, ObjectSettings, StagingDir, error::Result};
use holdfast_client::OpenFile;
use holdfast_primitives::PieceId;
use holdfast_util::fs::start_writeback;
use lru::LruCache;
use parking_lot::{Mutex, RwLock};
use std::{
    collections::{BTreeMap, HashMap},
    fs::File,
    io,
    num::NonZeroUsize,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
    },
    time::Instant,
};
use tokio::sync::{Semaphore, watch};

const OPEN_FILES: NonZeroUsize = NonZeroUsize::new(64).unwrap();
/// For all reads from the miners together.
pub(super) const FETCH_MEMORY_MIB: u32 = 200;
/// A longer write starts on its way to the disk at once.
const EAGER_LEN: usize = 256 << 10;

/// While it is held, its pack is not removed.
pub(super) type Pin = Arc<()>;

/// A pack that this process has written to.
pub(super) struct PackFile {
    pub id: Id,
    file: File,
    /// Each append holds it for reading, so that the pack is not sent while one is under way.
    appending: RwLock<()>,
    /// How many appends have ended.
    appended: AtomicU64,
    /// How many of them are on the disk.
    synced: Mutex<u64>,
    /// The system reports a lost write only once, so no later sync may be believed.
    has_failed: AtomicBool,
}

impl PackFile {
    /// Makes the appends that have ended durable.
    pub fn sync(&self) -> io::Result<()> {
        let (needed, mut synced) = (self.appended.load(SeqCst), self.synced.lock());
        if self.has_failed.load(SeqCst) {
            return Err(io::Error::other("an earlier sync of the same pack failed"));
        }
        if *synced < needed {
            let appended = self.appended.load(SeqCst);
            self.file.sync_data().inspect_err(|_| self.has_failed.store(true, SeqCst))?;
            *synced = appended;
        }
        Ok(())
    }
}

pub(super) struct Sealed {
    len: u64,
    /// `None` for one from an earlier run.
    file: Option<Arc<PackFile>>,
    pub sealed_at: Instant,
    pub is_sending: bool,
}

#[derive(Default)]
pub(super) struct Places {
    pub sealed: BTreeMap<Id, Sealed>,
    pub banked: BTreeMap<Id, PieceId>,
    /// When a pack may be compacted again, and how often that has failed.
    pub retries: HashMap<Id, (Instant, u32)>,
    pins: HashMap<Id, Weak<()>>,
}

impl Places {
    pub fn is_pinned(&self, pack: &Id) -> bool {
        self.pins.get(pack).is_some_and(|pin| pin.strong_count() > 0)
    }
}

pub(super) struct Packs {
    staging: StagingDir,
    pub cache: FileCache<Id>,
    pack_size: u64,
    /// With its length. Only threads that may block take this lock.
    open: Mutex<Option<(Arc<PackFile>, u64)>>,
    pub appended_at: Mutex<Instant>,
    pub places: Mutex<Places>,
    /// The bytes of the open and the sealed packs. It is also sent whenever a pack is sealed or leaves.
    pub backlog: watch::Sender<u64>,
    pub open_files: Mutex<LruCache<Id, OpenFile>>,
    pub fetch_memory: Semaphore,
}

impl Packs {
    /// The packs that an earlier run left are all sealed. It blocks, as do the methods that touch a file.
    pub fn open(dir: &Path, settings: &ObjectSettings) -> io::Result<Self> {
        let (staging, mut places) = (StagingDir::new(dir.join("staged")), Places::default());
        for (id, len) in staging.list()? {
            // A crash came before its header. In the bank, an empty file would be the lease.
            if len == 0 {
                staging.remove(id);
                continue;
            }
            places
                .sealed
                .insert(id, Sealed { len, file: None, sealed_at: Instant::now(), is_sending: false });
        }
        Ok(Self {
            cache: FileCache::open(dir.join("cache"), settings.cache_size.0.as_u64())?,
            pack_size: settings.pack_size(),
            open: Mutex::default(),
            appended_at: Mutex::new(Instant::now()),
            backlog: watch::Sender::new(places.sealed.values().map(|pack| pack.len).sum()),
            places: Mutex::new(places),
            open_files: Mutex::new(LruCache::new(OPEN_FILES)),
            fetch_memory: Semaphore::new(FETCH_MEMORY_MIB as usize),
            staging,
        })
    }

    pub fn backlog_bytes(&self) -> u64 {
        *self.backlog.borrow()
    }

    pub fn pin(&self, pack: Id) -> Pin {
        let mut places = self.places.lock();
        let weak = places.pins.entry(pack).or_default();
        weak.upgrade().unwrap_or_else(|| {
            let pin = Pin::default();
            *weak = Arc::downgrade(&pin);
            pin
        })
    }

    /// The bytes are durable only once their pack has been synced.
    pub fn append(&self, bytes: &[u8]) -> Result<(Piece, Arc<PackFile>, Pin)> {
        let (mut open, len) = (self.open.lock(), bytes.len() as u64);
        let full = open.take_if(|(pack, end)| *end + len > self.pack_size || pack.has_failed.load(SeqCst));
        full.into_iter().for_each(|full| self.seal(full));
        let (pack, end) = match &mut *open {
            Some(open) => open,
            None => open.insert(self.begin()?),
        };
        let (piece, pack) = (Piece { pack: pack.id, offset: *end, len }, pack.clone());
        *end += len;
        self.grow_backlog(len);
        let (pin, appending) = (self.pin(pack.id), pack.appending.read());
        drop(open);
        pack.file.write_all_at(bytes, piece.offset)?;
        if bytes.len() >= EAGER_LEN {
            start_writeback(&pack.file, piece.offset, len);
        }
        pack.appended.fetch_add(1, SeqCst);
        drop(appending);
        *self.appended_at.lock() = Instant::now();
        Ok((piece, pack, pin))
    }

    fn begin(&self) -> io::Result<(Arc<PackFile>, u64)> {
        let (id, header) = (Id::new(), holdfast_folder::pack::header(&rand::random()));
        let file = self.staging.create(id).and_then(|file| file.write_all_at(&header, 0).map(|()| file));
        let file = file.inspect_err(|_| self.staging.remove(id))?;
        self.grow_backlog(header.len() as u64);
        let (appending, appended, synced, has_failed) = Default::default();
        Ok((Arc::new(PackFile { id, file, appending, appended, synced, has_failed }), header.len() as u64))
    }

    /// No one waits for that.
    fn grow_backlog(&self, len: u64) {
        self.backlog.send_if_modified(|bytes| {
            *bytes += len;
            false
        });
    }

    fn seal(&self, (pack, len): (Arc<PackFile>, u64)) {
        self.places
            .lock()
            .sealed
            .insert(pack.id, Sealed { len, file: Some(pack), sealed_at: Instant::now(), is_sending: false });
        self.backlog.send_modify(|_| ());
    }

    pub fn seal_open_if(&self, is_due: impl FnOnce(&Id) -> bool) {
        self.open.lock().take_if(|(pack, _)| is_due(&pack.id)).into_iter().for_each(|open| self.seal(open));
    }

    /// The path and the size of a sealed pack, once nothing can change its bytes any more.
    pub fn settle(&self, id: Id) -> io::Result<(PathBuf, u64)> {
        let written = self.places.lock().sealed.get(&id).and_then(|pack| pack.file.clone());
        if let Some(pack) = written {
            drop(pack.appending.write());
            // Through the pack's own handle, so that its writers hear of a failure.
            let _ = pack.sync();
        }
        let file = self.staging.open(id)?;
        file.sync_data()?;
        Ok((self.staging.path(id), file.metadata()?.len()))
    }

    /// Takes a sealed pack out of the backlog: into the cache if the bank has it as `stored`, and otherwise for good.
    pub fn release(&self, id: Id, stored: Option<PieceId>) {
        if let Some(file) = stored {
            self.places.lock().banked.insert(id, file);
            let _room = self.cache.reserve(file.raw_size);
            let _ = self.cache.move_in(id, &self.staging.path(id));
        }
        self.staging.remove(id);
        let len = self.places.lock().sealed.remove(&id).map_or(0, |pack| pack.len);
        self.backlog.send_modify(|bytes| *bytes -= len);
    }

    /// For a pack that has been removed from the bank.
    pub fn forget(&self, id: Id) {
        let mut places = self.places.lock();
        places.banked.remove(&id);
        places.retries.remove(&id);
        places.pins.retain(|_, pin| pin.strong_count() > 0);
        drop(places);
        self.open_files.lock().pop(&id);
        self.cache.discard(id);
    }

    /// A copy in the cache may have holes. One that moves there meanwhile is found there.
    pub fn local_file(&self, id: Id) -> Option<File> {
        self.cache.get(id).or_else(|| self.staging.open(id).ok()).or_else(|| self.cache.get(id))
    }
}
