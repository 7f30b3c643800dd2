//! Pushing pieces in a session, back to back.
//!
//! Each piece is offered some way ahead of its turn. By then the miner's answer is back, so no bytes travel for
//! a piece that it has, and the line never waits for a round trip.

use crate::{
    PushOutcome, PushSource, Refusal, TransferError,
    io::STALL_TIMEOUT,
    message::{Reply, Request},
    push::{Batch, write_piece},
    sessions::{Lease, Session},
    wire,
};
use futures::{AsyncRead, AsyncReadExt, AsyncWrite};
use std::{collections::BTreeSet, pin::pin};
use tokio::{sync::mpsc, time::timeout};

pub(crate) const OFFERS_AHEAD: usize = 8;
/// A piece of up to this size costs less than the round trip of an offer.
const MAX_UNOFFERED_SIZE: u64 = 64 << 10;

/// What the sender has done, which tells the receiver what comes next.
enum Step {
    Offered,
    Put,
    /// The miner has the piece, or will have it once the steps before this one are confirmed.
    Skipped,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Plan {
    Offer,
    Put,
    Skip,
}

pub(crate) async fn push(
    mut session: Session,
    batch: Batch<'_>,
    source: &mut impl PushSource,
    on_stored: impl FnMut(PushOutcome),
) -> Result<(), TransferError> {
    {
        let (reader, writer) = (&mut session.stream).split();
        let ((steps, steps_taken), (answer, answers)) =
            (mpsc::unbounded_channel(), mpsc::unbounded_channel());
        let mut receive = pin!(receive_replies(reader, &session.lease, steps_taken, answer, on_stored));
        // The receiver goes first, so that a refusal is not hidden by the broken write that follows it.
        tokio::select! {
            biased;
            refused = &mut receive => return refused,
            sent = send_pieces(writer, batch, source, steps, answers) => sent?,
        }
        // The last two pieces may both be waiting for their sync.
        timeout(2 * STALL_TIMEOUT, receive).await.map_err(|_| TransferError::Stalled)??;
    }
    session.release();
    Ok(())
}

async fn send_pieces(
    mut writer: impl AsyncWrite + Unpin,
    Batch { pieces, assigned_at, first, .. }: Batch<'_>,
    source: &mut impl PushSource,
    steps: mpsc::UnboundedSender<Step>,
    mut answers: mpsc::UnboundedReceiver<bool>,
) -> Result<(), TransferError> {
    let (mut plans, mut seen) = (Vec::new(), BTreeSet::new());
    for (index, &piece) in pieces.iter().enumerate().skip(first) {
        for &piece in &pieces[first + plans.len()..pieces.len().min(index + OFFERS_AHEAD)] {
            plans.push(if !seen.insert(piece) {
                Plan::Skip
            } else if piece.raw_size <= MAX_UNOFFERED_SIZE {
                Plan::Put
            } else {
                let _ = steps.send(Step::Offered);
                wire::send(&mut writer, &Request::Offer { piece, assigned_at }).await?;
                Plan::Offer
            });
        }
        let is_wanted = match plans[index - first] {
            Plan::Offer => timeout(STALL_TIMEOUT, answers.recv()).await.ok().flatten(),
            plan => Some(plan == Plan::Put),
        };
        if !is_wanted.ok_or(TransferError::Stalled)? {
            let _ = steps.send(Step::Skipped);
            continue;
        }
        let _ = steps.send(Step::Put);
        wire::send(&mut writer, &Request::Put { piece, assigned_at }).await?;
        match write_piece(&mut writer, source, index, piece.raw_size).await? {
            written if written < piece.raw_size => return Err(Refusal::TooShort.into()),
            written if written > piece.raw_size => return Err(Refusal::TooLong.into()),
            _ => {}
        }
    }
    Ok(())
}

/// It has no timeouts of its own, since a reply can be as far off as the bytes before it are slow.
async fn receive_replies(
    mut reader: impl AsyncRead + Unpin,
    lease: &Lease,
    mut steps: mpsc::UnboundedReceiver<Step>,
    answers: mpsc::UnboundedSender<bool>,
    mut on_stored: impl FnMut(PushOutcome),
) -> Result<(), TransferError> {
    let mut is_first = true;
    while let Some(step) = steps.recv().await {
        if let Step::Skipped = step {
            on_stored(PushOutcome::AlreadyHeld);
            continue;
        }
        let reply = wire::receive_eventually(&mut reader);
        let reply = if std::mem::take(&mut is_first) { lease.first_reply(reply).await } else { reply.await };
        match (step, reply?) {
            (_, Reply::Refused(refusal)) => return Err(refusal.into()),
            (Step::Offered, Reply::Proceed) => _ = answers.send(true),
            (Step::Offered, Reply::Held) => _ = answers.send(false),
            (Step::Put, Reply::Stored) => on_stored(PushOutcome::Sent),
            (Step::Put, Reply::Held) => on_stored(PushOutcome::AlreadyHeld),
            _ => return Err(TransferError::Malformed),
        }
    }
    Ok(())
}
