//! Serves the store to the transfer protocol. It accepts only fragments that the chain has assigned.

use crate::{
    activity::{Activity, ActivityGuard},
    tasks::Tasks,
};
use holdfast_encoding::{Tags, cid_v2};
use holdfast_primitives::PieceId;
use holdfast_store::{IncomingPiece, Store, StoreError, StoredPiece};
use holdfast_transfer::{Admission, FetchSource, PieceBackend, PushSink, Refusal};
use std::{sync::Arc, time::Duration};
use tokio::sync::{mpsc, watch};

/// How long a push waits for this miner to see the block that assigns it.
const CATCH_UP_TIMEOUT: Duration = Duration::from_secs(10);

pub struct StoreBackend {
    pub store: Arc<Store>,
    pub tasks: watch::Receiver<Arc<Tasks>>,
    /// Receives each piece once it is on disk.
    pub arrivals: mpsc::UnboundedSender<PieceId>,
    /// Tells the healer of each piece whose read failed. A full queue drops the piece.
    pub doubts: mpsc::Sender<PieceId>,
    pub activity: Activity,
}

pub struct StoreSink {
    piece: PieceId,
    incoming: IncomingPiece,
    arrivals: mpsc::UnboundedSender<PieceId>,
    _activity: ActivityGuard,
}

pub struct StoreSource {
    stored: StoredPiece,
    failed_reads: mpsc::Sender<PieceId>,
    _activity: ActivityGuard,
}

impl PieceBackend for StoreBackend {
    type Sink = StoreSink;
    type Source = StoreSource;

    async fn admit(&self, piece: PieceId, assigned_at: u32) -> Result<Admission<StoreSink>, Refusal> {
        let mut tasks = self.tasks.clone();
        let decided = tasks.wait_for(|tasks| tasks.includes(&piece) || tasks.block >= assigned_at);
        let assigned = match tokio::time::timeout(CATCH_UP_TIMEOUT, decided).await {
            Ok(Ok(tasks)) => tasks.includes(&piece),
            _ => return Err(Refusal::Behind),
        };
        if !assigned {
            return Err(Refusal::NotAssigned);
        }
        let (store, arrivals, _activity) = (self.store.clone(), self.arrivals.clone(), self.activity.begin());
        let begin = move || {
            Ok(if store.contains(&piece)? {
                Admission::AlreadyHeld
            } else {
                Admission::Receive(StoreSink { piece, incoming: store.begin(piece)?, arrivals, _activity })
            })
        };
        tokio::task::spawn_blocking(begin).await.map_err(|_| Refusal::DiskFault)?.map_err(refusal)
    }

    fn open(&self, piece: &PieceId) -> Result<StoreSource, Refusal> {
        let stored =
            self.store.read(piece).map_err(refusal).and_then(|stored| stored.ok_or(Refusal::NotHeld));
        let stored = stored.inspect_err(|refusal| {
            if !matches!(refusal, Refusal::Busy) {
                self.doubt(*piece);
            }
        })?;
        Ok(StoreSource { stored, failed_reads: self.doubts.clone(), _activity: self.activity.begin() })
    }

    fn doubt(&self, piece: PieceId) {
        let _ = self.doubts.try_send(piece);
    }

    fn backup_tags(&self, piece: &PieceId) -> Option<Tags> {
        self.store.backup_tags(piece).ok()?
    }
}

impl PushSink for StoreSink {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Refusal> {
        self.incoming.write(bytes).map_err(refusal)
    }

    fn commit(self) -> Result<(), Refusal> {
        self.incoming.commit().map_err(refusal)?;
        tracing::debug!("stored {}", cid_v2(&self.piece));
        // This fails only while the miner is stopping.
        let _ = self.arrivals.send(self.piece);
        Ok(())
    }
}

impl FetchSource for StoreSource {
    fn tags(&self) -> &Tags {
        self.stored.tags()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), Refusal> {
        let report = |_: &Refusal| _ = self.failed_reads.try_send(*self.stored.piece());
        self.stored.read_at(offset, buffer).map_err(refusal).inspect_err(report)
    }
}

/// The peer learns the kind of fault; only the log gets the paths.
fn refusal(error: StoreError) -> Refusal {
    let refusal = match error {
        _ if error.is_transient() => Refusal::Busy,
        StoreError::TooLong { .. } => return Refusal::TooLong,
        StoreError::TooShort { .. } => return Refusal::TooShort,
        StoreError::Mismatch { .. } => return Refusal::WrongBytes,
        StoreError::OutOfRange { .. } => return Refusal::BadRange,
        StoreError::Full { .. } => Refusal::DiskFull,
        StoreError::Damaged { .. }
        | StoreError::Io { .. }
        | StoreError::Index { .. }
        | StoreError::Locked { .. }
        | StoreError::WrongOwner { .. }
        | StoreError::NewerSchema { .. } => Refusal::DiskFault,
    };
    tracing::warn!("{error}");
    refusal
}
