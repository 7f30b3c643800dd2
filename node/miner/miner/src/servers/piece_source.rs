//! Serves the store to the HTTP piece gateway: fragments and PDP pieces alike, with each span checked.

use crate::activity::{Activity, ActivityGuard};
use axum::http::StatusCode;
use bytes::Bytes;
use futures::{FutureExt, StreamExt, TryFutureExt, future::BoxFuture, stream};
use holdfast_encoding::{PieceName, SPAN, cid_v2};
use holdfast_http::{
    HttpError,
    piece::{PieceSource, VerifiedStream},
};
use holdfast_pdp::Provider;
use holdfast_primitives::PieceId;
use holdfast_store::{CheckedPiece, Store, StoreError};
use holdfast_transfer::BufferPool;
use std::{ops::Range, sync::Arc};
use tokio::{sync::mpsc, task::spawn_blocking};

/// Few enough to stay in the processor's cache from their read, through their check, to their write.
const SPANS_PER_STEP: u64 = 16;

#[derive(Clone)]
pub(crate) struct StoredPieces {
    pub store: Arc<Store>,
    pub pdp: Provider,
    /// Tells the healer of each piece whose read failed. A full queue drops the piece.
    pub failed_reads: mpsc::Sender<PieceId>,
    pub activity: Activity,
}

impl PieceSource for StoredPieces {
    fn find(&self, name: PieceName) -> BoxFuture<'_, Result<Option<PieceId>, HttpError>> {
        let (store, pdp) = (self.store.clone(), self.pdp.clone());
        let find = move || -> Result<_, crate::MinerError> {
            let root = match name {
                PieceName::V2(piece) => {
                    return Ok((store.contains(&piece)? && !pdp.is_provisional(&piece)?).then_some(piece));
                }
                PieceName::V1(root) => root,
            };
            let mut max_size = u64::MAX;
            loop {
                match store.longest_with_root(&root, max_size)? {
                    // No upload is empty, so the bound decreases and the loop ends.
                    Some(piece) if pdp.is_provisional(&piece)? => max_size = piece.raw_size.saturating_sub(1),
                    found => return Ok(found),
                }
            }
        };
        async { spawn_blocking(find).await?.map_err(HttpError::internal) }.boxed()
    }

    fn read(&self, piece: PieceId, range: Range<u64>) -> VerifiedStream {
        let Self { store, failed_reads, activity, .. } = self.clone();
        let open = async move {
            let opened =
                spawn_blocking(move || store.read_checked(&piece)).await?.map_err(HttpError::internal)?;
            let stored = opened
                .ok_or_else(|| HttpError::new(StatusCode::NOT_FOUND, "the piece has just been removed"))?;
            let download = PieceDownload {
                piece,
                stored,
                remaining: range,
                buffers: BufferPool::with_capacity(4),
                failed_reads,
                _activity: activity.begin(),
            };
            Ok(stream::try_unfold(download, PieceDownload::step))
        };
        open.try_flatten_stream().boxed()
    }
}

struct PieceDownload {
    piece: PieceId,
    stored: CheckedPiece,
    remaining: Range<u64>,
    buffers: BufferPool,
    failed_reads: mpsc::Sender<PieceId>,
    _activity: ActivityGuard,
}

impl PieceDownload {
    /// Bytes in the page cache are read on this thread, which saves two wake-ups for each step.
    async fn step(mut self) -> Result<Option<(Bytes, Self)>, HttpError> {
        if self.remaining.is_empty() {
            return Ok(None);
        }
        let first = self.remaining.start / SPAN as u64;
        let count = (self.remaining.end.div_ceil(SPAN as u64) - first).min(SPANS_PER_STEP);
        let mut buffer = self.buffers.take();
        if !self.stored.read_from_memory(first, count, &mut buffer) {
            let from_disk = move || match self.stored.read(first, count, &mut buffer) {
                Ok(()) => Ok((self, buffer)),
                Err(error) => Err(self.read_error(&error)),
            };
            (self, buffer) = spawn_blocking(from_disk).await??;
        }
        let base = first * SPAN as u64;
        let wanted =
            (self.remaining.start - base) as usize..buffer.len().min((self.remaining.end - base) as usize);
        self.remaining.start = base + wanted.end as u64;
        let bytes = Bytes::from_owner(PooledBuffer { buffer, pool: self.buffers.clone() }).slice(wanted);
        Ok(Some((bytes, self)))
    }

    fn read_error(&self, error: &StoreError) -> HttpError {
        let _ = self.failed_reads.try_send(self.piece);
        let message = format!("this miner's copy of {} is damaged or unreadable", cid_v2(&self.piece));
        HttpError::new(StatusCode::INTERNAL_SERVER_ERROR, message).logged_as(error)
    }
}

/// A buffer that returns to its pool once it has been sent.
struct PooledBuffer {
    buffer: Vec<u8>,
    pool: BufferPool,
}

impl AsRef<[u8]> for PooledBuffer {
    fn as_ref(&self) -> &[u8] {
        &self.buffer
    }
}

impl Drop for PooledBuffer {
    fn drop(&mut self) {
        self.pool.release(std::mem::take(&mut self.buffer));
    }
}
