//! The miner's side of a request.

use crate::{
    Admission, BoxedStream, BufferPool, FetchSource, PieceBackend, PushSink, Refusal, TransferError,
    fair_limiter::{FairLimiter, FairPermit},
    io,
    message::{Reply, Request, TagSet, byte_range},
    wire::{self, Evidence},
};
use futures::{AsyncRead, AsyncWrite, AsyncWriteExt};
use holdfast_encoding::SPAN;
use holdfast_primitives::PieceId;
use holdfast_util::resources::client_share;
use std::{net::IpAddr, ops::Range, sync::Arc, time::Duration};
use tokio::sync::{Semaphore, SemaphorePermit};

/// The most streams that have not sent their request yet, and the time that each has for it.
const MAX_AWAITING_REQUEST: usize = 256;
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
/// The most transfers at once. Each holds two chunks.
const MAX_TRANSFERS: usize = 128;
/// Large chunks save a lone transfer wake-ups. With many transfers they would only add memory, so few get them.
const LARGE_CHUNK: usize = 32 * SPAN;
const SMALL_CHUNK: usize = 4 * SPAN;
const MAX_WITH_LARGE_CHUNKS: usize = 4;

/// Answers streams from a [`PieceBackend`], within limits that all of them share.
pub struct RequestHandler<S> {
    pub(crate) backend: Arc<S>,
    awaiting_request: FairLimiter,
    pub(crate) transfers: FairLimiter,
    large_chunk_permits: Semaphore,
    large_chunks: BufferPool,
}

/// Where one transfer gets its chunks.
struct ChunkSupply<'a> {
    len: usize,
    pool: BufferPool,
    _permit: Option<SemaphorePermit<'a>>,
}

impl<S: PieceBackend> RequestHandler<S> {
    pub fn new(backend: Arc<S>) -> Arc<Self> {
        let (awaiting_request, transfers) =
            (FairLimiter::new(MAX_AWAITING_REQUEST), FairLimiter::new(client_share(MAX_TRANSFERS)));
        Arc::new(Self {
            backend,
            awaiting_request,
            transfers,
            large_chunk_permits: Semaphore::new(MAX_WITH_LARGE_CHUNKS),
            large_chunks: BufferPool::with_capacity(2 * MAX_WITH_LARGE_CHUNKS),
        })
    }

