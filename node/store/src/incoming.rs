//! A piece on its way in, whose name is known beforehand.

use crate::{Draft, StoreError};
use holdfast_primitives::PieceId;
use std::fmt;

/// A piece being received. Dropping it leaves nothing behind, and frees its room.
///
/// The store's directory stays locked for as long as one of these lives.
pub struct Incoming {
    piece: PieceId,
    draft: Draft,
}

impl Incoming {
    pub(crate) fn new(piece: PieceId, draft: Draft) -> Self {
        Self { piece, draft }
    }

    /// Appends `bytes`, unbuffered. After an error, none of them count as written.
    pub fn write(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        if bytes.len() as u64 > self.piece.raw_size - self.draft.received() {
            return Err(StoreError::TooLong { expected: self.piece.raw_size });
        }
        self.draft.write(bytes)
    }

    /// Checks the bytes against the piece's name and stores them. `Ok` survives a power cut.
    ///
    /// If the piece is held already, these bytes replace its file, which heals any damage.
    pub fn commit(self) -> Result<(), StoreError> {
        let (expected, received) = (self.piece, self.draft.received());
        if received < expected.raw_size {
            return Err(StoreError::TooShort { expected: expected.raw_size, received });
        }
        let hashed = self.draft.finish();
        match hashed.piece() {
            found if found == expected => hashed.commit(),
            found => Err(StoreError::Mismatch { expected, found }),
        }
    }
}

impl fmt::Debug for Incoming {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Incoming")
            .field("piece", &self.piece)
            .field("received", &self.draft.received())
            .finish_non_exhaustive()
    }
}
