//! One download, fetched in turns so that it holds memory only while it makes use of it.
//!
//! A turn fetches a window of the file, whose size follows the reader's speed. If the reader falls behind, the
//! turn's bytes are dropped, and are fetched again when it is ready for them.

mod memory;
mod pace;
#[cfg(test)]
mod tests;

pub(crate) use memory::DownloadMemory;

use bytes::Bytes;
use futures::{StreamExt, future::BoxFuture, stream};
use holdfast_http::{HttpError, piece::VerifiedStream};
use holdfast_primitives::geometry::SEGMENT_SIZE;
use memory::{Lease, Share};
use pace::{MAX_WINDOW, Pace};
use std::{ops::Range, time::Duration};
use tokio::{
    sync::mpsc,
    task::JoinHandle,
    time::{Instant, timeout},
};

/// How long a download waits for its first turn before the client is told to retry.
const QUEUE_TIMEOUT: Duration = Duration::from_secs(45);
const RETRY_AFTER: Duration = Duration::from_secs(10);
/// The connection gets copies of this size, so that it keeps no whole fragment alive.
const CHUNK_BYTES: usize = 256 << 10;

/// A stream of segments has a lease for this many, and takes the extra ones if that much memory is free.
const STREAMED_SEGMENTS: usize = 2;
const EXTRA_SEGMENTS: usize = 2;

type Outcome = Result<(), HttpError>;
/// Sends the checked bytes of a range in order, and stops if the receiver is dropped. It holds at most the given
/// number of segments.
pub(crate) type Fetch =
    Box<dyn Fn(Range<u64>, usize, mpsc::Sender<Vec<u8>>) -> BoxFuture<'static, Outcome> + Send + Sync>;

struct Download {
    fetch: Fetch,
    share: Share,
    file_size: u64,
    remaining: Range<u64>,
    reader: mpsc::Sender<Bytes>,
}

pub(crate) fn start(fetch: Fetch, share: Share, file_size: u64, range: Range<u64>) -> VerifiedStream {
    let (reader, chunks) = mpsc::channel(1);
    let download = Download { fetch, share, file_size, remaining: range, reader: reader.clone() };
    // A separate task, so that it can give up its memory while the reader asks for nothing.
    let task = tokio::spawn(async move {
        tokio::select! {
            outcome = download.run() => outcome,
            () = reader.closed() => Ok(()),
        }
    });
    let next =
        async |(mut chunks, task): (mpsc::Receiver<Bytes>, JoinHandle<Outcome>)| match chunks.recv().await {
            Some(chunk) => Ok(Some((chunk, (chunks, task)))),
            None => task.await.map_err(HttpError::from).and_then(|outcome| outcome.map(|()| None)),
        };
    stream::try_unfold((chunks, task), next).boxed()
}

impl Download {
    async fn run(mut self) -> Outcome {
        let (mut window, mut queue_timeout) = (SEGMENT_SIZE, QUEUE_TIMEOUT);
        while !self.remaining.is_empty() {
            let turn = self.next_turn(window);
            let lease = timeout(queue_timeout, self.share.lease(mebibytes_for(self.file_size, &turn))).await;
            let lease =
                lease.map_err(|_| HttpError::busy("too many downloads are in progress", RETRY_AFTER))?;
            // Once the reply has begun, a refusal could only cut it off.
            queue_timeout = Duration::MAX;
            let mut pace = if is_in_one_segment(&turn) {
                self.send_window(turn, lease).await?
            } else {
                self.stream_segments(turn, lease).await?
            };
            let began = Instant::now();
            if self.reader.reserve().await.is_err() {
                break;
            }
            pace.waited += began.elapsed();
            window = pace.next_window(window);
        }
        Ok(())
    }

    fn next_turn(&self, window: u64) -> Range<u64> {
        let Range { start, end } = self.remaining;
        if window == MAX_WINDOW && !self.share.are_others_waiting() {
            return start..end;
        }
        let segment_end = (start / SEGMENT_SIZE + 1) * SEGMENT_SIZE;
        start..end.min(segment_end).min(start + window)
    }

    /// Fetches all of the turn first, and then keeps only the memory that its bytes take.
    async fn send_window(&mut self, turn: Range<u64>, mut lease: Lease) -> Result<Pace, HttpError> {
        let ((sender, mut receiver), len) = (mpsc::channel::<Vec<u8>>(1), turn.end - turn.start);
        let collect = async move {
            let mut parts = Vec::new();
            while let Some(mut part) = receiver.recv().await {
                part.shrink_to_fit();
                parts.push(part);
            }
            parts
        };
        let fetch = (self.fetch)(turn, 1, sender);
        let (fetched, parts) = tokio::join!(fetch, collect);
        fetched?;
        // Rounded down, so that no number of the slowest readers keeps another waiting.
        lease.shrink_to((len >> 20) as usize);
        let mut pace = Pace::for_window(len);
        for part in parts {
            if !self.send(&part, &mut pace).await {
                break;
            }
        }
        Ok(pace)
    }

    /// Ends after any segment if another download is waiting.
    async fn stream_segments(&mut self, turn: Range<u64>, _lease: Lease) -> Result<Pace, HttpError> {
        let (sender, mut parts) = mpsc::channel::<Vec<u8>>(1);
        let extra = self.share.try_lease((EXTRA_SEGMENTS as u64 * SEGMENT_SIZE).div_ceil(1 << 20) as u32);
        let segments = STREAMED_SEGMENTS + if extra.is_some() { EXTRA_SEGMENTS } else { 0 };
        let fetch = (self.fetch)(turn, segments, sender);
        // It owns the receiver, so its end stops the fetch.
        let forward = async move {
            let mut pace = Pace::for_streamed_segment();
            while let Some(part) = parts.recv().await {
                if !self.send(&part, &mut pace).await {
                    break;
                }
                if self.remaining.start.is_multiple_of(SEGMENT_SIZE) {
                    if self.share.are_others_waiting() {
                        break;
                    }
                    pace = Pace::for_streamed_segment();
                }
            }
            pace
        };
        let (fetched, pace) = tokio::join!(fetch, forward);
        fetched.map(|()| pace)
    }

    /// Returns whether the reader took all of the part in time.
    async fn send(&mut self, part: &[u8], pace: &mut Pace) -> bool {
        for chunk in part.chunks(CHUNK_BYTES) {
            let began = Instant::now();
            let slot = timeout(pace.patience(), self.reader.reserve()).await;
            pace.waited += began.elapsed();
            let Ok(Ok(slot)) = slot else { return false };
            slot.send(Bytes::copy_from_slice(chunk));
            pace.sent += chunk.len() as u64;
            self.remaining.start += chunk.len() as u64;
        }
        true
    }
}

fn is_in_one_segment(range: &Range<u64>) -> bool {
    range.start / SEGMENT_SIZE == (range.end - 1) / SEGMENT_SIZE
}

/// The memory that a fetch needs. Even one byte can require rebuilding a segment, which holds it twice. A range
/// that crosses a segment boundary also holds the segment that is being sent.
fn mebibytes_for(file_size: u64, range: &Range<u64>) -> u32 {
    let segment = file_size.next_power_of_two().min(SEGMENT_SIZE);
    let held = if is_in_one_segment(range) { 2 } else { 3 };
    (held * segment).div_ceil(1 << 20) as u32
}
