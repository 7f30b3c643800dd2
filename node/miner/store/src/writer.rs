//! Writing a piece: its bytes go to a temporary file, which is named by their hash once all have arrived.

use crate::{
    checksum_file::{self, Checksummer},
    disk::Disk,
    disk_set::DiskSet,
    error::{StoreError, WithPath},
    layout::{remove_file, shard_of},
    space::Reservation,
    tagger::{FinishedTags, Tagger},
};
use holdfast_encoding::{Checksum, SPAN};
use holdfast_primitives::PieceId;
use holdfast_util::fs::{create_dir_durably, start_writeback, sync_dir};
use std::{
    mem,
    os::unix::fs::FileExt,
    sync::{Arc, mpsc},
    thread,
};
use tempfile::NamedTempFile;

/// Larger than a fragment, because a fragment's sync already overlaps with the arrival of the next.
const WRITE_BACK_EVERY: u64 = 8 << 20;
/// How far back each write-back looks for pages that have reached the disk and can leave the cache.
const WRITE_BACK_LAG: u64 = 64 << 20;
/// How many parts the writing may be ahead of the hashing.
const MAX_UNHASHED_PARTS: usize = 16;

/// Writes a piece whose CID is not known yet. Dropping it deletes the temporary file and frees the reserved
/// space. The store's directory stays locked for as long as one of these lives.
pub struct PieceWriter {
    received: u64,
    tagger: Tagger,
    checksummer: Checksummer,
    keep_free: u64,
    temp: TempPiece,
}

/// A piece that is fully written and hashed, but not committed. Dropping it leaves nothing behind.
pub struct HashedPiece {
    tags: FinishedTags,
    sums: Vec<Checksum>,
    is_synced: bool,
    temp: TempPiece,
}

struct TempPiece {
    file: NamedTempFile,
    reservation: Reservation,
    /// Last, so that the temporary file is gone before the directory is unlocked.
    disk: Arc<Disk>,
    all_disks: Arc<DiskSet>,
}

impl PieceWriter {
    pub(crate) fn new(
        disk: Arc<Disk>,
        all_disks: Arc<DiskSet>,
        expected: u64,
        keep_free: u64,
    ) -> Result<Self, StoreError> {
        // The directory may have been wiped under a running miner, which must still be able to heal.
        if disk.config.creates_own_dir() {
            create_dir_durably(&disk.layout.tmp).at(&disk.layout.tmp)?;
        }
        let mut reservation = disk.space.reserve();
        reservation.grow_to(expected, &disk.layout.dir, keep_free)?;
        let file = NamedTempFile::new_in(&disk.layout.tmp).at(&disk.layout.tmp)?;
        let temp = TempPiece { file, reservation, disk, all_disks };
        let checksummer = Checksummer::with_capacity(expected.div_ceil(SPAN as u64) as usize);
        Ok(Self { received: 0, tagger: Tagger::default(), checksummer, keep_free, temp })
    }

    pub fn received(&self) -> u64 {
        self.received
    }

    /// Appends `bytes`, unbuffered. After an error, none of them count as written.
    pub fn write(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        self.write_unhashed(bytes).map(|()| self.tagger.update(bytes, &self.temp.disk.layout.tmp))
    }

    /// Appends all of `parts`. A second thread hashes them while this one writes.
    pub fn write_all<Part: AsRef<[u8]> + Clone + Send>(
        mut self,
        parts: impl IntoIterator<Item = Part>,
    ) -> Result<Self, StoreError> {
        let (mut tagger, tmp) = (mem::take(&mut self.tagger), self.temp.disk.layout.tmp.clone());
        thread::scope(|scope| {
            let ((sender, unhashed), tagger) = (mpsc::sync_channel::<Part>(MAX_UNHASHED_PARTS), &mut tagger);
            let hash = move || unhashed.iter().for_each(|part| tagger.update(part.as_ref(), &tmp));
            thread::Builder::new().spawn_scoped(scope, hash).at(self.temp.file.path())?;
            parts.into_iter().try_for_each(|part| {
                // It fails only if the thread has panicked, which the scope passes on.
                let _ = sender.send(part.clone());
                self.write_unhashed(part.as_ref())
            })
        })?;
        Ok(Self { tagger, ..self })
    }

    fn write_unhashed(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        let TempPiece { file, reservation, disk, .. } = &mut self.temp;
        let (start, end) = (self.received, self.received + bytes.len() as u64);
        reservation.grow_to(end, &disk.layout.dir, self.keep_free)?;
        // By position, so that a write that failed halfway cannot shift the next one.
        file.as_file().write_all_at(bytes, start).at(file.path())?;
        let [written_back, due] = [start, end].map(|offset| offset - offset % WRITE_BACK_EVERY);
        if due > written_back {
            let from = written_back.saturating_sub(WRITE_BACK_LAG);
            start_writeback(file.as_file(), from, due - from);
        }
        self.checksummer.update(bytes);
        self.received = end;
        reservation.record_written(end - start);
        Ok(())
    }

    pub fn finish(self) -> HashedPiece {
        HashedPiece {
            tags: self.tagger.finish(),
            sums: self.checksummer.finish(),
            is_synced: false,
            temp: self.temp,
        }
    }
}

impl HashedPiece {
    pub fn piece(&self) -> PieceId {
        self.tags.piece()
    }

    /// The slow part of [`HashedPiece::commit`], for a caller who would rather hold no lock during it.
    pub fn sync(&mut self) -> Result<(), StoreError> {
        let file = &self.temp.file;
        if !self.is_synced {
            // A write that failed halfway may have left bytes past the end.
            file.as_file().set_len(self.piece().raw_size).at(file.path())?;
            file.as_file().sync_data().at(file.path())?;
        }
        self.is_synced = true;
        Ok(())
    }

    /// Stores the piece. `Ok` survives a power cut.
    ///
    /// If the piece is held already, these bytes replace its file, which heals any damage.
    pub fn commit(mut self) -> Result<(), StoreError> {
        self.sync()?;
        let piece = self.piece();
        // The disk is bound first in order to be dropped last.
        let TempPiece { all_disks, disk, reservation, file } = self.temp;

        let _guard = disk.lock_shard(&piece);
        let (shard, path) = (disk.layout.piece_shard(shard_of(&piece)), disk.layout.piece_file(&piece));
        let indexed = disk.index.contains(&piece)?;
        disk.config.check_presence()?;
        create_dir_durably(&shard).at(&shard)?;
        file.persist(&path).map_err(|failure| failure.error).at(&path)?;
        if indexed {
            sync_dir(&shard).at(&shard)?;
        } else {
            // The row comes last: a crash before it leaves a file to adopt, whereas a row without
            // its bytes would have the miner report a piece that it cannot prove.
            if let Err(error) = sync_dir(&shard).at(&shard).and_then(|()| disk.index.insert(&[piece])) {
                // Should this fail too, the next open adopts the file.
                let _ = remove_file(&path);
                return Err(error);
            }
            reservation.commit(piece.raw_size);
        }
        self.tags.save(&disk.layout);
        checksum_file::save(&disk.layout, &piece, 0, &self.sums);
        all_disks.erase_other_copies(&piece, &disk);
        Ok(())
    }
}
