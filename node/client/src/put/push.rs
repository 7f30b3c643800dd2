//! The pushes to one miner: one fragment is sent while the miner syncs the one before.

use holdfast_primitives::PieceId;
use holdfast_transfer::{Dialer, Peer, PendingPush, PushOutcome, TransferError};

pub(super) struct MinerPush {
    pub place: usize,
    peer: Peer,
    unconfirmed: Option<(PieceId, PendingPush)>,
    /// Set when the miner confirms a fragment.
    pub confirmed: Option<(PieceId, PushOutcome)>,
}

impl MinerPush {
    pub fn new(place: usize, peer: Peer) -> Self {
        Self { place, peer, unconfirmed: None, confirmed: None }
    }

    /// Awaits the confirmation of the last fragment, and sends the next. A confirmation is kept even if this is
    /// dropped. Returns whether bytes were sent: a fragment that the miner had says nothing of its speed.
    pub async fn advance(
        &mut self,
        dialer: &Dialer,
        next: Option<(PieceId, &[u8])>,
        assigned_at: u32,
    ) -> Result<bool, TransferError> {
        let last = self.unconfirmed.take();
        let repeats = last.as_ref().map(|(piece, _)| *piece) == next.map(|(piece, _)| piece);
        let confirm = async {
            let Some((piece, pending)) = last else { return Ok(false) };
            let outcome = pending.finish().await?;
            let was_sent = outcome == PushOutcome::Sent;
            self.confirmed = Some((piece, outcome));
            Ok::<_, TransferError>(was_sent)
        };
        let send = async {
            let Some((piece, bytes)) = next else { return Ok(None) };
            let pending = dialer.start_push(&self.peer, piece, assigned_at, bytes).await?;
            Ok::<_, TransferError>(Some(!self.unconfirmed.insert((piece, pending)).1.was_held()))
        };
        // A miner knows that it has a fragment only once it has stored it.
        let (confirmed, sent) =
            if repeats { (confirm.await, send.await) } else { tokio::join!(confirm, send) };
        let was_sent = confirmed?;
        Ok(sent?.unwrap_or(was_sent))
    }
}
