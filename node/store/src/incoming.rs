//! A piece on its way in.

use crate::{
    error::{At, StoreError},
    layout::{create_dir_durably, remove_file, shard_of, sync},
    space::Reservation,
    store::Shared,
    tag_file,
};
use holdfast_encoding::Commp;
use holdfast_primitives::PieceId;
use std::{fmt, os::unix::fs::FileExt, sync::Arc};
use tempfile::NamedTempFile;

/// A piece being received. Dropping it leaves nothing behind, and frees its room.
///
/// The store's directory stays locked for as long as one of these lives.
pub struct Incoming {
    piece: PieceId,
    received: u64,
    commp: Commp,
    file: NamedTempFile,
    reservation: Reservation,
    /// Last, so that the temporary file is gone before the directory is unlocked.
    store: Arc<Shared>,
}

impl Incoming {
    pub(crate) fn new(store: Arc<Shared>, piece: PieceId, keep_free: u64) -> Result<Self, StoreError> {
        // The directory may have been wiped under a running miner, which must still be able to heal.
        create_dir_durably(&store.layout.tmp)?;
        let reservation = store.space.reserve(&piece, &store.layout.dir, keep_free)?;
        let file = NamedTempFile::new_in(&store.layout.tmp).at(&store.layout.tmp)?;
        Ok(Self { piece, received: 0, commp: Commp::new(), file, reservation, store })
    }

    /// Appends `bytes`, unbuffered. After an error, none of them count as written.
    pub fn write(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        let len = bytes.len() as u64;
        if len > self.piece.raw_size - self.received {
            return Err(StoreError::TooLong { expected: self.piece.raw_size });
        }
        // By position, so that a write that failed halfway cannot shift the next one.
        self.file.as_file().write_all_at(bytes, self.received).at(self.file.path())?;
        self.commp.update(bytes);
        self.received += len;
        self.reservation.note_written(len);
        Ok(())
    }

    /// Checks the bytes against the piece's name and stores them. `Ok` survives a power cut.
    ///
    /// If the piece is held already, these bytes replace its file, which heals any damage.
    pub fn commit(self) -> Result<(), StoreError> {
        // The store is bound first in order to be dropped last.
        let Self { store, piece, received, commp, file, reservation } = self;
        if received < piece.raw_size {
            return Err(StoreError::TooShort { expected: piece.raw_size, received });
        }
        let found = commp.finish();
        if found.piece != piece {
            return Err(StoreError::Mismatch { expected: piece, found: found.piece });
        }
        file.as_file().sync_data().at(file.path())?;

        let _guard = store.lock_shard(&piece);
        let (shard, path) = (store.layout.piece_shard(shard_of(&piece)), store.layout.piece_file(&piece));
        let indexed = store.index.contains(&piece)?;
        create_dir_durably(&shard)?;
        file.persist(&path).map_err(|failure| failure.error).at(&path)?;
        if indexed {
            sync(&shard)?;
        } else {
            // The row comes last: a crash before it leaves a file to adopt, whereas a row without
            // its bytes would have the miner report a piece that it cannot prove.
            if let Err(error) = sync(&shard).and_then(|()| store.index.insert(&[piece])) {
                // Should this fail too, the next open adopts the file.
                let _ = remove_file(&path);
                return Err(error);
            }
            reservation.settle();
        }
        tag_file::save(&store.layout, &found.tags);
        Ok(())
    }
}

impl fmt::Debug for Incoming {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Incoming")
            .field("piece", &self.piece)
            .field("received", &self.received)
            .finish_non_exhaustive()
    }
}
