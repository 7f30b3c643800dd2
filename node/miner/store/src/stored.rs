//! A piece that is open for reading.

use crate::error::{StoreError, WithPath};
use holdfast_encoding::{Commp, SPAN, Tags};
use holdfast_primitives::PieceId;
use std::{
    fs::File,
    io::ErrorKind,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

const HASH_BLOCK: usize = 16 * SPAN;

/// An open piece with its verified tags. It stays readable even if the piece is removed.
#[derive(Debug)]
pub struct StoredPiece {
    pub(crate) file: File,
    pub(crate) path: PathBuf,
    pub(crate) tags: Tags,
}

impl StoredPiece {
    pub fn piece(&self) -> &PieceId {
        self.tags.piece()
    }

    pub fn tags(&self) -> &Tags {
        &self.tags
    }

    /// Fills `buf` from `offset` on. The bytes are as the disk gives them: whoever relies on them
    /// checks them with [`Tags::check_spans`].
    pub fn read_at(&self, offset: u64, buf: &mut [u8]) -> Result<(), StoreError> {
        let (len, size) = (buf.len(), self.piece().raw_size);
        if offset.checked_add(len as u64).is_none_or(|end| end > size) {
            return Err(StoreError::OutOfRange { offset, len, size });
        }
        read_exact_at(&self.file, &self.path, offset, buf)
    }
}

/// Hashes the whole file, and returns its tags. Fails with `Damaged` unless it is `piece`.
pub(crate) fn hash_file(file: &File, path: &Path, piece: &PieceId) -> Result<Tags, StoreError> {
    let damaged = || StoreError::Damaged { path: path.into() };
    if file.metadata().at(path)?.len() != piece.raw_size {
        return Err(damaged());
    }
    let mut commp = Commp::new();
    let mut buffer = vec![0; HASH_BLOCK];
    for offset in (0..piece.raw_size).step_by(HASH_BLOCK) {
        let block = &mut buffer[..(piece.raw_size - offset).min(HASH_BLOCK as u64) as usize];
        read_exact_at(file, path, offset, block)?;
        commp.update(block);
    }
    let found = commp.finish();
    if found.piece == *piece { Ok(found.tags) } else { Err(damaged()) }
}

pub(crate) fn read_exact_at(file: &File, path: &Path, offset: u64, buf: &mut [u8]) -> Result<(), StoreError> {
    match file.read_exact_at(buf, offset) {
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
            Err(StoreError::Damaged { path: path.into() })
        }
        other => other.at(path),
    }
}
