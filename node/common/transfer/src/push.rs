//! The client's side of a push.

use crate::{
    Dialer, Peer, TransferError, io,
    message::{Reply, Request},
    pipeline,
    requests::{Channel, Retries},
    wire,
};
use futures::{AsyncReadExt, AsyncWrite, AsyncWriteExt, future::BoxFuture};
use holdfast_primitives::PieceId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PushOutcome {
    Sent,
    /// The miner had the piece, and took no bytes.
    AlreadyHeld,
}

/// The bytes for [`Dialer::push_all`].
pub trait PushSource: Send {
    /// The next part of the piece with this index. `offset` is zero, or where the last part ended. The piece ends
    /// with an empty part, or when it has its size.
    ///
    /// Pieces may be skipped, and may be read again. If the source fails, its owner should drop the push.
    fn read(&mut self, index: usize, offset: u64) -> impl Future<Output = &[u8]> + Send;
}

struct InMemory<'a>(&'a [u8]);

impl PushSource for InMemory<'_> {
    async fn read(&mut self, _: usize, offset: u64) -> &[u8] {
        &self.0[offset as usize..]
    }
}

/// A push that awaits only the miner's final reply.
pub struct PendingPush {
    result: BoxFuture<'static, Result<PushOutcome, TransferError>>,
    was_held: bool,
}

impl PendingPush {
    fn finished(outcome: PushOutcome) -> Self {
        Self {
            result: Box::pin(std::future::ready(Ok(outcome))),
            was_held: outcome == PushOutcome::AlreadyHeld,
        }
    }

    pub fn was_held(&self) -> bool {
        self.was_held
    }

    /// Returns once the miner has verified the piece and has it on disk.
    pub async fn finish(self) -> Result<PushOutcome, TransferError> {
        tokio::time::timeout(io::STALL_TIMEOUT, self.result).await.map_err(|_| TransferError::Stalled)?
    }
}

/// The pieces for one miner.
#[derive(Clone, Copy)]
pub(crate) struct Batch<'a> {
    pub peer: &'a Peer,
    pub pieces: &'a [PieceId],
    pub assigned_at: u32,
    /// The index of the first that the miner has not confirmed.
    pub first: usize,
}

impl Dialer {
    /// Returns once the miner has verified the piece and has it on disk. `assigned_at` is a block
    /// in which the chain assigns it to that miner.
    pub async fn push(
        &self,
        peer: &Peer,
        piece: PieceId,
        assigned_at: u32,
        bytes: &[u8],
    ) -> Result<PushOutcome, TransferError> {
        // A session cannot carry bytes of another length, and the miner's refusal says what is wrong with them.
        if bytes.len() as u64 != piece.raw_size {
            return self.start_push(peer, piece, assigned_at, bytes).await?.finish().await;
        }
        let mut last = PushOutcome::AlreadyHeld;
        self.push_all(peer, &[piece], assigned_at, &mut InMemory(bytes), |outcome| last = outcome).await?;
        Ok(last)
    }

    /// As [`Dialer::push`], for many pieces, of which each travels while the miner syncs the one before.
    /// `on_stored` is called for each piece in order, once the miner has it on disk.
    pub async fn push_all(
        &self,
        peer: &Peer,
        pieces: &[PieceId],
        assigned_at: u32,
        source: &mut impl PushSource,
        mut on_stored: impl FnMut(PushOutcome) + Send,
    ) -> Result<(), TransferError> {
        let (mut stored, mut retries) = (0, Retries::default());
        while stored < pieces.len() {
            let batch = Batch { peer, pieces, assigned_at, first: stored };
            let count = |outcome| {
                stored += 1;
                on_stored(outcome);
            };
            let Some(session) = self.session(peer).await? else {
                return self.push_on_streams(batch, source, count).await;
            };
            if let Err(error) = pipeline::push(session, batch, source, count).await {
                if stored > batch.first {
                    retries = Retries::default();
                }
                retries.after(error).await?;
            }
        }
        Ok(())
    }

    /// As [`Dialer::push`], but returns once the bytes are on their way, so that the next piece can
    /// travel while the miner syncs this one. It opens a stream for each piece, which is slow over a distance:
    /// prefer [`Dialer::push_all`].
    pub async fn start_push(
        &self,
        peer: &Peer,
        piece: PieceId,
        assigned_at: u32,
        bytes: &[u8],
    ) -> Result<PendingPush, TransferError> {
        let batch = Batch { peer, pieces: &[piece], assigned_at, first: 0 };
        self.push_on_stream(batch, 0, &mut InMemory(bytes)).await
    }

    async fn push_on_streams(
        &self,
        batch: Batch<'_>,
        source: &mut impl PushSource,
        mut on_stored: impl FnMut(PushOutcome) + Send,
    ) -> Result<(), TransferError> {
        let mut last = self.push_on_stream(batch, batch.first, source).await?;
        for index in batch.first + 1..batch.pieces.len() {
            let confirm = async { last.finish().await.map(&mut on_stored) };
            let send = self.push_on_stream(batch, index, source);
            // A miner knows that it has a piece only once it has stored it.
            let is_repeat = batch.pieces[index] == batch.pieces[index - 1];
            let (confirmed, sent) =
                if is_repeat { (confirm.await, send.await) } else { tokio::join!(confirm, send) };
            last = confirmed.and(sent)?;
        }
        last.finish().await.map(on_stored)
    }

    async fn push_on_stream(
        &self,
        Batch { peer, pieces, assigned_at, .. }: Batch<'_>,
        index: usize,
        source: &mut impl PushSource,
    ) -> Result<PendingPush, TransferError> {
        let piece = pieces[index];
        let stream = match self.send_request(peer, &Request::Push { piece, assigned_at }).await? {
            (_, Reply::Stored) => return Ok(PendingPush::finished(PushOutcome::AlreadyHeld)),
            (Channel::Stream(stream), Reply::Proceed) => stream,
            _ => return Err(TransferError::Malformed),
        };
        let (mut reader, mut writer) = stream.split();
        let mut result = Box::pin(async move {
            match wire::receive_eventually(&mut reader).await? {
                Reply::Stored => Ok(PushOutcome::Sent),
                Reply::Refused(refusal) => Err(refusal.into()),
                Reply::Proceed | Reply::Held => Err(TransferError::Malformed),
            }
        });
        let write = async {
            write_piece(&mut writer, source, index, piece.raw_size).await?;
            io::with_stall_timeout(writer.close()).await
        };
        // A miner may refuse halfway and stop reading, so its final reply is awaited during the write.
        tokio::select! {
            biased;
            result = &mut result => result.map(PendingPush::finished),
            written = write => written.map(|()| PendingPush { result, was_held: false }),
        }
    }
}

/// Returns how many bytes the source gave.
pub(crate) async fn write_piece(
    stream: &mut (impl AsyncWrite + Unpin),
    source: &mut impl PushSource,
    index: usize,
    size: u64,
) -> Result<u64, TransferError> {
    let mut offset = 0;
    while offset < size {
        let part = source.read(index, offset).await;
        if part.is_empty() {
            break;
        }
        io::write_all(stream, part).await?;
        offset += part.len() as u64;
    }
    Ok(offset)
}