    fn chunks(&self) -> ChunkSupply<'_> {
        match self.large_chunk_permits.try_acquire() {
            Ok(permit) => {
                ChunkSupply { len: LARGE_CHUNK, pool: self.large_chunks.clone(), _permit: Some(permit) }
            }
            Err(_) => ChunkSupply { len: SMALL_CHUNK, pool: BufferPool::with_capacity(0), _permit: None },
        }
    }

    /// Returns the task that serves the stream which `opening` gives. Over the limit, it drops `opening` at once.
    pub fn handle_stream<F: Future<Output = Option<BoxedStream>> + Send + 'static>(
        self: &Arc<Self>,
        from: IpAddr,
        opening: F,
    ) -> Option<impl Future<Output = ()> + Send + use<S, F>> {
        let (handler, request_permit) = (self.clone(), self.awaiting_request.acquire(from)?);
        Some(async move {
            let reading = tokio::time::timeout(REQUEST_TIMEOUT, handler.read_request(from, opening));
            let Some(Ok(Some((mut stream, request, permit)))) = request_permit.run(reading).await else {
                return;
            };
            let transfer = async {
                let outcome = handler.respond(&mut stream, request).await;
                close_stream(stream, from, outcome).await;
            };
            permit.run(transfer).await;
        })
    }

    async fn read_request(
        &self,
        from: IpAddr,
        opening: impl Future<Output = Option<BoxedStream>>,
    ) -> Option<(BoxedStream, Request, FairPermit)> {
        let mut stream = opening.await?;
        let error = match wire::receive(&mut stream).await {
            Ok(request) => match self.transfers.acquire(from) {
                Some(permit) => return Some((stream, request, permit)),
                None => Refusal::Busy.into(),
            },
            Err(TransferError::Malformed) => Refusal::BadRequest.into(),
            Err(error) => error,
        };
        close_stream(stream, from, Err(error)).await;
        None
    }

    async fn respond(&self, stream: &mut BoxedStream, request: Request) -> Result<(), TransferError> {
        match request {
            Request::Push { piece, assigned_at } => {
                if let Admission::Receive(sink) = self.backend.admit(piece, assigned_at).await? {
                    wire::send(stream, &Reply::Proceed).await?;
                    let sink = self.receive_piece(stream, sink, piece.raw_size).await?;
                    run_blocking(move || sink.commit()).await?;
                }
                wire::send(stream, &Reply::Stored).await
            }
            Request::Fetch { piece, spans } => self.send_spans(stream, piece, spans, Evidence::AllTags).await,
            Request::Tags { piece, which } => self.send_tags(stream, piece, which).await,
            Request::Doubt { piece } => {
                self.backend.doubt(piece);
                wire::send(stream, &Reply::Proceed).await
            }
            Request::Offer { .. } | Request::Put { .. } => Err(Refusal::BadRequest.into()),
        }
    }

    /// Reads to the end of `stream`, and returns the sink to be committed. One chunk is hashed and written while
    /// the next is read.
    pub(crate) async fn receive_piece(
        &self,
        stream: &mut (impl AsyncRead + Unpin),
        mut sink: S::Sink,
        size: u64,
    ) -> Result<S::Sink, TransferError> {
        let chunks = self.chunks();
        let (mut chunk, mut spare) = (chunks.pool.take(), chunks.pool.take());
        let len = size.clamp(1, chunks.len as u64) as usize;
        chunk.resize(len, 0);
        spare.resize(len, 0);
        let mut read = io::read_full(stream, &mut chunk, |_| ()).await;
        while let Ok(len @ 1..) = read {
            let write = run_blocking(move || sink.write(&chunk[..len]).map(|()| (sink, chunk)));
            let read_next = async { Ok(io::read_full(stream, &mut spare, |_| ()).await) };
            ((sink, chunk), read) = tokio::try_join!(write, read_next)?;
            std::mem::swap(&mut chunk, &mut spare);
        }
        chunks.pool.release(chunk);
        chunks.pool.release(spare);
        match read {
            Ok(_) => Ok(sink),
            Err(error) => discard_sink(sink).await.and(Err(error)),
        }
    }

    /// A refusal comes only before anything has been sent.
    pub(crate) async fn send_spans(
        &self,
        stream: &mut (impl AsyncWrite + Unpin),
        piece: PieceId,
        spans: Range<u64>,
        evidence: Evidence,
    ) -> Result<(), TransferError> {
        let (range, backend) = (byte_range(&piece, &spans).ok_or(Refusal::BadRange)?, self.backend.clone());
        let open = move || {
            let source = backend.open(&piece)?;
            let nodes = match evidence {
                Evidence::AllTags => source.tags().nodes().to_vec(),
                Evidence::RangeProof => source.tags().range_proof(spans),
            };
            Ok((source, nodes))
        };
        let (source, nodes) = run_blocking(open).await?;
        io::write_all(stream, &[&wire::frame(&Reply::Proceed)?, nodes.as_flattened()].concat()).await?;
        send_range(stream, Arc::new(source), range, self.chunks()).await
    }

    pub(crate) async fn send_tags(
        &self,
        stream: &mut (impl AsyncWrite + Unpin),
        piece: PieceId,
        which: TagSet,
    ) -> Result<(), TransferError> {
        let backend = self.backend.clone();
        let read = move || match which {
            TagSet::Own => Ok(backend.open(&piece)?.tags().clone()),
            TagSet::Backup => backend.backup_tags(&piece).ok_or(Refusal::NotHeld),
        };
        let tags = run_blocking(read).await?;
        io::write_all(stream, &[&wire::frame(&Reply::Proceed)?, tags.as_bytes()].concat()).await
    }
}

async fn close_stream(mut stream: BoxedStream, from: IpAddr, outcome: Result<(), TransferError>) {
    if let Err(error) = &outcome {
        tracing::debug!(%from, "a transfer failed: {error}");
    }
    if let Err(TransferError::Refused(refusal)) = outcome {
        let _ = wire::send(&mut stream, &Reply::Refused(refusal)).await;
    }
    let _ = io::with_stall_timeout(stream.close()).await;
}

/// Dropping a sink is disk work too.
pub(crate) async fn discard_sink(sink: impl PushSink) -> Result<(), TransferError> {
    Ok(tokio::task::spawn_blocking(move || drop(sink)).await.map_err(std::io::Error::from)?)
}

async fn send_range(
    stream: &mut (impl AsyncWrite + Unpin),
    source: Arc<impl FetchSource>,
    range: Range<u64>,
    chunks: ChunkSupply<'_>,
) -> Result<(), TransferError> {
    let mut chunk = chunks.pool.take();
    for offset in range.clone().step_by(chunks.len) {
        chunk.resize(chunks.len.min((range.end - offset) as usize), 0);
        let source = source.clone();
        let read = run_blocking(move || source.read_at(offset, &mut chunk).map(|()| chunk)).await;
        // Too late for a refusal: the reader would take it for bytes of the piece.
        chunk = read.map_err(std::io::Error::other)?;
        io::write_all(stream, &chunk).await?;
    }
    chunks.pool.release(chunk);
    Ok(())
}

async fn run_blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
) -> Result<T, TransferError> {
    Ok(tokio::task::spawn_blocking(work).await.map_err(std::io::Error::from)??)
}
