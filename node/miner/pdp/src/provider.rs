//! The state that the API's routes and workers share.

use crate::{
    Ledger, LedgerError, Limits, PdpSettings, ServiceName,
    error::{PdpError, PdpResult},
    ledger::LedgerTx,
    outbound::OutboundClient,
    throttle::Throttle,
    upload_locks::UploadLocks,
    workers,
};
use holdfast_chain::{AccountId, Chain, ChainError, ChainState, Key};
use holdfast_encoding::PieceName;
use holdfast_ipfs::Ipfs;
use holdfast_primitives::{PieceId, geometry::FRAGMENT_SIZE, piece::capacity};
use holdfast_store::Store;
use holdfast_util::worker::log_failure;
use reqwest::Method;
use std::{
    convert::Infallible,
    ops::Deref,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};
use tokio::sync::{Notify, RwLock, mpsc};

/// The parts of the miner that its API uses.
pub struct MinerHandles {
    pub chain: Chain,
    pub account: AccountId,
    /// The account's own key, or its hot key.
    pub key: Key,
    pub store: Arc<Store>,
    pub ledger: Ledger,
    /// Whoever deletes pieces holds the write lock from calling [`Provider::retains`] until they are gone.
    pub deleting: Arc<RwLock<()>>,
    /// Receives each piece that the API may no longer need. The API deletes none itself, because a bank file
    /// may still need it.
    pub released: mpsc::UnboundedSender<PieceId>,
}

#[derive(Clone)]
pub struct Provider(Arc<ProviderState>);

pub struct ProviderState {
    pub(crate) miner: MinerHandles,
    pub(crate) settings: PdpSettings,
    pub(crate) throttle: Throttle,
    pub(crate) upload_locks: UploadLocks,
    pub(crate) pull_client: OutboundClient,
    pub(crate) notify_client: OutboundClient,
    /// Each wakes a worker that has new work in the ledger.
    pub(crate) new_pulls: Notify,
    pub(crate) new_notifications: Notify,
    pub(crate) ipfs: OnceLock<Ipfs>,
    has_unknown_sets: AtomicBool,
}

impl Deref for Provider {
    type Target = ProviderState;

    fn deref(&self) -> &ProviderState {
        &self.0
    }
}

impl Provider {
    /// Blocks on the ledger.
    pub fn new(miner: MinerHandles, settings: PdpSettings) -> Result<Self, LedgerError> {
        let limits = Limits { bytes: settings.public_quota.0.as_u64(), ..Limits::DEFAULT };
        miner.ledger.write(|tx| tx.save_service(&ServiceName::public(), None, limits))?;
        // A miner with a full disk must still start. The reservations then end with their uploads.
        log_failure(miner.ledger.write(|tx| tx.release_all_streams()));
        Ok(Self(Arc::new(ProviderState {
            miner,
            throttle: Throttle::default(),
            upload_locks: UploadLocks::default(),
            pull_client: OutboundClient::new(settings.reach, Method::GET),
            notify_client: OutboundClient::new(settings.reach, Method::POST),
            new_pulls: Notify::new(),
            new_notifications: Notify::new(),
            ipfs: OnceLock::new(),
            has_unknown_sets: AtomicBool::new(true),
            settings,
        })))
    }

    /// Makes a later [`Provider::run`] index and announce the pieces of sets that ask for IPFS indexing. Only
    /// the first call has an effect.
    pub fn attach_ipfs(&self, ipfs: &Ipfs) {
        self.ipfs.get_or_init(|| ipfs.clone());
    }

    /// Looks for sets and additions that are on chain but not in the ledger, as happens when the ledger was
    /// lost or restored from an old backup. Nothing then lists the sub-pieces of their aggregates, so
    /// [`Provider::retains`] keeps every piece that could be one.
    pub async fn compare_with_chain(&self) -> Result<(), ChainError> {
        let counted = self.miner.chain.finalized().snapshot(|state| self.count_missing_sets(state));
        let Some(missing) = counted.await? else { return Ok(()) };
        if missing > 0 {
            tracing::warn!(
                "pdp.sqlite lacks {missing} of this miner's data sets, or pieces of them; restore its latest backup"
            );
        }
        self.has_unknown_sets.store(missing > 0, Relaxed);
        Ok(())
    }

