//! The asking side of a push and of a fetch.

use crate::{
    Dialer, Peer, Pipe, Refusal, TransferError, io,
    message::{Reply, Request, byte_range},
    wire,
};
use futures::{AsyncReadExt, AsyncWriteExt, future::BoxFuture};
use holdfast_encoding::Tags;
use holdfast_primitives::PieceId;
use std::{
    ops::Range,
    sync::atomic::{AtomicU64, Ordering},
    time::Duration,
};

/// How often a request is made before a dropped stream or a busy miner counts as a failure. The pauses come to
/// about four seconds.
const ATTEMPTS: u32 = 10;
const DOUBT_TIMEOUT: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pushed {
    Sent,
    /// The miner had the piece, so no bytes travelled.
    AlreadyHeld,
}

/// A push that awaits only the miner's verdict.
pub struct Pushing {
    verdict: BoxFuture<'static, Result<Pushed, TransferError>>,
    was_held: bool,
}

impl Pushing {
    fn ended(pushed: Pushed) -> Self {
        Self { verdict: Box::pin(std::future::ready(Ok(pushed))), was_held: pushed == Pushed::AlreadyHeld }
    }

    pub fn was_held(&self) -> bool {
        self.was_held
    }

    /// Returns once the miner has verified the piece and has it on disk.
    pub async fn finish(self) -> Result<Pushed, TransferError> {
        tokio::time::timeout(io::STALL, self.verdict).await.map_err(|_| TransferError::Stalled)?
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
    ) -> Result<Pushed, TransferError> {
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
    ) -> Result<Pushing, TransferError> {
        let (stream, reply) = self.ask(peer, &Request::Push { piece, assigned_at }).await?;
        if let Reply::Stored = reply {
            return Ok(Pushing::ended(Pushed::AlreadyHeld));
        }
        let (mut reader, mut writer) = stream.split();
        let mut verdict = Box::pin(async move {
            let mut len = [0];
            reader.read_exact(&mut len).await?;
            match wire::receive_body(&mut reader, len[0]).await? {
                Reply::Stored => Ok(Pushed::Sent),
                Reply::Refused(refusal) => Err(refusal.into()),
                Reply::Proceed => Err(TransferError::Malformed),
            }
        });
        let write = async {
            io::write_all(&mut writer, bytes).await?;
            io::unless_stalled(writer.close()).await
        };
        // A miner may refuse halfway and stop reading, so its verdict is awaited during the write.
        tokio::select! {
            biased;
            verdict = &mut verdict => verdict.map(Pushing::ended),
            written = write => written.map(|()| Pushing { verdict, was_held: false }),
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
            let _ = tokio::time::timeout(DOUBT_TIMEOUT, self.ask(peer, &Request::Doubt { piece })).await;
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
        let (mut stream, Reply::Proceed) = self.ask(peer, &Request::Fetch { piece, spans }).await? else {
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
    async fn ask(&self, peer: &Peer, request: &Request) -> Result<(Pipe, Reply), TransferError> {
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
                    if attempt < ATTEMPTS =>
                {
                    tokio::time::sleep(Duration::from_millis(rand::random::<u64>() % (8 << attempt))).await;
                    attempt += 1;
                }
                outcome => return outcome,
            }
        }
    }
}
