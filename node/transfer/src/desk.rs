//! The miner's side of one stream.

use crate::{
    Admission, Buffers, Pipe, Refusal, Shelf, Sink, Source, TransferError, io,
    message::{Reply, Request, byte_range},
    seats::{Seat, Seats},
    wire,
};
use futures::AsyncWriteExt;
use holdfast_encoding::SPAN;
use std::{net::IpAddr, ops::Range, sync::Arc, time::Duration};
use tokio::sync::{Semaphore, SemaphorePermit};

/// The most streams that have yet to bring their request, and the time that each has for it.
const MAX_ARRIVING: usize = 256;
const REQUEST_TIME: Duration = Duration::from_secs(10);
/// The most transfers at once. Each holds two chunks.
const MAX_TRANSFERS: usize = 128;
/// Large chunks spare a lone transfer wake-ups. In a crowd they would only add memory, so few transfers get them.
const LARGE_CHUNK: usize = 32 * SPAN;
const SMALL_CHUNK: usize = 4 * SPAN;
const WITH_LARGE_CHUNKS: usize = 4;

/// Answers streams from a [`Shelf`], within limits that all of them share.
pub struct Desk<S> {
    shelf: Arc<S>,
    arriving: Seats,
    transfers: Seats,
    large_turns: Semaphore,
    large_chunks: Buffers,
}

/// Where one transfer gets its chunks.
struct Chunks<'a> {
    len: usize,
    spare: Buffers,
    _turn: Option<SemaphorePermit<'a>>,
}

impl<S: Shelf> Desk<S> {
    pub fn new(shelf: Arc<S>) -> Arc<Self> {
        let (arriving, transfers) = (Seats::new(MAX_ARRIVING), Seats::new(MAX_TRANSFERS));
        Arc::new(Self {
            shelf,
            arriving,
            transfers,
            large_turns: Semaphore::new(WITH_LARGE_CHUNKS),
            large_chunks: Buffers::keeping(2 * WITH_LARGE_CHUNKS),
        })
    }

    fn chunks(&self) -> Chunks<'_> {
        match self.large_turns.try_acquire() {
            Ok(turn) => Chunks { len: LARGE_CHUNK, spare: self.large_chunks.clone(), _turn: Some(turn) },
            Err(_) => Chunks { len: SMALL_CHUNK, spare: Buffers::keeping(0), _turn: None },
        }
    }

    /// The work on the stream that `opening` gives. Without room for it, that is dropped at once.
    pub fn attend<F: Future<Output = Option<Pipe>> + Send + 'static>(
        self: &Arc<Self>,
        from: IpAddr,
        opening: F,
    ) -> Option<impl Future<Output = ()> + Send + use<S, F>> {
        let (desk, arriving) = (self.clone(), self.arriving.take(from)?);
        Some(async move {
            let greeting = tokio::time::timeout(REQUEST_TIME, desk.greet(from, opening));
            let Some(Ok(Some((mut stream, request, seat)))) = arriving.during(greeting).await else { return };
            let transfer = async {
                let outcome = desk.answer(&mut stream, request).await;
                conclude(stream, from, outcome).await;
            };
            seat.during(transfer).await;
        })
    }

    async fn greet(
        &self,
        from: IpAddr,
        opening: impl Future<Output = Option<Pipe>>,
    ) -> Option<(Pipe, Request, Seat)> {
        let mut stream = opening.await?;
        let error = match wire::receive(&mut stream).await {
            Ok(request) => match self.transfers.take(from) {
                Some(seat) => return Some((stream, request, seat)),
                None => Refusal::Busy.into(),
            },
            Err(TransferError::Malformed) => Refusal::BadRequest.into(),
            Err(error) => error,
        };
        conclude(stream, from, Err(error)).await;
        None
    }

    async fn answer(&self, stream: &mut Pipe, request: Request) -> Result<(), TransferError> {
        match request {
            Request::Push { piece, assigned_at } => {
                if let Admission::Receive(sink) = self.shelf.admit(piece, assigned_at).await? {
                    wire::send(stream, &Reply::Proceed).await?;
                    receive_piece(stream, sink, piece.raw_size, self.chunks()).await?;
                }
                wire::send(stream, &Reply::Stored).await
            }
            Request::Fetch { piece, spans } => {
                let (range, shelf) =
                    (byte_range(&piece, &spans).ok_or(Refusal::BadRange)?, self.shelf.clone());
                let source = off_thread(move || shelf.open(&piece)).await?;
                wire::send(stream, &Reply::Proceed).await?;
                io::write_all(stream, source.tags().as_bytes()).await?;
                send_range(stream, Arc::new(source), range, self.chunks()).await
            }
            Request::Doubt { piece } => {
                self.shelf.doubt(piece);
                wire::send(stream, &Reply::Proceed).await
            }
        }
    }
}

async fn conclude(mut stream: Pipe, from: IpAddr, outcome: Result<(), TransferError>) {
    if let Err(error) = &outcome {
        tracing::debug!(%from, "a transfer failed: {error}");
    }
    if let Err(TransferError::Refused(refusal)) = outcome {
        let _ = wire::send(&mut stream, &Reply::Refused(refusal)).await;
    }
    let _ = io::unless_stalled(stream.close()).await;
}

/// One chunk is hashed and written while the next is read.
async fn receive_piece(
    stream: &mut Pipe,
    mut sink: impl Sink,
    size: u64,
    chunks: Chunks<'_>,
) -> Result<(), TransferError> {
    let (mut chunk, mut spare) = (chunks.spare.take(), chunks.spare.take());
    let len = size.clamp(1, chunks.len as u64) as usize;
    chunk.resize(len, 0);
    spare.resize(len, 0);
    let mut read = io::read_full(stream, &mut chunk, |_| ()).await;
    while let Ok(len @ 1..) = read {
        let write = off_thread(move || sink.write(&chunk[..len]).map(|()| (sink, chunk)));
        let read_next = async { Ok(io::read_full(stream, &mut spare, |_| ()).await) };
        ((sink, chunk), read) = tokio::try_join!(write, read_next)?;
        std::mem::swap(&mut chunk, &mut spare);
    }
    chunks.spare.give_back(chunk);
    chunks.spare.give_back(spare);
    // Dropping a sink is disk work too.
    let is_whole = read.is_ok();
    off_thread(move || if is_whole { sink.commit() } else { Ok(()) }).await?;
    read.map(drop)
}

async fn send_range(
    stream: &mut Pipe,
    source: Arc<impl Source>,
    range: Range<u64>,
    chunks: Chunks<'_>,
) -> Result<(), TransferError> {
    let mut chunk = chunks.spare.take();
    for offset in range.clone().step_by(chunks.len) {
        chunk.resize(chunks.len.min((range.end - offset) as usize), 0);
        let source = source.clone();
        let read = off_thread(move || source.read_at(offset, &mut chunk).map(|()| chunk)).await;
        // Too late for a refusal: the reader would take it for bytes of the piece.
        chunk = read.map_err(std::io::Error::other)?;
        io::write_all(stream, &chunk).await?;
    }
    chunks.spare.give_back(chunk);
    Ok(())
}

async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
) -> Result<T, TransferError> {
    Ok(tokio::task::spawn_blocking(work).await.map_err(std::io::Error::from)??)
}
