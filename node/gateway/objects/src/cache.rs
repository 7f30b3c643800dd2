//! A cache of files on the gateway's disk, which evicts the least recently used.
//!
//! Nothing depends on these files: every read is verified, and a file may be deleted at any time.

use crate::staging::list_files;
use lru::LruCache;
use parking_lot::Mutex;
use std::{
    fmt::Display,
    fs::{self, File},
    hash::Hash,
    io,
    os::unix::fs::{FileExt, MetadataExt},
    path::{Path, PathBuf},
    str::FromStr,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

/// Sizes are rounded up to this, which also bounds the number of files.
pub const ALLOCATION_UNIT: u64 = 64 << 10;

/// Every call blocks.
pub struct FileCache<Key> {
    dir: PathBuf,
    limit: u64,
    reserved: Arc<AtomicU64>,
    entries: Mutex<Entries<Key>>,
}

struct Entries<Key> {
    /// Each file's size, rounded up. The limit is on their sum, so the `LruCache` itself is unbounded.
    sizes: LruCache<Key, u64>,
    bytes: u64,
}

/// A part of the cache's limit, reserved for a file outside the cache until this is dropped.
pub struct CacheReservation {
    reserved: Arc<AtomicU64>,
    bytes: u64,
}

impl Drop for CacheReservation {
    fn drop(&mut self) {
        self.reserved.fetch_sub(self.bytes, Relaxed);
    }
}

impl<Key: Copy + Eq + Hash + Display + FromStr> FileCache<Key> {
    pub fn open(dir: PathBuf, limit: u64) -> io::Result<Self> {
        let mut entries = Entries { sizes: LruCache::unbounded(), bytes: 0 };
        fs::create_dir_all(&dir)?;
        list_files(&dir)?.into_iter().for_each(|(key, file)| entries.insert(key, allocated(&file)));
        let cache = Self { dir, limit, reserved: Arc::default(), entries: entries.into() };
        cache.reserve(0);
        Ok(cache)
    }

    /// Evicts files until `bytes` fit. Callers must ensure that their reservations together fit in the limit.
    pub fn reserve(&self, bytes: u64) -> CacheReservation {
        let (mut entries, bytes) = (self.entries.lock(), bytes.next_multiple_of(ALLOCATION_UNIT));
        self.reserved.fetch_add(bytes, Relaxed);
        while entries.bytes + self.reserved.load(Relaxed) > self.limit
            && let Some(oldest) = entries.pop_oldest()
        {
            let _ = fs::remove_file(self.path(oldest));
        }
        CacheReservation { reserved: self.reserved.clone(), bytes }
    }

    /// Moves a file into the cache. The caller must hold a reservation for it.
    pub fn move_in(&self, key: Key, from: &Path) -> io::Result<()> {
        let (mut entries, size) = (self.entries.lock(), fs::metadata(from)?.len());
        fs::create_dir_all(&self.dir)?;
        fs::rename(from, self.path(key)).map(|()| entries.insert(key, size))
    }

    /// Writes part of a file, and leaves holes for the parts that have not been written.
    pub(crate) fn fill(&self, key: Key, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let _room = self.reserve(bytes.len() as u64);
        fs::create_dir_all(&self.dir)?;
        let file = File::options().write(true).create(true).truncate(false).open(self.path(key))?;
        let written = file.write_all_at(bytes, offset);
        // It may have been evicted meanwhile.
        let mut entries = self.entries.lock();
        fs::metadata(self.path(key)).map(|file| entries.insert(key, allocated(&file))).and(written)
    }

    pub fn move_out(&self, key: Key, to: &Path) -> io::Result<()> {
        let mut entries = self.entries.lock();
        entries.remove(key);
        fs::rename(self.path(key), to)
    }

    /// The file stays readable even if it is then deleted.
    pub fn get(&self, key: Key) -> Option<File> {
        let mut entries = self.entries.lock();
        let size = entries.remove(key)?;
        File::open(self.path(key)).ok().inspect(|_| entries.insert(key, size))
    }

    pub fn discard(&self, key: Key) {
        let mut entries = self.entries.lock();
        entries.remove(key);
        let _ = fs::remove_file(self.path(key));
    }

    fn path(&self, key: Key) -> PathBuf {
        self.dir.join(key.to_string())
    }
}

fn allocated(file: &fs::Metadata) -> u64 {
    file.size().min(file.blocks() * 512).max(1)
}

impl<Key: Eq + Hash> Entries<Key> {
    /// Adds a file as the most recently used.
    fn insert(&mut self, key: Key, size: u64) {
        let size = size.next_multiple_of(ALLOCATION_UNIT);
        self.bytes += size;
        self.bytes -= self.sizes.put(key, size).unwrap_or(0);
    }

    fn remove(&mut self, key: Key) -> Option<u64> {
        self.sizes.pop(&key).inspect(|size| self.bytes -= size)
    }

    fn pop_oldest(&mut self) -> Option<Key> {
        let (key, size) = self.sizes.pop_lru()?;
        self.bytes -= size;
        Some(key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_go_first_and_reservations_count() {
        let dir = tempfile::tempdir().unwrap();
        let (inside, outside) = (dir.path().join("cache"), dir.path().join("new"));
        let cache = FileCache::<u8>::open(inside.clone(), 3 * ALLOCATION_UNIT).unwrap();
        let add = |number| {
            let _reservation = cache.reserve(1);
            fs::write(&outside, [number]).and_then(|()| cache.move_in(number, &outside)).unwrap();
        };
        let on_disk = || {
            let mut numbers: Vec<u8> = list_files(&inside).unwrap().iter().map(|(key, _)| *key).collect();
            numbers.sort();
            numbers
        };
        (1..=3).for_each(add);
        assert!(cache.get(1).is_some());
        add(4);
        assert_eq!(on_disk(), [1, 3, 4]);
        let room = cache.reserve(ALLOCATION_UNIT);
        add(5);
        assert_eq!(on_disk(), [4, 5]);
        drop(room);

        fs::remove_dir_all(&inside).unwrap();
        assert!(cache.get(5).is_none());
        (6..=8).for_each(add);
        assert_eq!(on_disk(), [6, 7, 8]);
        FileCache::<u8>::open(inside.clone(), ALLOCATION_UNIT).unwrap();
        assert_eq!(on_disk().len(), 1);
    }
}
