//! What the miner's workers share.

use crate::{MinerError, activity::Activity};
use holdfast_chain::{AccountId, Chain, Key};
use holdfast_client::Client;
use holdfast_pdp::Ledger;
use holdfast_primitives::{
    PieceId,
    proof::{Challenge, LeafProof},
};
use holdfast_store::{Store, StoreError};
use std::sync::Arc;
use tokio::sync::{RwLock, mpsc};

#[derive(Clone)]
pub(crate) struct Context {
    pub chain: Chain,
    pub client: Client,
    /// The account's, or its hot key.
    pub key: Key,
    pub account: AccountId,
    pub store: Arc<Store>,
    pub ledger: Ledger,
    pub activity: Activity,
    /// Gets each piece that is saved, since the chain may have ceased to name it meanwhile.
    pub arrivals: mpsc::UnboundedSender<PieceId>,
    /// The sweeper has this alone, from its last look at the chain until it has deleted. So a piece that
    /// is found on disk under it, for an order in the best block, stays there.
    pub deleting: Arc<RwLock<()>>,
}

/// What a full read found of a piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Condition {
    Sound,
    Missing,
    /// Its bytes are wrong.
    Damaged,
    /// The disk failed, and its bytes may yet be right.
    Unreadable,
}

impl Context {
    pub async fn on_disk<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Store) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, MinerError> {
        let store = self.store.clone();
        Ok(tokio::task::spawn_blocking(move || work(&store)).await??)
    }

    pub async fn examine(&self, piece: PieceId) -> Condition {
        match self.on_disk(move |store| store.verify(&piece)).await {
            Ok(true) => Condition::Sound,
            Ok(false) => Condition::Missing,
            Err(error) => {
                tracing::warn!("{error}");
                let is_wrong = matches!(error, MinerError::Store(StoreError::Damaged { .. }));
                if is_wrong { Condition::Damaged } else { Condition::Unreadable }
            }
        }
    }

    /// Otherwise a user who sends the fragment again would be told that it is held.
    pub async fn discard_if_damaged(&self, piece: PieceId, condition: Condition) -> Result<(), MinerError> {
        self.on_disk(move |store| if condition == Condition::Damaged { store.remove(&piece) } else { Ok(()) })
            .await
    }

    pub async fn save(&self, piece: PieceId, bytes: Vec<u8>) -> Result<(), MinerError> {
        self.on_disk(move |store| {
            let mut incoming = store.begin(piece)?;
            incoming.write(&bytes)?;
            incoming.commit()
        })
        .await?;
        // No one listens only while the miner is stopping.
        let _ = self.arrivals.send(piece);
        Ok(())
    }

    /// A proof for each challenge, or else the pieces that could not be proven.
    pub async fn prove(
        &self,
        challenges: &[Challenge],
    ) -> Result<Result<Vec<LeafProof>, Vec<PieceId>>, MinerError> {
        let (challenges, ledger, _busy) = (challenges.to_vec(), self.ledger.clone(), self.activity.begin());
        self.on_disk(move |store| {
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

/// Logs the failure of one turn of a worker. The next starts afresh.
pub(crate) fn log_failure<T>(outcome: Result<T, impl std::fmt::Display>) -> Option<T> {
    outcome.inspect_err(|error| tracing::warn!("{error}")).ok()
}
