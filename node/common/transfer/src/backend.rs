//! The storage that a miner provides to the protocol.

use crate::Refusal;
use holdfast_encoding::Tags;
use holdfast_primitives::PieceId;

/// Where a miner keeps its pieces. Only `admit` and `doubt` are called on the network's threads.
pub trait PieceBackend: Send + Sync + 'static {
    type Sink: PushSink;
    type Source: FetchSource;

    /// Decides on a push, before any of its bytes travel.
    fn admit(
        &self,
        piece: PieceId,
        assigned_at: u32,
    ) -> impl Future<Output = Result<Admission<Self::Sink>, Refusal>> + Send;
    fn open(&self, piece: &PieceId) -> Result<Self::Source, Refusal>;
    /// A reader reports that this piece is corrupt. It is only a hint.
    fn doubt(&self, piece: PieceId);
    /// The tags of another fragment of this piece's segment, if they are kept with it.
    fn backup_tags(&self, _piece: &PieceId) -> Option<Tags> {
        None
    }
}

pub enum Admission<S> {
    AlreadyHeld,
    Receive(S),
}

/// A piece that is being pushed. Dropping it must leave nothing behind.
pub trait PushSink: Send + 'static {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Refusal>;
    /// Succeeds only once the piece is verified and on disk.
    fn commit(self) -> Result<(), Refusal>;
}

/// A piece that is being fetched.
pub trait FetchSource: Send + Sync + 'static {
    fn tags(&self) -> &Tags;
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), Refusal>;
}
