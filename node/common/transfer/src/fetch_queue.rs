//! Long fetches from one miner, cut into chunks that a few sessions take in order.
//!
//! Each session asks for chunks ahead of the one that it reads, so it never stands idle and TCP keeps its speed. And
//! a session that is slow takes few chunks, where with a whole fragment it would hold up the reader.

use crate::{
    Dialer, Peer, Refusal, TransferError,
    fetch::{Unchecked, sized_for},
    message::{Reply, Request},
    sessions::Session,
    wire::{self, Evidence},
};
use bytes::{Bytes, BytesMut};
use holdfast_encoding::SPAN;
use holdfast_primitives::PieceId;
use parking_lot::Mutex;
use std::{
    collections::VecDeque,
    ops::Range,
    sync::{
        Arc, Weak,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};
use tokio::{sync::oneshot, task::JoinSet, time::Instant};

/// About a megabyte.
const CHUNK_SPANS: u64 = 64;
/// With Linux's default buffers, one connection carries at most 4 MB in a round trip, and less when packets are lost.
const SESSIONS: usize = 3;
/// A session has as many chunks outstanding as it got in the last few round trips, plus one, within these bounds.
const MIN_OUTSTANDING: usize = 2;
const MAX_OUTSTANDING: usize = 8;
const ROUND_TRIPS_AHEAD: u32 = 3;

/// The fetches of one reader from one miner. Long ones are served in the order in which they began.
pub struct FetchQueue {
    shared: Arc<Shared>,
    /// Dropping them closes their sessions.
    workers: Mutex<JoinSet<()>>,
}

struct Shared {
    dialer: Dialer,
    state: Mutex<State>,
    received: AtomicU64,
}

#[derive(Default)]
struct State {
    waiting: VecDeque<Chunk>,
    workers: usize,
}

struct Chunk {
    piece: PieceId,
    spans: Range<u64>,
    /// Its part of the fetch's buffer.
    bytes: BytesMut,
    received: Weak<AtomicU64>,
    /// It is dropped if no session can bring the chunk.
    done: oneshot::Sender<Outcome>,
}

type Outcome = Result<Unchecked<BytesMut>, TransferError>;

impl FetchQueue {
    pub fn new(dialer: &Dialer) -> Self {
        let shared = Arc::new(Shared { dialer: dialer.clone(), state: Mutex::default(), received: 0.into() });
        Self { shared, workers: Mutex::default() }
    }

    /// What its sessions have brought. While this grows, a fetch that gets nothing is only waiting for its turn.
    pub fn received_bytes(&self) -> u64 {
        self.shared.received.load(Relaxed)
    }

    /// As [`Dialer::fetch`].
    pub async fn fetch(
        &self,
        peer: &Peer,
        piece: PieceId,
        spans: Range<u64>,
        received: &Arc<AtomicU64>,
        mut bytes: Vec<u8>,
    ) -> Result<Vec<u8>, TransferError> {
        let dialer = &self.shared.dialer;
        if spans.end.saturating_sub(spans.start) > 2 * CHUNK_SPANS && dialer.has_sessions() {
            let chunks = self.enqueue(peer, piece, &spans, received, sized_for(bytes, &piece, &spans)?);
            match dialer.report_corruption(peer, piece, collect(chunks).await).await {
                // A plain fetch tries again, and has the first version of the protocol too.
                Ok(None) => bytes = Vec::new(),
                Err(error) if error.may_pass() => bytes = Vec::new(),
                Ok(Some(bytes)) => return Ok(bytes),
                Err(error) => return Err(error),
            }
        }
        dialer.fetch(peer, piece, spans, received, bytes).await
    }

    fn enqueue(
        &self,
        peer: &Peer,
        piece: PieceId,
        spans: &Range<u64>,
        received: &Arc<AtomicU64>,
        buffer: Vec<u8>,
    ) -> Vec<oneshot::Receiver<Outcome>> {
        let (mut state, mut rest) = (self.shared.state.lock(), BytesMut::from(Bytes::from(buffer)));
        let push = |first: u64| {
            let ((done, chunk), spans) = (oneshot::channel(), first..spans.end.min(first + CHUNK_SPANS));
            let bytes = rest.split_to(rest.len().min(CHUNK_SPANS as usize * SPAN));
            state.waiting.push_back(Chunk { piece, spans, bytes, received: Arc::downgrade(received), done });
            chunk
        };
        let chunks = spans.clone().step_by(CHUNK_SPANS as usize).map(push).collect();
        let mut workers = self.workers.lock();
        while workers.try_join_next().is_some() {}
        for _ in std::mem::replace(&mut state.workers, SESSIONS)..SESSIONS {
            workers.spawn(self.shared.clone().work(peer.clone()));
        }
        chunks
    }
}

/// Checks each chunk as it comes, and joins them again, which copies nothing. `None` if no session brought one.
async fn collect(chunks: Vec<oneshot::Receiver<Outcome>>) -> Result<Option<Vec<u8>>, TransferError> {
    let mut bytes = BytesMut::new();
    for chunk in chunks {
        let Ok(chunk) = chunk.await else { return Ok(None) };
        bytes.unsplit(tokio::task::spawn_blocking(|| chunk?.check()).await.map_err(std::io::Error::from)??);
    }
    Ok(Some(bytes.into()))
}

impl Shared {
    async fn work(self: Arc<Self>, peer: Peer) {
        let mut asked = VecDeque::new();
        let failure = match self.dialer.session(&peer).await {
            Ok(Some(session)) => match self.serve(session, &mut asked).await {
                Ok(()) => return,
                Err(error) => Some(error),
            },
            other => other.err(),
        };
        let mut state = self.state.lock();
        state.workers -= 1;
        if state.workers == 0 {
            asked.append(&mut state.waiting);
        }
        if let (Some(error), Some(first)) = (failure, asked.into_iter().find(Chunk::is_wanted)) {
            let _ = first.done.send(Err(error));
        }
    }

    /// Returns when no chunk is left, and then it no longer counts as a worker.
    async fn serve(&self, mut session: Session, asked: &mut VecDeque<Chunk>) -> Result<(), TransferError> {
        let (mut window, mut is_first) = (Window::default(), true);
        self.take_chunks(asked, MIN_OUTSTANDING);
        let mut unsent = asked.len();
        while !asked.is_empty() {
            for Chunk { piece, spans, .. } in asked.range(asked.len() - unsent..) {
                wire::send(&mut session.stream, &Request::Fetch { piece: *piece, spans: spans.clone() })
                    .await?;
            }
            let outcome = self.receive(&mut session, &mut asked[0], std::mem::take(&mut is_first)).await?;
            let (Some(chunk), outstanding) = (asked.pop_front(), asked.len()) else { break };
            window.arrivals.push_back(Instant::now());
            self.take_chunks(asked, window.size(Instant::now(), self.dialer.round_trip()));
            unsent = asked.len() - outstanding;
            let _ = chunk.done.send(outcome.map_err(TransferError::from));
        }
        // Nothing is awaited after the last chunk is handed over, so the reader cannot stop the worker before this.
        session.release();
        Ok(())
    }

    /// Fills `asked` up to `count`. If it stays empty the worker has ended, so that the next fetch starts another.
    fn take_chunks(&self, asked: &mut VecDeque<Chunk>, count: usize) {
        let mut state = self.state.lock();
        state.waiting.retain(Chunk::is_wanted);
        let more = count.saturating_sub(asked.len()).min(state.waiting.len());
        asked.extend(state.waiting.drain(..more));
        state.workers -= usize::from(asked.is_empty());
    }

    /// The session can go on after a refusal, and not after any other error.
    async fn receive(
        &self,
        Session { stream, lease }: &mut Session,
        Chunk { piece, spans, bytes, received, .. }: &mut Chunk,
        is_first: bool,
    ) -> Result<Result<Unchecked<BytesMut>, Refusal>, TransferError> {
        let reply = wire::receive(stream);
        match if is_first { lease.first_reply(reply).await? } else { reply.await? } {
            Reply::Proceed => {}
            Reply::Refused(refusal) => return Ok(Err(refusal)),
            Reply::Stored | Reply::Held => return Err(TransferError::Malformed),
        }
        let count = |bytes: usize| {
            for counter in [Some(&self.received), received.upgrade().as_deref()].into_iter().flatten() {
                counter.fetch_add(bytes as u64, Relaxed);
            }
        };
        Unchecked::read(stream, *piece, spans.clone(), Evidence::RangeProof, std::mem::take(bytes), count)
            .await
            .map(Ok)
    }
}

impl Chunk {
    fn is_wanted(&self) -> bool {
        !self.done.is_closed()
    }
}

/// When a session's latest chunks came.
#[derive(Default)]
struct Window {
    arrivals: VecDeque<Instant>,
}

impl Window {
    fn size(&mut self, now: Instant, round_trip: Duration) -> usize {
        self.arrivals.retain(|arrival| now - *arrival <= ROUND_TRIPS_AHEAD * round_trip);
        (self.arrivals.len() + 1).clamp(MIN_OUTSTANDING, MAX_OUTSTANDING)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_session_asks_for_as_many_chunks_as_it_got_in_three_round_trips_and_one_more() {
        let size_with_a_chunk_every = |millis: u64| {
            let now = Instant::now() + Duration::from_secs(100);
            let arrivals = (0..50).rev().map(|age| now - Duration::from_millis(age * millis)).collect();
            Window { arrivals }.size(now, Duration::from_millis(100))
        };
        assert_eq!([1_000, 200, 70, 1].map(size_with_a_chunk_every), [2, 3, 6, 8]);
    }
}
