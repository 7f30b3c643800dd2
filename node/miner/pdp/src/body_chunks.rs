//! Splits a request body into chunks, and bounds how many chunks all uploads together hold in memory.

use bytes::Bytes;
use holdfast_http::{BodyError, LimitedBody};
use std::sync::{Arc, LazyLock};
use tokio::sync::{AcquireError, OwnedSemaphorePermit, Semaphore, mpsc::UnboundedSender};

/// How much is written and hashed at a time. Each chunk wakes two threads.
const CHUNK_BYTES: usize = 512 << 10;
/// Chunks that each body may always hold, so that no upload waits for another.
const RESERVED_CHUNKS: usize = 2;
/// Extra chunks, shared by the whole process. They let a lone upload keep its hashing busy.
static SHARED_CHUNKS: LazyLock<Arc<Semaphore>> = LazyLock::new(|| Arc::new(Semaphore::new(16)));

#[derive(Clone)]
pub(crate) struct BodyChunk {
    bytes: Bytes,
    _permit: Arc<Result<OwnedSemaphorePermit, AcquireError>>,
}

impl BodyChunk {
    pub fn is_last(&self) -> bool {
        self.bytes.len() < CHUNK_BYTES
    }
}

impl AsRef<[u8]> for BodyChunk {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Returns after the last chunk, or as soon as the receiver is dropped.
pub(crate) async fn send_chunks(
    mut body: LimitedBody,
    sender: UnboundedSender<BodyChunk>,
) -> Result<(), BodyError> {
    let reserved = Arc::new(Semaphore::new(RESERVED_CHUNKS));
    let forward = async {
        loop {
            let permit = tokio::select! {
                biased;
                permit = reserved.clone().acquire_owned() => permit,
                permit = SHARED_CHUNKS.clone().acquire_owned() => permit,
            };
            let chunk = BodyChunk { bytes: body.next_part(CHUNK_BYTES).await?, _permit: Arc::new(permit) };
            let is_last = chunk.is_last();
            if sender.send(chunk).is_err() || is_last {
                return Ok(());
            }
        }
    };
    tokio::select! {
        biased;
        () = sender.closed() => Ok(()),
        outcome = forward => outcome,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use axum::body::Body;
    use futures::FutureExt;
    use tokio::{sync::mpsc::unbounded_channel, task::unconstrained};

    #[tokio::test]
    async fn bodies_stop_at_their_reserved_chunks_and_the_shared_ones_until_some_are_dropped() {
        let start = || {
            let (sender, chunks) = unbounded_channel();
            let body = LimitedBody::new(Body::from(vec![7; 20 * CHUNK_BYTES]), u64::MAX).unwrap();
            (Box::pin(unconstrained(send_chunks(body, sender))), chunks)
        };
        let ((mut first, mut first_chunks), (mut second, second_chunks)) = (start(), start());
        assert!((&mut first).now_or_never().is_none() && (&mut second).now_or_never().is_none());
        assert_eq!((first_chunks.len(), second_chunks.len()), (18, 2));
        drop((second_chunks, second));

        let mut lasts = Vec::new();
        while let Ok(chunk) = first_chunks.try_recv() {
            lasts.push(chunk.is_last());
        }
        first.await.unwrap();
        while let Some(chunk) = first_chunks.recv().await {
            lasts.push(chunk.is_last());
        }
        assert_eq!(lasts, [vec![false; 20], vec![true]].concat());
    }
}
