//! Xorbs on the gateway's disk, of which the least recently used make room for others.
//!
//! Nothing here is trusted or missed: a read checks what it gets, and a file may be deleted at any time.

use holdfast_xet_format::Hash;
use std::{
    collections::{BTreeMap, HashMap},
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

/// Sizes are rounded up to this, which also bounds the number of files.
pub(crate) const UNIT: u64 = 64 << 10;

/// Every call blocks.
pub(crate) struct Cache {
    dir: PathBuf,
    limit: u64,
    reserved: Arc<AtomicU64>,
    contents: Mutex<Contents>,
}

#[derive(Default)]
struct Contents {
    /// Each xorb's size and its last use.
    entries: HashMap<Hash, (u64, u64)>,
    by_use: BTreeMap<u64, Hash>,
    uses: u64,
    bytes: u64,
}

/// A part of the limit that is kept for a file outside the cache.
pub(crate) struct Room {
    reserved: Arc<AtomicU64>,
    bytes: u64,
}

impl Drop for Room {
    fn drop(&mut self) {
        self.reserved.fetch_sub(self.bytes, Relaxed);
    }
}

/// The files in a directory that are named by a hash, the oldest first, with their sizes.
pub(crate) fn xorbs_in(dir: &Path) -> io::Result<Vec<(Hash, u64)>> {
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

impl Cache {
    pub fn open(dir: PathBuf, limit: u64) -> io::Result<Self> {
        let mut contents = Contents::default();
        xorbs_in(&dir)?.into_iter().for_each(|(xorb, size)| contents.note(xorb, size));
        let cache = Self { dir, limit, reserved: Arc::default(), contents: contents.into() };
        cache.reserve(0);
        Ok(cache)
    }

    /// Deletes xorbs until this fits. The callers see to it that their reservations fit together.
    pub fn reserve(&self, bytes: u64) -> Room {
        let (mut contents, bytes) = (self.contents(), bytes.next_multiple_of(UNIT));
        self.reserved.fetch_add(bytes, Relaxed);
        while contents.bytes + self.reserved.load(Relaxed) > self.limit
            && let Some(&oldest) = contents.by_use.values().next()
        {
            contents.forget(oldest);
            let _ = fs::remove_file(self.path(oldest));
        }
        Room { reserved: self.reserved.clone(), bytes }
    }

    /// Moves in a file for which there is room.
    pub fn adopt(&self, xorb: Hash, from: &Path) -> io::Result<()> {
        let (mut contents, size) = (self.contents(), fs::metadata(from)?.len());
        fs::create_dir_all(&self.dir)?;
        fs::rename(from, self.path(xorb)).map(|()| contents.note(xorb, size))
    }

    pub fn move_out(&self, xorb: Hash, to: &Path) -> io::Result<()> {
        let mut contents = self.contents();
        contents.forget(xorb);
        fs::rename(self.path(xorb), to)
    }

    /// The file stays readable even if it is then deleted.
    pub fn get(&self, xorb: Hash) -> Option<File> {
        let mut contents = self.contents();
        let size = contents.forget(xorb)?;
        File::open(self.path(xorb)).ok().inspect(|_| contents.note(xorb, size))
    }

    pub fn discard(&self, xorb: Hash) {
        let mut contents = self.contents();
        contents.forget(xorb);
        let _ = fs::remove_file(self.path(xorb));
    }

    fn path(&self, xorb: Hash) -> PathBuf {
        self.dir.join(xorb.to_string())
    }

    fn contents(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Contents {
    /// As the most recently used.
    fn note(&mut self, xorb: Hash, size: u64) {
        let size = size.next_multiple_of(UNIT);
        self.forget(xorb);
        self.uses += 1;
        self.bytes += size;
        self.entries.insert(xorb, (size, self.uses));
        self.by_use.insert(self.uses, xorb);
    }

    fn forget(&mut self, xorb: Hash) -> Option<u64> {
        let (size, used) = self.entries.remove(&xorb)?;
        self.by_use.remove(&used);
        self.bytes -= size;
        Some(size)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_go_first_and_reservations_count() {
        let dir = tempfile::tempdir().unwrap();
        let (inside, outside) = (dir.path().join("cache"), dir.path().join("new"));
        let cache = Cache::open(inside.clone(), 3 * UNIT).unwrap();
        let add = |number| {
            let _room = cache.reserve(1);
            fs::write(&outside, [number]).and_then(|()| cache.adopt(Hash([number; 32]), &outside)).unwrap();
        };
        let on_disk = || {
            let mut numbers: Vec<u8> = xorbs_in(&inside).unwrap().iter().map(|(xorb, _)| xorb.0[0]).collect();
            numbers.sort();
            numbers
        };
        (1..=3).for_each(add);
        assert!(cache.get(Hash([1; 32])).is_some());
        add(4);
        assert_eq!(on_disk(), [1, 3, 4]);
        let room = cache.reserve(UNIT);
        add(5);
        assert_eq!(on_disk(), [4, 5]);
        drop(room);

        fs::remove_dir_all(&inside).unwrap();
        assert!(cache.get(Hash([5; 32])).is_none());
        (6..=8).for_each(add);
        assert_eq!(on_disk(), [6, 7, 8]);
        Cache::open(inside.clone(), UNIT).unwrap();
        assert_eq!(on_disk().len(), 1);
    }
}
