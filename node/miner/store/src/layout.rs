//! The paths in a store's directory, and the file operations that the store shares.

use crate::{
    ballast,
    error::{StoreError, WithPath},
};
use holdfast_encoding::{cid_v2, parse_cid};
use holdfast_primitives::{Node, PieceId};
use holdfast_util::fs::{create_dir_durably, sync_dir};
use std::{
    fs::{self, File, TryLockError},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

pub(crate) struct Layout {
    pub(crate) dir: PathBuf,
    pub(crate) index: PathBuf,
    pub(crate) pieces: PathBuf,
    pub(crate) sums: PathBuf,
    pub(crate) tag_backups: PathBuf,
    pub(crate) tags: PathBuf,
    pub(crate) tmp: PathBuf,
}

/// Every CID starts alike, so the root's first byte spreads the pieces over directories.
pub(crate) fn shard_of(piece: &PieceId) -> u8 {
    piece.root[0]
}

impl Layout {
    pub(crate) fn new(dir: &Path) -> Self {
        Self {
            dir: dir.into(),
            index: dir.join("index.sqlite"),
            pieces: dir.join("pieces"),
            sums: dir.join("sums"),
            tag_backups: dir.join("tag-backups"),
            tags: dir.join("tags"),
            tmp: dir.join("tmp"),
        }
    }

    /// Locks the directory itself: a lock file could be deleted while it was held. If the filesystem is full,
    /// this also releases the ballast, so that the index can be opened.
    pub(crate) fn lock(&self) -> Result<File, StoreError> {
        create_dir_durably(&self.dir).at(&self.dir)?;
        let dir = File::open(&self.dir).at(&self.dir)?;
        match dir.try_lock() {
            Ok(()) => Ok(dir).inspect(|_| ballast::release_if_full(self)),
            Err(TryLockError::WouldBlock) => Err(StoreError::Locked { dir: self.dir.clone() }),
            Err(TryLockError::Error(error)) => Err(error).at(&self.dir),
        }
    }

    /// Makes every shard at once, so that no commit has a new directory to sync.
    pub(crate) fn create_dirs(&self) -> Result<(), StoreError> {
        let shards = (0..=u8::MAX).map(|shard| self.piece_shard(shard));
        for dir in shards.chain([self.tags.clone(), self.tmp.clone()]) {
            fs::create_dir_all(&dir).at(&dir)?;
        }
        sync_dir(&self.pieces).at(&self.pieces)?;
        sync_dir(&self.dir).at(&self.dir)
    }

    pub(crate) fn piece_shard(&self, shard: u8) -> PathBuf {
        self.pieces.join(format!("{shard:02x}"))
    }

    pub(crate) fn piece_file(&self, piece: &PieceId) -> PathBuf {
        self.piece_shard(shard_of(piece)).join(cid_v2(piece).to_string())
    }

    pub(crate) fn tag_file(&self, piece: &PieceId) -> PathBuf {
        cache_file(&self.tags, piece)
    }

    pub(crate) fn tag_backup_file(&self, piece: &PieceId) -> PathBuf {
        cache_file(&self.tag_backups, piece)
    }

    pub(crate) fn checksum_file(&self, piece: &PieceId) -> PathBuf {
        cache_file(&self.sums, piece)
    }

    /// The piece whose file belongs at exactly this path.
    pub(crate) fn piece_at(&self, path: &Path) -> Option<PieceId> {
        parse_cid(path.file_name()?.to_str()?).ok().filter(|piece| self.piece_file(piece) == path)
    }

    /// Whether the piece's file is there, with the right length.
    pub(crate) fn has_file(&self, piece: &PieceId) -> Result<bool, StoreError> {
        let path = self.piece_file(piece);
        let metadata = if_present(fs::metadata(&path)).at(&path)?;
        Ok(metadata.is_some_and(|file| file.is_file() && file.len() == piece.raw_size))
    }
}

/// Not named by the CID, so that a search for a CID finds the piece alone.
fn cache_file(cache: &Path, piece: &PieceId) -> PathBuf {
    let root: String = piece.root.iter().map(|byte| format!("{byte:02x}")).collect();
    cache.join(format!("{:02x}/{root}-{}", shard_of(piece), piece.raw_size))
}

/// The piece whose file in this cache belongs at exactly this path.
pub(crate) fn cached_at(cache: &Path, path: &Path) -> Option<PieceId> {
    let (hex, size) = path.file_name()?.to_str()?.split_once('-')?;
    let mut root = Node::default();
    for (index, byte) in root.iter_mut().enumerate() {
        *byte = u8::from_str_radix(hex.get(2 * index..2 * index + 2)?, 16).ok()?;
    }
    Some(PieceId { root, raw_size: size.parse().ok()? }).filter(|piece| cache_file(cache, piece) == path)
}

/// Opens a file of a cache for writing, without truncating it.
pub(crate) fn open_cached(path: &Path) -> io::Result<File> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    File::options().write(true).create(true).truncate(false).open(path)
}

pub(crate) fn remove_file(path: &Path) -> Result<(), StoreError> {
    if_present(fs::remove_file(path)).map(drop).at(path)
}

pub(crate) fn if_present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}
