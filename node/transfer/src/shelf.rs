//! What a miner gives the protocol to serve from.

use crate::Refusal;
use holdfast_encoding::Tags;
use holdfast_primitives::PieceId;

/// Where a miner keeps its pieces. Only `admit` and `doubt` are called on the network's threads.
pub trait Shelf: Send + Sync + 'static {
    type Sink: Sink;
    type Source: Source;

    /// Decides on a push, before any of its bytes travel.
    fn admit(
        &self,
        piece: PieceId,
        assigned_at: u32,
    ) -> impl Future<Output = Result<Admission<Self::Sink>, Refusal>> + Send;
    fn open(&self, piece: &PieceId) -> Result<Self::Source, Refusal>;
    /// A reader says that this piece is damaged.
    fn doubt(&self, piece: PieceId);
}

pub enum Admission<S> {
    AlreadyHeld,
    Receive(S),
}

/// A piece on its way in. Dropping it must leave nothing behind.
pub trait Sink: Send + 'static {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Refusal>;
    /// Succeeds only once the piece is verified and on disk.
    fn commit(self) -> Result<(), Refusal>;
}

/// A piece on its way out.
pub trait Source: Send + Sync + 'static {
    fn tags(&self) -> &Tags;
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), Refusal>;
}
