//! The client's side of a push and of a fetch.

use crate::{
    BoxedStream, Dialer, Peer, Refusal, TransferError, io,
    message::{Reply, Request, byte_range},
    wire,
};
use futures::{AsyncReadExt, AsyncWriteExt, future::BoxFuture};
use holdfast_encoding::Tags;
use holdfast_primitives::PieceId;
use holdfast_util::Backoff;
use std::{
    ops::Range,
    sync::atomic::{AtomicU64, Ordering},
    time::Duration,
};

/// How often a request is made before a dropped stream or a busy miner counts as a failure. The pauses come to
/// about four seconds.
const MAX_ATTEMPTS: u32 = 10;
/// The upper bounds of the random pauses between attempts.
const RETRY_BACKOFF: Backoff = Backoff::new(Duration::from_millis(16), Duration::from_millis(4_096));
const DOUBT_TIMEOUT: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PushOutcome {
    Sent,
    /// The miner had the piece, so no bytes travelled.
    AlreadyHeld,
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
        self.start_push(peer, piece, assigned_at, bytes).await?.finish().await
    }

    /// As [`Dialer::push`], but returns once the bytes are on their way, so that the next piece can
    /// travel while the miner syncs this one.
    pub async fn start_push(
        &self,
        peer: &Peer,
        piece: PieceId,
        assigned_at: u32,
        bytes: &[u8],
    ) -> Result<PendingPush, TransferError> {
        let (stream, reply) = self.send_request(peer, &Request::Push { piece, assigned_at }).await?;
        if let Reply::Stored = reply {
            return Ok(PendingPush::finished(PushOutcome::AlreadyHeld));
        }
        let (mut reader, mut writer) = stream.split();
        let mut result = Box::pin(async move {
            let mut len = [0];
            reader.read_exact(&mut len).await?;
            match wire::receive_body(&mut reader, len[0]).await? {
                Reply::Stored => Ok(PushOutcome::Sent),
                Reply::Refused(refusal) => Err(refusal.into()),
                Reply::Proceed => Err(TransferError::Malformed),
            }
        });
        let write = async {
            io::write_all(&mut writer, bytes).await?;
            io::with_stall_timeout(writer.close()).await
        };
        // A miner may refuse halfway and stop reading, so its final reply is awaited during the write.
        tokio::select! {
            biased;
            result = &mut result => result.map(PendingPush::finished),
            written = write => written.map(|()| PendingPush { result, was_held: false }),
        }
    }

    /// Returns these spans of the piece, checked against its root. `received` counts the bytes as
    /// they come, so that the caller can tell a slow miner. They come in `buffer`, whatever that held.
    pub async fn fetch(
        &self,
        peer: &Peer,
        piece: PieceId,
        spans: Range<u64>,
        received: &AtomicU64,
        buffer: Vec<u8>,
    ) -> Result<Vec<u8>, TransferError> {
        let fetched = self.fetch_checked(peer, piece, spans, received, buffer).await;
        if let Err(TransferError::Corrupt) = fetched {
            // A miner serves its disk unchecked, and would not otherwise know.
            let _ =
                tokio::time::timeout(DOUBT_TIMEOUT, self.send_request(peer, &Request::Doubt { piece })).await;
        }
        fetched
    }

    async fn fetch_checked(
        &self,
        peer: &Peer,
        piece: PieceId,
        spans: Range<u64>,
        received: &AtomicU64,
        mut bytes: Vec<u8>,
    ) -> Result<Vec<u8>, TransferError> {
        let range = byte_range(&piece, &spans).ok_or(Refusal::BadRange)?;
        let first_span = spans.start;
        let (mut stream, Reply::Proceed) = self.send_request(peer, &Request::Fetch { piece, spans }).await?
        else {
            return Err(TransferError::Malformed);
        };
        let count = |bytes: usize| {
            received.fetch_add(bytes as u64, Ordering::Relaxed);
        };
        let mut tags = vec![0; Tags::byte_len(&piece)];
        io::read_exact_counting(&mut stream, &mut tags, count).await?;
        let tags = Tags::verified(&piece, &tags).map_err(|_| TransferError::Corrupt)?;
        let len = (range.end - range.start) as usize;
        if bytes.capacity() < len {
            // Fresh from the system, its pages are zeroed only as the bytes come.
            bytes = vec![0; len];
        }
        bytes.resize(len, 0);
        io::read_exact_counting(&mut stream, &mut bytes, count).await?;

        let check = tokio::task::spawn_blocking(move || tags.check_spans(first_span, &bytes).map(|()| bytes));
        check.await.map_err(std::io::Error::from)?.map_err(|_| TransferError::Corrupt)
    }

    /// Returns the first reply, unless it is a refusal.
    ///
    /// A miner drops the streams that it has no room for, so one that ends without a reply is tried again.
    async fn send_request(
        &self,
        peer: &Peer,
        request: &Request,
    ) -> Result<(BoxedStream, Reply), TransferError> {
        let mut attempt = 1;
        loop {
            let exchange = async {
                let mut stream = self.open(peer).await?;
                wire::send(&mut stream, request).await?;
                match wire::receive(&mut stream).await? {
                    Reply::Refused(refusal) => Err(refusal.into()),
                    reply => Ok((stream, reply)),
                }
            };
            match exchange.await {
                Err(TransferError::Broken(_) | TransferError::Refused(Refusal::Busy))
                    if attempt < MAX_ATTEMPTS =>
                {
                    let max_millis = RETRY_BACKOFF.delay(attempt - 1).as_millis() as u64;
                    tokio::time::sleep(Duration::from_millis(rand::random::<u64>() % max_millis)).await;
                    attempt += 1;
                }
                outcome => return outcome,
            }
        }
    }
}
