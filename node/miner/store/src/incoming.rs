//! Receiving a piece whose CID is known beforehand.

use crate::{PieceWriter, StoreError};
use holdfast_primitives::PieceId;
use std::fmt;

/// A piece being received. Dropping it leaves nothing behind, and frees its reserved space.
///
/// The store's directory stays locked for as long as one of these lives.
pub struct IncomingPiece {
    piece: PieceId,
    writer: PieceWriter,
}

impl IncomingPiece {
    pub(crate) fn new(piece: PieceId, writer: PieceWriter) -> Self {
        Self { piece, writer }
    }

    /// Appends `bytes`, unbuffered. After an error, none of them count as written.
    pub fn write(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        if bytes.len() as u64 > self.piece.raw_size - self.writer.received() {
            return Err(StoreError::TooLong { expected: self.piece.raw_size });
        }
        self.writer.write(bytes)
    }

    /// Checks the bytes against the piece's CID and stores them. `Ok` survives a power cut.
    ///
    /// If the piece is held already, these bytes replace its file, which heals any damage.
    pub fn commit(self) -> Result<(), StoreError> {
        let (expected, received) = (self.piece, self.writer.received());
        if received < expected.raw_size {
            return Err(StoreError::TooShort { expected: expected.raw_size, received });
        }
        let hashed = self.writer.finish();
        match hashed.piece() {
            found if found == expected => hashed.commit(),
            found => Err(StoreError::Mismatch { expected, found }),
        }
    }
}

impl fmt::Debug for IncomingPiece {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IncomingPiece")
            .field("piece", &self.piece)
            .field("received", &self.writer.received())
            .finish_non_exhaustive()
    }
}
