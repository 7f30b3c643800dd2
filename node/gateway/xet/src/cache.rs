//! A cache of xorbs on the gateway's disk, which evicts the least recently used.
//!
//! Nothing depends on these files: every read is verified, and a file may be deleted at any time.

use holdfast_xet_format::Hash;
use lru::LruCache;
use parking_lot::Mutex;
use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

/// Sizes are rounded up to this, which also bounds the number of files.
pub(crate) const ALLOCATION_UNIT: u64 = 64 << 10;

/// Every call blocks.
pub(crate) struct XorbCache {
    dir: PathBuf,
    limit: u64,
    reserved: Arc<AtomicU64>,
    entries: Mutex<Entries>,
}

struct Entries {
    /// Each xorb's size, rounded up. The limit is on their sum, so the `LruCache` itself is unbounded.
    sizes: LruCache<Hash, u64>,
    bytes: u64,
}

/// A part of the cache's limit, reserved for a file outside the cache until this is dropped.
pub(crate) struct CacheReservation {
    reserved: Arc<AtomicU64>,
    bytes: u64,
}

impl Drop for CacheReservation {
    fn drop(&mut self) {
        self.reserved.fetch_sub(self.bytes, Relaxed);
    }
}

/// The files in a directory that are named by a hash, the oldest first, with their sizes.
pub(crate) fn list_xorb_files(dir: &Path) -> io::Result<Vec<(Hash, u64)>> {
    fs::create_dir_all(dir)?;
    let mut found = Vec::new();
    for entry in fs::read_dir(dir)? {
        let entry = entry?;
        if let (Ok(hash), Ok(file)) = (entry.file_name().to_string_lossy().parse(), entry.metadata()) {
            found.push((file.modified()?, hash, file.len()));
        }
    }
    found.sort_unstable();
    Ok(found.into_iter().map(|(_, hash, size)| (hash, size)).collect())
}

impl XorbCache {
    pub fn open(dir: PathBuf, limit: u64) -> io::Result<Self> {
        let mut entries = Entries { sizes: LruCache::unbounded(), bytes: 0 };
        list_xorb_files(&dir)?.into_iter().for_each(|(xorb, size)| entries.insert(xorb, size));
        let cache = Self { dir, limit, reserved: Arc::default(), entries: entries.into() };
        cache.reserve(0);
        Ok(cache)
    }

    /// Evicts xorbs until `bytes` fit. Callers must ensure that their reservations together fit in the limit.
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
    pub fn move_in(&self, xorb: Hash, from: &Path) -> io::Result<()> {
        let (mut entries, size) = (self.entries.lock(), fs::metadata(from)?.len());
        fs::create_dir_all(&self.dir)?;
        fs::rename(from, self.path(xorb)).map(|()| entries.insert(xorb, size))
    }

    pub fn move_out(&self, xorb: Hash, to: &Path) -> io::Result<()> {
        let mut entries = self.entries.lock();
        entries.remove(xorb);
        fs::rename(self.path(xorb), to)
    }

    /// The file stays readable even if it is then deleted.
    pub fn get(&self, xorb: Hash) -> Option<File> {
        let mut entries = self.entries.lock();
        let size = entries.remove(xorb)?;
        File::open(self.path(xorb)).ok().inspect(|_| entries.insert(xorb, size))
    }

    pub fn discard(&self, xorb: Hash) {
        let mut entries = self.entries.lock();
        entries.remove(xorb);
        let _ = fs::remove_file(self.path(xorb));
    }

    fn path(&self, xorb: Hash) -> PathBuf {
        self.dir.join(xorb.to_string())
    }
}

impl Entries {
    /// Adds a xorb as the most recently used.
    fn insert(&mut self, xorb: Hash, size: u64) {
        let size = size.next_multiple_of(ALLOCATION_UNIT);
        self.bytes += size;
        self.bytes -= self.sizes.put(xorb, size).unwrap_or(0);
    }

    fn remove(&mut self, xorb: Hash) -> Option<u64> {
        self.sizes.pop(&xorb).inspect(|size| self.bytes -= size)
    }

    fn pop_oldest(&mut self) -> Option<Hash> {
        let (xorb, size) = self.sizes.pop_lru()?;
        self.bytes -= size;
        Some(xorb)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_go_first_and_reservations_count() {
        let dir = tempfile::tempdir().unwrap();
        let (inside, outside) = (dir.path().join("cache"), dir.path().join("new"));
        let cache = XorbCache::open(inside.clone(), 3 * ALLOCATION_UNIT).unwrap();
        let add = |number| {
            let _reservation = cache.reserve(1);
            fs::write(&outside, [number]).and_then(|()| cache.move_in(Hash([number; 32]), &outside)).unwrap();
        };
        let on_disk = || {
            let mut numbers: Vec<u8> =
                list_xorb_files(&inside).unwrap().iter().map(|(xorb, _)| xorb.0[0]).collect();
            numbers.sort();
            numbers
        };
        (1..=3).for_each(add);
        assert!(cache.get(Hash([1; 32])).is_some());
        add(4);
        assert_eq!(on_disk(), [1, 3, 4]);
        let room = cache.reserve(ALLOCATION_UNIT);
        add(5);
        assert_eq!(on_disk(), [4, 5]);
        drop(room);

        fs::remove_dir_all(&inside).unwrap();
        assert!(cache.get(Hash([5; 32])).is_none());
        (6..=8).for_each(add);
        assert_eq!(on_disk(), [6, 7, 8]);
        XorbCache::open(inside.clone(), ALLOCATION_UNIT).unwrap();
        assert_eq!(on_disk().len(), 1);
    }
}
