//! Bytes on their way in, which are named once they have all come.

use crate::{
    disk::Disk,
    disks::Disks,
    error::{At, StoreError},
    layout::{create_dir_durably, remove_file, shard_of, sync},
    space::Reservation,
    sum_file::{self, Summer},
    tagger::{Tagged, Tagger},
};
use holdfast_encoding::{Checksum, SPAN};
use holdfast_primitives::PieceId;
use std::{
    fs::File,
    mem,
    os::unix::fs::FileExt,
    sync::{Arc, mpsc},
    thread,
};
use tempfile::NamedTempFile;

/// Larger than a fragment, whose sync overlaps with the arrival of the next.
const WRITE_BACK_EVERY: u64 = 8 << 20;
/// How far back the pages that have been written since are looked for.
const WRITE_BACK_LAG: u64 = 64 << 20;
/// The parts by which writing may lead hashing.
const MOST_UNHASHED: usize = 16;

/// Dropping it leaves nothing behind, and frees its room. The store's directory stays locked for as
/// long as one of these lives.
pub struct Draft {
    received: u64,
    tagger: Tagger,
    summer: Summer,
    keep_free: u64,
    room: Room,
}

/// A draft that has its name. Dropping it leaves nothing behind.
pub struct Hashed {
    tagged: Tagged,
    sums: Vec<Checksum>,
    is_synced: bool,
    room: Room,
}

struct Room {
    file: NamedTempFile,
    reservation: Reservation,
    /// Last, so that the temporary file is gone before the directory is unlocked.
    disk: Arc<Disk>,
    all: Arc<Disks>,
}

impl Draft {
    pub(crate) fn new(
        disk: Arc<Disk>,
        all: Arc<Disks>,
        expected: u64,
        keep_free: u64,
    ) -> Result<Self, StoreError> {
        // The directory may have been wiped under a running miner, which must still be able to heal.
        if disk.plan.makes_itself() {
            create_dir_durably(&disk.layout.tmp)?;
        }
        let mut reservation = disk.space.reserve();
        reservation.grow_to(expected, &disk.layout.dir, keep_free)?;
        let file = NamedTempFile::new_in(&disk.layout.tmp).at(&disk.layout.tmp)?;
        let room = Room { file, reservation, disk, all };
        let summer = Summer::with_capacity(expected.div_ceil(SPAN as u64) as usize);
        Ok(Self { received: 0, tagger: Tagger::default(), summer, keep_free, room })
    }

    pub fn received(&self) -> u64 {
        self.received
    }

    /// Appends `bytes`, unbuffered. After an error, none of them count as written.
    pub fn write(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        self.write_unhashed(bytes).map(|()| self.tagger.update(bytes, &self.room.disk.layout.tmp))
    }

    /// Appends all of `parts`. A second thread hashes them while this one writes.
    pub fn write_all<Part: AsRef<[u8]> + Clone + Send>(
        mut self,
        parts: impl IntoIterator<Item = Part>,
    ) -> Result<Self, StoreError> {
        let (mut tagger, tmp) = (mem::take(&mut self.tagger), self.room.disk.layout.tmp.clone());
        thread::scope(|scope| {
            let ((sender, unhashed), tagger) = (mpsc::sync_channel::<Part>(MOST_UNHASHED), &mut tagger);
            let hash = move || unhashed.iter().for_each(|part| tagger.update(part.as_ref(), &tmp));
            thread::Builder::new().spawn_scoped(scope, hash).at(self.room.file.path())?;
            parts.into_iter().try_for_each(|part| {
                // It fails only if the thread has panicked, which the scope passes on.
                let _ = sender.send(part.clone());
                self.write_unhashed(part.as_ref())
            })
        })?;
        Ok(Self { tagger, ..self })
    }

    fn write_unhashed(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        let Room { file, reservation, disk, .. } = &mut self.room;
        let (start, end) = (self.received, self.received + bytes.len() as u64);
        reservation.grow_to(end, &disk.layout.dir, self.keep_free)?;
        // By position, so that a write that failed halfway cannot shift the next one.
        file.as_file().write_all_at(bytes, start).at(file.path())?;
        let [written_back, due] = [start, end].map(|offset| offset - offset % WRITE_BACK_EVERY);
        if due > written_back {
            let from = written_back.saturating_sub(WRITE_BACK_LAG);
            write_back(file.as_file(), from, due - from);
        }
        self.summer.update(bytes);
        self.received = end;
        reservation.note_written(end - start);
        Ok(())
    }

    pub fn finish(self) -> Hashed {
        Hashed { tagged: self.tagger.finish(), sums: self.summer.finish(), is_synced: false, room: self.room }
    }
}

impl Hashed {
    pub fn piece(&self) -> PieceId {
        self.tagged.piece()
    }

    /// The slow part of [`Hashed::commit`], for a caller who would rather hold no lock during it.
    pub fn sync(&mut self) -> Result<(), StoreError> {
        let file = &self.room.file;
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
        let Room { all, disk, reservation, file } = self.room;

        let _guard = disk.lock_shard(&piece);
        let (shard, path) = (disk.layout.piece_shard(shard_of(&piece)), disk.layout.piece_file(&piece));
        let indexed = disk.index.contains(&piece)?;
        disk.plan.check_presence()?;
        create_dir_durably(&shard)?;
        file.persist(&path).map_err(|failure| failure.error).at(&path)?;
        if indexed {
            sync(&shard)?;
        } else {
            // The row comes last: a crash before it leaves a file to adopt, whereas a row without
            // its bytes would have the miner report a piece that it cannot prove.
            if let Err(error) = sync(&shard).and_then(|()| disk.index.insert(&[piece])) {
                // Should this fail too, the next open adopts the file.
                let _ = remove_file(&path);
                return Err(error);
            }
            reservation.settle(piece.raw_size);
        }
        self.tagged.save(&disk.layout);
        sum_file::save(&disk.layout, &piece, 0, &self.sums);
        all.erase_other_copies(&piece, &disk);
        Ok(())
    }
}

/// Has the disk work during the upload, so that the sync at its end has little left to wait for.
/// This advice starts the write, and frees only the pages that are on disk. A large piece thus reuses
/// a few pages, and pushes nothing else out of the cache.
#[cfg(target_os = "linux")]
fn write_back(file: &File, offset: u64, len: u64) {
    let _ = rustix::fs::fadvise(file, offset, len.try_into().ok(), rustix::fs::Advice::DontNeed);
}

#[cfg(not(target_os = "linux"))]
fn write_back(_: &File, _: u64, _: u64) {}
