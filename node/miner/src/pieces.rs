//! The store as the piece gateway sees it: fragments and PDP pieces alike, each span checked.

use crate::activity::{Activity, Busy};
use axum::http::StatusCode;
use bytes::Bytes;
use futures::{FutureExt, StreamExt, TryFutureExt, future::BoxFuture, stream};
use holdfast_encoding::{PieceName, SPAN, cid_v2};
use holdfast_http::{
    HttpError,
    piece::{Checked, Pieces},
};
use holdfast_pdp::Provider;
use holdfast_primitives::PieceId;
use holdfast_store::{CheckedPiece, Store, StoreError};
use holdfast_transfer::Buffers;
use std::{ops::Range, sync::Arc};
use tokio::{sync::mpsc, task::spawn_blocking};

/// Few enough to stay in the processor's cache from their read, through their check, to their write.
const SPANS_IN_A_STEP: u64 = 16;

#[derive(Clone)]
pub(crate) struct StoredPieces {
    pub store: Arc<Store>,
    pub pdp: Provider,
    /// Gets each piece of which a read failed, unless it is full.
    pub doubts: mpsc::Sender<PieceId>,
    pub activity: Activity,
}

impl Pieces for StoredPieces {
    fn find(&self, name: PieceName) -> BoxFuture<'_, Result<Option<PieceId>, HttpError>> {
        let (store, pdp) = (self.store.clone(), self.pdp.clone());
        let find = move || -> Result<_, crate::MinerError> {
            let root = match name {
                PieceName::V2(piece) => {
                    return Ok((store.contains(&piece)? && !pdp.is_provisional(&piece)?).then_some(piece));
                }
                PieceName::V1(root) => root,
            };
            let mut most = u64::MAX;
            loop {
                match store.longest_with_root(&root, most)? {
                    // No upload is empty, so this goes down.
                    Some(piece) if pdp.is_provisional(&piece)? => most = piece.raw_size.saturating_sub(1),
                    found => return Ok(found),
                }
            }
        };
        async { spawn_blocking(find).await?.map_err(HttpError::internal) }.boxed()
    }

    fn read(&self, piece: PieceId, range: Range<u64>) -> Checked {
        let Self { store, doubts, activity, .. } = self.clone();
        let open = async move {
            let opened =
                spawn_blocking(move || store.read_checked(&piece)).await?.map_err(HttpError::internal)?;
            let stored = opened
                .ok_or_else(|| HttpError::new(StatusCode::NOT_FOUND, "the piece has just been removed"))?;
            let download = Download {
                piece,
                stored,
                left: range,
                buffers: Buffers::keeping(4),
                doubts,
                _busy: activity.begin(),
            };
            Ok(stream::try_unfold(download, Download::step))
        };
        open.try_flatten_stream().boxed()
    }
}

struct Download {
    piece: PieceId,
    stored: CheckedPiece,
    left: Range<u64>,
    buffers: Buffers,
    doubts: mpsc::Sender<PieceId>,
    _busy: Busy,
}

impl Download {
    /// What the page cache has is read on this thread, which spares two wake-ups for each step.
    async fn step(mut self) -> Result<Option<(Bytes, Self)>, HttpError> {
        if self.left.is_empty() {
            return Ok(None);
        }
        let first = self.left.start / SPAN as u64;
        let count = (self.left.end.div_ceil(SPAN as u64) - first).min(SPANS_IN_A_STEP);
        let mut buffer = self.buffers.take();
        if !self.stored.read_from_memory(first, count, &mut buffer) {
            let from_disk = move || match self.stored.read(first, count, &mut buffer) {
                Ok(()) => Ok((self, buffer)),
                Err(error) => Err(self.refusal(&error)),
            };
            (self, buffer) = spawn_blocking(from_disk).await??;
        }
        let base = first * SPAN as u64;
        let wanted = (self.left.start - base) as usize..buffer.len().min((self.left.end - base) as usize);
        self.left.start = base + wanted.end as u64;
        let bytes = Bytes::from_owner(Lent { buffer, home: self.buffers.clone() }).slice(wanted);
        Ok(Some((bytes, self)))
    }

    fn refusal(&self, error: &StoreError) -> HttpError {
        let _ = self.doubts.try_send(self.piece);
        let message = format!("this miner's copy of {} is damaged or unreadable", cid_v2(&self.piece));
        HttpError::new(StatusCode::INTERNAL_SERVER_ERROR, message).logged_as(error)
    }
}

/// A buffer that goes back once it has been sent.
struct Lent {
    buffer: Vec<u8>,
    home: Buffers,
}

impl AsRef<[u8]> for Lent {
    fn as_ref(&self) -> &[u8] {
        &self.buffer
    }
}

impl Drop for Lent {
    fn drop(&mut self) {
        self.home.give_back(std::mem::take(&mut self.buffer));
    }
}
