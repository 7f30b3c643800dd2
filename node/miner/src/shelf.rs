//! The store as the transfer protocol sees it: it takes only what the chain assigned.

use crate::{
    activity::{Activity, Busy},
    tasks::Tasks,
};
use holdfast_encoding::{Tags, cid_v2};
use holdfast_primitives::PieceId;
use holdfast_store::{Incoming, Store, StoreError, StoredPiece};
use holdfast_transfer::{Admission, Refusal, Shelf, Sink, Source};
use std::{sync::Arc, time::Duration};
use tokio::sync::{mpsc, watch};

/// How long a push waits for this miner to see the block that assigns it.
const CATCH_UP: Duration = Duration::from_secs(10);

pub struct StoreShelf {
    pub store: Arc<Store>,
    pub tasks: watch::Receiver<Arc<Tasks>>,
    /// Gets each piece once it is on disk.
    pub arrivals: mpsc::UnboundedSender<PieceId>,
    /// Gets each piece of which a read failed, unless it is full.
    pub doubts: mpsc::Sender<PieceId>,
    pub activity: Activity,
}

pub struct Arriving {
    piece: PieceId,
    incoming: Incoming,
    arrivals: mpsc::UnboundedSender<PieceId>,
    _busy: Busy,
}

pub struct Leaving {
    stored: StoredPiece,
    doubts: mpsc::Sender<PieceId>,
    _busy: Busy,
}

impl Shelf for StoreShelf {
    type Sink = Arriving;
    type Source = Leaving;

    async fn admit(&self, piece: PieceId, assigned_at: u32) -> Result<Admission<Arriving>, Refusal> {
        let mut tasks = self.tasks.clone();
        let decided = tasks.wait_for(|tasks| tasks.names(&piece) || tasks.block >= assigned_at);
        let assigned = match tokio::time::timeout(CATCH_UP, decided).await {
            Ok(Ok(tasks)) => tasks.names(&piece),
            _ => return Err(Refusal::Behind),
        };
        if !assigned {
            return Err(Refusal::NotAssigned);
        }
        let (store, arrivals, _busy) = (self.store.clone(), self.arrivals.clone(), self.activity.begin());
        let begin = move || {
            Ok(if store.contains(&piece)? {
                Admission::AlreadyHeld
            } else {
                Admission::Receive(Arriving { piece, incoming: store.begin(piece)?, arrivals, _busy })
            })
        };
        tokio::task::spawn_blocking(begin).await.map_err(|_| Refusal::DiskFault)?.map_err(refusal)
    }

    fn open(&self, piece: &PieceId) -> Result<Leaving, Refusal> {
        let stored =
            self.store.read(piece).map_err(refusal).and_then(|stored| stored.ok_or(Refusal::NotHeld));
        let stored = stored.inspect_err(|_| self.doubt(*piece))?;
        Ok(Leaving { stored, doubts: self.doubts.clone(), _busy: self.activity.begin() })
    }

    fn doubt(&self, piece: PieceId) {
        let _ = self.doubts.try_send(piece);
    }
}

impl Sink for Arriving {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Refusal> {
        self.incoming.write(bytes).map_err(refusal)
    }

    fn commit(self) -> Result<(), Refusal> {
        self.incoming.commit().map_err(refusal)?;
        tracing::debug!("stored {}", cid_v2(&self.piece));
        // No one listens only while the miner is stopping.
        let _ = self.arrivals.send(self.piece);
        Ok(())
    }
}

impl Source for Leaving {
    fn tags(&self) -> &Tags {
        self.stored.tags()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), Refusal> {
        let doubt = |_: &Refusal| _ = self.doubts.try_send(*self.stored.piece());
        self.stored.read_at(offset, buffer).map_err(refusal).inspect_err(doubt)
    }
}

/// The peer learns the kind of fault; only the log gets the paths.
fn refusal(error: StoreError) -> Refusal {
    let refusal = match error {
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
