//! What the miner's workers share.

use super::TagBackupQueue;
use crate::{MinerError, activity::Activity};
use holdfast_chain::{AccountId, Chain, Key};
use holdfast_client::Client;
use holdfast_pdp::{Ledger, LedgerError};
use holdfast_primitives::{
    PieceId,
    proof::{Challenge, LeafProof},
};
use holdfast_store::{Store, StoreError};
use std::{collections::BTreeSet, io::ErrorKind, sync::Arc, time::Duration};
use tokio::{
    sync::{Mutex, RwLock, mpsc},
    time::Instant,
};

/// How long after the start a disk that is absent may still be mounting.
const MOUNT_GRACE: Duration = Duration::from_secs(5 * 60);

#[derive(Clone)]
pub(crate) struct WorkerContext {
    pub chain: Chain,
    pub client: Client,
    /// The signing key: the account's own, or its hot key.
    pub key: Key,
    pub account: AccountId,
    pub store: Arc<Store>,
    pub ledger: Ledger,
    pub activity: Activity,
    /// Receives each piece that is saved, since the chain may have stopped referring to it meanwhile.
    pub arrivals: mpsc::UnboundedSender<PieceId>,
    /// The sweeper holds this exclusively from its last read of the chain until it has deleted. So a piece
    /// that is found on disk under the lock, for an order in the best block, stays there.
    pub deleting: Arc<RwLock<()>>,
    pub started: Instant,
    /// The PDP pieces that scrubbing has found damaged or missing. Only their clients can replace them.
    pub damaged_pieces: Arc<Mutex<BTreeSet<PieceId>>>,
    pub tag_backups: TagBackupQueue,
}

/// The result of verifying all of a piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PieceCondition {
    Intact,
    Missing,
    /// Its bytes are wrong.
    Damaged,
    /// The disk failed, and its bytes may yet be right.
    Unreadable,
    /// Its permissions or the index are at fault. A new copy may help, but it is not lost.
    Inaccessible,
}

/// Whether the error says nothing about any piece or disk, and the same work may succeed later.
pub(super) fn is_transient(error: &MinerError) -> bool {
    match error {
        MinerError::Store(error) => error.is_transient(),
        MinerError::Task(_) => true,
        _ => false,
    }
}

impl WorkerContext {
    /// While this holds, a piece that is missing may only be on a disk that mounts late.
    pub fn awaits_disk(&self) -> bool {
        self.store.awaits_disk() && self.started.elapsed() < MOUNT_GRACE
    }

    pub async fn with_store<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Store) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, MinerError> {
        let store = self.store.clone();
        Ok(tokio::task::spawn_blocking(move || work(&store)).await??)
    }

    pub async fn with_ledger<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Ledger) -> Result<T, LedgerError> + Send + 'static,
    ) -> Result<T, MinerError> {
        let ledger = self.ledger.clone();
        Ok(tokio::task::spawn_blocking(move || work(&ledger)).await??)
    }

    /// Fails only with an error that [is transient](is_transient).
    pub async fn verify(&self, piece: PieceId) -> Result<PieceCondition, MinerError> {
        let error = match self.with_store(move |store| store.verify(&piece)).await {
            Ok(true) => return Ok(PieceCondition::Intact),
            Ok(false) => return Ok(PieceCondition::Missing),
            Err(error) if is_transient(&error) => return Err(error),
            Err(error) => error,
        };
        tracing::warn!("{error}");
        Ok(match error {
            MinerError::Store(StoreError::Damaged { .. }) => PieceCondition::Damaged,
            MinerError::Store(StoreError::Index { .. }) => PieceCondition::Inaccessible,
            MinerError::Store(StoreError::Io { cause, .. })
                if cause.kind() == ErrorKind::PermissionDenied =>
            {
                PieceCondition::Inaccessible
            }
            _ => PieceCondition::Unreadable,
        })
    }

    /// Removes a damaged piece. Otherwise a user who sends the fragment again would be told that it is held.
    pub async fn discard_if_damaged(
        &self,
        piece: PieceId,
        condition: PieceCondition,
    ) -> Result<(), MinerError> {
        self.with_store(
            move |store| if condition == PieceCondition::Damaged { store.remove(&piece) } else { Ok(()) },
        )
        .await
    }

    pub async fn save(&self, piece: PieceId, bytes: Vec<u8>) -> Result<(), MinerError> {
        self.with_store(move |store| {
            let mut incoming = store.begin(piece)?;
            incoming.write(&bytes)?;
            incoming.commit()
        })
        .await?;
        // This fails only while the miner is stopping.
        let _ = self.arrivals.send(piece);
        Ok(())
    }

    /// A proof for each challenge, or else the pieces that could not be proven.
    pub async fn prove(
        &self,
        challenges: &[Challenge],
    ) -> Result<Result<Vec<LeafProof>, Vec<PieceId>>, MinerError> {
        let (challenges, ledger, _activity) =
            (challenges.to_vec(), self.ledger.clone(), self.activity.begin());
        self.with_store(move |store| {
            let (mut proofs, mut failed) = (Vec::new(), Vec::new());
            // A piece that has failed once is not read again.
            let mut given_up = Vec::new();
            for challenge in challenges {
                if given_up.contains(&challenge.piece) {
                    continue;
                }
                match holdfast_pdp::prove(store, &ledger, challenge) {
                    Ok(proof) => proofs.push(proof),
                    Err(piece) => {
                        failed.push(piece);
                        given_up.push(challenge.piece);
                    }
                }
            }
            Ok(if failed.is_empty() { Ok(proofs) } else { Err(failed) })
        })
        .await
    }
}
