//! Reads that check every span against its checksum, fast enough for serving downloads.

use crate::{
    Store, StoreError,
    checksum_file::{self, checksums_of},
    disk::Disk,
    stored::read_exact_at,
};
use holdfast_encoding::{Checksum, SPAN, Tags};
use holdfast_primitives::PieceId;
use std::{fs::File, io, os::unix::fs::FileExt, path::PathBuf, sync::Arc};

/// An open piece whose every span is checked as it is read. It stays readable even if the piece is
/// removed.
pub struct CheckedPiece {
    piece: PieceId,
    file: File,
    path: PathBuf,
    sums: Option<File>,
    /// Loaded when a checksum first fails or is absent.
    tags: Option<Tags>,
    disk: Arc<Disk>,
}

impl Store {
    /// Opens a piece, if the store [contains](Store::contains) it. This reads none of it.
    pub fn read_checked(&self, piece: &PieceId) -> Result<Option<CheckedPiece>, StoreError> {
        self.with_disk_of(piece, |disk| {
            let Some((file, path)) = disk.open_file(piece)? else { return Ok(None) };
            let sums = checksum_file::open(&disk.layout, piece);
            Ok(Some(CheckedPiece { piece: *piece, file, path, sums, tags: None, disk: disk.clone() }))
        })
    }

    /// Whether the store has the piece, and all of it passes its checksums.
    pub fn is_intact(&self, piece: &PieceId) -> Result<bool, StoreError> {
        const SPANS: u64 = 16;
        let Some(mut checked) = self.read_checked(piece)? else { return Ok(false) };
        let mut buffer = Vec::new();
        for first in (0..piece.raw_size.div_ceil(SPAN as u64)).step_by(SPANS as usize) {
            match checked.read(first, SPANS, &mut buffer) {
                Err(StoreError::Damaged { .. }) => return Ok(false),
                outcome => outcome?,
            }
        }
        Ok(true)
    }
}

impl CheckedPiece {
    /// Reads `count` spans from `first` on into `buffer`, or fewer at the piece's end. Wrong bytes fail with
    /// `Damaged`.
    ///
    /// A span whose checksum is wrong or absent is checked against the tags, and gets a new checksum if it
    /// passes.
    pub fn read(&mut self, first: u64, count: u64, buffer: &mut Vec<u8>) -> Result<(), StoreError> {
        let offset = self.resize_for(first, count, buffer);
        read_exact_at(&self.file, &self.path, offset, buffer)?;
        if self.checksums_match(first, buffer, File::read_exact_at) {
            return Ok(());
        }
        let tags = match self.tags.take() {
            Some(tags) => tags,
            None => self.disk.tags(&self.file, &self.path, &self.piece)?,
        };
        let checked = self.tags.insert(tags).check_spans(first, buffer);
        checked.map_err(|_| StoreError::Damaged { path: self.path.clone() })?;
        let _guard = self.disk.lock_shard(&self.piece);
        if self.disk.index.contains(&self.piece)? {
            let sums: Vec<Checksum> = checksums_of(first, buffer).collect();
            checksum_file::save(&self.disk.layout, &self.piece, first, &sums);
        }
        Ok(())
    }

    /// As [`CheckedPiece::read`], but only from the page cache. If it returns `false`, call `read`.
    pub fn read_from_memory(&self, first: u64, count: u64, buffer: &mut Vec<u8>) -> bool {
        let offset = self.resize_for(first, count, buffer);
        read_cached(&self.file, buffer, offset).is_ok() && self.checksums_match(first, buffer, read_cached)
    }

    /// Resizes `buffer` to the length of these spans, and returns their offset.
    fn resize_for(&self, first: u64, count: u64, buffer: &mut Vec<u8>) -> u64 {
        let [start, end] = [first, first.saturating_add(count)]
            .map(|span| span.saturating_mul(SPAN as u64).min(self.piece.raw_size));
        buffer.resize((end - start) as usize, 0);
        start
    }

    fn checksums_match(
        &self,
        first: u64,
        bytes: &[u8],
        read: fn(&File, &mut [u8], u64) -> io::Result<()>,
    ) -> bool {
        let mut saved = vec![Checksum::default(); bytes.len().div_ceil(SPAN)];
        let loaded = self
            .sums
            .as_ref()
            .map(|file| read(file, saved.as_flattened_mut(), checksum_file::offset_of(first)));
        matches!(loaded, Some(Ok(()))) && checksums_of(first, bytes).eq(saved)
    }
}

/// Fails unless all of it is in the page cache.
#[cfg(target_os = "linux")]
fn read_cached(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    use rustix::io::{ReadWriteFlags, preadv2};
    let wanted = buffer.len();
    let count = preadv2(file, &mut [io::IoSliceMut::new(buffer)], offset, ReadWriteFlags::NOWAIT)?;
    if count == wanted { Ok(()) } else { Err(io::ErrorKind::WouldBlock.into()) }
}

#[cfg(not(target_os = "linux"))]
fn read_cached(_: &File, _: &mut [u8], _: u64) -> io::Result<()> {
    Err(io::ErrorKind::WouldBlock.into())
}
