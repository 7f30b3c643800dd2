//! The pushes to one miner: a fragment travels while the miner syncs the one before.

use holdfast_primitives::PieceId;
use holdfast_transfer::{Dialer, Peer, Pushed, Pushing, TransferError};

pub(crate) struct Link {
    pub place: usize,
    peer: Peer,
    unconfirmed: Option<(PieceId, Pushing)>,
    /// Set when the miner says that it has a fragment, to the bytes that it took for that.
    pub confirmed: Option<u64>,
}

impl Link {
    pub fn new(place: usize, peer: Peer) -> Self {
        Self { place, peer, unconfirmed: None, confirmed: None }
    }

    /// Hears the verdict on the last fragment, and sends the next. A verdict is kept even if this is
    /// dropped. Returns whether bytes travelled: a fragment that the miner had says nothing of its speed.
    pub async fn advance(
        &mut self,
        dialer: &Dialer,
        next: Option<(PieceId, &[u8])>,
        assigned_at: u32,
    ) -> Result<bool, TransferError> {
        let last = self.unconfirmed.take();
        let repeats = last.as_ref().map(|(piece, _)| *piece) == next.map(|(piece, _)| piece);
        let hear = async {
            let Some((piece, pushing)) = last else { return Ok(false) };
            let was_sent = pushing.finish().await? == Pushed::Sent;
            self.confirmed = Some(if was_sent { piece.raw_size } else { 0 });
            Ok::<_, TransferError>(was_sent)
        };
        let send = async {
            let Some((piece, bytes)) = next else { return Ok(None) };
            let pushing = dialer.start_push(&self.peer, piece, assigned_at, bytes).await?;
            Ok::<_, TransferError>(Some(!self.unconfirmed.insert((piece, pushing)).1.was_held()))
        };
        // A miner knows that it has a fragment only once it has stored it.
        let (heard, sent) = if repeats { (hear.await, send.await) } else { tokio::join!(hear, send) };
        let was_sent = heard?;
        Ok(sent?.unwrap_or(was_sent))
    }
}