    /// How many sets the ledger lacks, wholly or in part. `None` if the ledger cannot be read.
    async fn count_missing_sets(&self, state: ChainState<'_>) -> Result<Option<usize>, ChainError> {
        let lookup = self.read(move |tx| {
            let pending = tx.pending_transactions()?;
            let creations = pending.iter().filter(|pending| pending.operation.set().is_none()).count();
            Ok((creations, tx.pieces_ever_added()?))
        });
        let Some((creations, added)) = log_failure(lookup.await) else { return Ok(None) };
        let (mut unknown, mut behind) = (0usize, 0);
        for status in state.proving(&self.miner.account).await? {
            match (state.data_set(status.set).await?.filter(|info| !info.is_bank()), added.get(&status.set)) {
                (Some(_), None) => unknown += 1,
                (Some(info), Some(known)) if info.next_piece > *known => behind += 1,
                _ => {}
            }
        }
        Ok(Some(unknown.saturating_sub(creations) + behind))
    }

    /// Whether the piece must be kept even if the chain does not list it. Blocks on the ledger.
    pub fn retains(&self, piece: &PieceId) -> Result<bool, LedgerError> {
        let could_be_fragment = piece.raw_size == capacity(piece.height()) && piece.raw_size <= FRAGMENT_SIZE;
        let may_be_in_unknown_set = !could_be_fragment && self.has_unknown_sets.load(Relaxed);
        Ok(may_be_in_unknown_set || self.miner.ledger.read(|tx| tx.is_referenced(*piece))?)
    }

    /// Whether the store has the piece only for an upload that is not finalized. Blocks on the ledger.
    pub fn is_provisional(&self, piece: &PieceId) -> Result<bool, LedgerError> {
        Ok(self.miner.ledger.read(|tx| tx.is_provisional(*piece))?)
    }

    /// Runs the background workers until it is dropped: transactions, chain sync, pulls, notifications,
    /// cleanup and IPFS indexing.
    pub async fn run(self) -> Infallible {
        workers::run(self).await
    }

    pub(crate) async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&MinerHandles) -> PdpResult<T> + Send + 'static,
    ) -> PdpResult<T> {
        let provider = self.clone();
        tokio::task::spawn_blocking(move || work(&provider.miner)).await?
    }

    pub(crate) async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&LedgerTx) -> PdpResult<T> + Send + 'static,
    ) -> PdpResult<T> {
        self.blocking(|miner| miner.ledger.read(work)).await
    }

    pub(crate) async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&LedgerTx) -> PdpResult<T> + Send + 'static,
    ) -> PdpResult<T> {
        self.blocking(|miner| miner.ledger.write(work)).await
    }
}

impl MinerHandles {
    /// The service's piece of this name, if the store has it too.
    pub(crate) fn piece_of(&self, service: &ServiceName, name: PieceName) -> PdpResult<Option<PieceId>> {
        match self.ledger.read(|tx| tx.owned_piece(service, name))? {
            Some(piece) if self.store.contains(&piece)? => Ok(Some(piece)),
            _ => Ok(None),
        }
    }

    pub(crate) fn release(&self, pieces: impl IntoIterator<Item = PieceId>) {
        // The receiver is gone only while the miner is stopping, and the miner scans its store at the next
        // start.
        pieces.into_iter().for_each(|piece| _ = self.released.send(piece));
    }
}

/// Runs `work` to completion even if the client disconnects, which drops the request's handler.
pub(crate) async fn detached<T: Send + 'static>(
    work: impl Future<Output = PdpResult<T>> + Send + 'static,
) -> PdpResult<T> {
    tokio::spawn(work).await.map_err(PdpError::from)?
}
