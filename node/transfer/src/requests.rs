//! The asking side of a push and of a fetch.

use crate::{
    Dialer, Peer, Refusal, TransferError, io,
    wire::{self, Reply, Request},
};
use futures::{AsyncReadExt, AsyncWriteExt};
use holdfast_encoding::Tags;
use holdfast_primitives::PieceId;
use libp2p::Stream;
use std::{
    ops::Range,
    pin::pin,
    sync::atomic::{AtomicU64, Ordering},
    time::Duration,
};

/// How often a request is made before a dropped stream or a busy miner counts as a failure.
const ATTEMPTS: u32 = 8;
const DOUBT_TIMEOUT: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pushed {
    Sent,
    /// The miner had the piece, so no bytes travelled.
    AlreadyHeld,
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
        let (stream, reply) = self.ask(peer, &Request::Push { piece, assigned_at }).await?;
        if let Reply::Stored = reply {
            return Ok(Pushed::AlreadyHeld);
        }
        // A miner may refuse halfway and stop reading, so its verdict is awaited during the write.
        let (mut reader, mut writer) = stream.split();
        let mut verdict = pin!(async {
            let mut len = [0];
            reader.read_exact(&mut len).await?;
            wire::receive_body::<Reply>(&mut reader, len[0]).await
        });
        let write = async {
            io::write_all(&mut writer, bytes).await?;
            io::unless_stalled(writer.close()).await
        };
        let verdict = tokio::select! {
            biased;
            verdict = &mut verdict => verdict?,
            written = write => {
                written?;
                tokio::time::timeout(io::STALL, verdict).await.map_err(|_| TransferError::Stalled)??
            }
        };
        match verdict {
            Reply::Stored => Ok(Pushed::Sent),
            Reply::Refused(refusal) => Err(refusal.into()),
            Reply::Proceed => Err(TransferError::Malformed),
        }
    }

    /// Returns these spans of the piece, checked against its root. `received` counts the bytes as
    /// they come, so that the caller can tell a slow miner.
    pub async fn fetch(
        &self,
        peer: &Peer,
        piece: PieceId,
        spans: Range<u64>,
        received: &AtomicU64,
    ) -> Result<Vec<u8>, TransferError> {
        let fetched = self.fetch_checked(peer, piece, spans, received).await;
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
    ) -> Result<Vec<u8>, TransferError> {
        let range = wire::byte_range(&piece, &spans).ok_or(Refusal::BadRange)?;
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
        let mut bytes = vec![0; (range.end - range.start) as usize];
        io::read_exact_counting(&mut stream, &mut bytes, count).await?;

        let check = tokio::task::spawn_blocking(move || tags.check_spans(first_span, &bytes).map(|()| bytes));
        check.await.map_err(std::io::Error::from)?.map_err(|_| TransferError::Corrupt)
    }

    /// Returns the first reply, unless it is a refusal.
    ///
    /// `libp2p-stream` drops an inbound stream that arrives before the last one was taken, so a
    /// stream that ends without a reply is tried again.
    async fn ask(&self, peer: &Peer, request: &Request) -> Result<(Stream, Reply), TransferError> {
        let mut attempt = 1;
        loop {
            let mut stream = self.open(peer).await?;
            let exchange = async {
                wire::send(&mut stream, request).await?;
                match wire::receive(&mut stream).await? {
                    Reply::Refused(refusal) => Err(refusal.into()),
                    reply => Ok(reply),
                }
            };
            match exchange.await {
                Err(TransferError::Broken(_) | TransferError::Refused(Refusal::Busy))
                    if attempt < ATTEMPTS =>
                {
                    tokio::time::sleep(Duration::from_millis(rand::random::<u64>() % (8 << attempt))).await;
                    attempt += 1;
                }
                outcome => return outcome.map(|reply| (stream, reply)),
            }
        }
    }
}
