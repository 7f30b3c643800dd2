mod checked;
mod concurrency;
#[cfg(target_os = "linux")]
mod crashes;
mod disks;
mod opening;
mod proving;
mod reading;
mod recovery;
mod space;
mod tag_backups;
mod writers;
mod writing;

use holdfast_encoding::{cid_v2, piece_of};
use holdfast_primitives::PieceId;
use holdfast_store::{Store, StoreError};
use rand::{RngCore, SeedableRng, rngs::StdRng};
use std::{
    fs,
    path::{Path, PathBuf},
};
use tempfile::TempDir;

const OWNER: &str = "genesis/alice";

/// A directory for a store, with a view of what lies in it.
struct Disk(TempDir);

impl Disk {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn dir(&self) -> &Path {
        self.0.path()
    }

    fn open(&self) -> Store {
        self.open_with_limit(u64::MAX)
    }

    fn open_with_limit(&self, limit: u64) -> Store {
        Store::open(self.dir(), OWNER, limit).unwrap()
    }

    fn piece_file(&self, piece: &PieceId) -> PathBuf {
        self.dir().join(format!("pieces/{:02x}/{}", piece.root[0], cid_v2(piece)))
    }

    fn files(&self, under: &str) -> Vec<PathBuf> {
        let (mut files, mut dirs) = (Vec::new(), vec![self.dir().join(under)]);
        while let Some(dir) = dirs.pop() {
            for path in fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()) {
                if path.is_dir() { dirs.push(path) } else { files.push(path) }
            }
        }
        files.sort();
        files
    }

    /// How many pieces, tag files and temporary files there are.
    fn counts(&self) -> [usize; 3] {
        ["pieces", "tags", "tmp"].map(|dir| self.files(dir).len())
    }

    fn index(&self) -> rusqlite::Connection {
        rusqlite::Connection::open(self.dir().join("index.sqlite")).unwrap()
    }
}

fn random_bytes(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    StdRng::seed_from_u64(len as u64).fill_bytes(&mut bytes);
    bytes
}

fn try_put(store: &Store, bytes: &[u8]) -> Result<PieceId, StoreError> {
    let piece = piece_of(bytes);
    let mut incoming = store.begin(piece)?;
    bytes.chunks(10_000).try_for_each(|chunk| incoming.write(chunk))?;
    incoming.commit().map(|()| piece)
}

fn put(store: &Store, bytes: &[u8]) -> PieceId {
    try_put(store, bytes).unwrap()
}

/// The piece's bytes, checked against its tags.
fn get(store: &Store, piece: &PieceId) -> Option<Vec<u8>> {
    let stored = store.read(piece).unwrap()?;
    let mut bytes = vec![0; piece.raw_size as usize];
    stored.read_at(0, &mut bytes).unwrap();
    stored.tags().check_spans(0, &bytes).unwrap();
    Some(bytes)
}

fn flip_last_byte(path: &Path) {
    let mut bytes = fs::read(path).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    fs::write(path, bytes).unwrap();
}
