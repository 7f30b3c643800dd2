//! What the API's routes and workers share.

use crate::{
    Ledger, LedgerError, Limits, PdpSettings, ServiceName,
    error::{Outcome, PdpError},
    ledger::Books,
    outbound::Outbound,
    throttle::Throttle,
    uploads::InUse,
    workers,
};
use holdfast_chain::{AccountId, Chain, ChainError, Key};
use holdfast_encoding::PieceName;
use holdfast_ipfs::Ipfs;
use holdfast_primitives::{PieceId, geometry::FRAGMENT_SIZE, piece::capacity};
use holdfast_store::Store;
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

/// What the miner lends to its API.
pub struct Host {
    pub chain: Chain,
    pub account: AccountId,
    /// That account's, or its hot key.
    pub key: Key,
    pub store: Arc<Store>,
    pub ledger: Ledger,
    /// Whoever deletes pieces has this alone, from asking [`Provider::spares`] until they are gone.
    pub deleting: Arc<RwLock<()>>,
    /// Gets each piece that the API may no longer need. It deletes none itself, since the bank may.
    pub released: mpsc::UnboundedSender<PieceId>,
}

#[derive(Clone)]
pub struct Provider(Arc<Shared>);

pub struct Shared {
    pub(crate) host: Host,
    pub(crate) settings: PdpSettings,
    pub(crate) throttle: Throttle,
    pub(crate) in_use: InUse,
    pub(crate) sources: Outbound,
    pub(crate) listeners: Outbound,
    /// Each wakes a worker that has new work in the ledger.
    pub(crate) new_pulls: Notify,
    pub(crate) new_notifications: Notify,
    pub(crate) ipfs: OnceLock<Ipfs>,
    has_strange_sets: AtomicBool,
}

impl Deref for Provider {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl Provider {
    /// It blocks on the ledger.
    pub fn new(host: Host, settings: PdpSettings) -> Result<Self, LedgerError> {
        let limits = Limits { bytes: settings.public_quota.0.as_u64(), ..Limits::USUAL };
        host.ledger.write(|books| books.save_service(&ServiceName::public(), None, limits))?;
        Ok(Self(Arc::new(Shared {
            host,
            throttle: Throttle::default(),
            in_use: InUse::default(),
            sources: Outbound::new(settings.reach, Method::GET),
            listeners: Outbound::new(settings.reach, Method::POST),
            new_pulls: Notify::new(),
            new_notifications: Notify::new(),
            ipfs: OnceLock::new(),
            has_strange_sets: AtomicBool::new(true),
            settings,
        })))
    }

    /// A [`Provider::work`] that begins after this has the pieces of sets that ask for it indexed there, and announced. A
    /// provider keeps the first index that it is given.
    pub fn index_in(&self, ipfs: &Ipfs) {
        self.ipfs.get_or_init(|| ipfs.clone());
    }

    /// Looks for sets and additions that the chain has and the ledger lacks, as when that was lost or is an
    /// old backup. The parts of their aggregates are then named nowhere, and must not be swept.
    pub async fn compare_with_chain(&self) -> Result<(), ChainError> {
        let (chain, account) = (&self.host.chain, self.host.account);
        let at = chain.heads().finalized;
        let lookup = self.read(move |books| {
            let creations = books.pending()?.iter().filter(|pending| pending.change.set().is_none()).count();
            Ok((creations, books.pieces_ever_added()?))
        });
        let Some((creations, added)) = workers::logged(lookup.await) else { return Ok(()) };
        let (mut unknown, mut behind) = (0usize, 0);
        for status in chain.proving(at, &account).await? {
            match (
                chain.data_set(at, status.set).await?.filter(|info| !info.is_bank()),
                added.get(&status.set),
            ) {
                (Some(_), None) => unknown += 1,
                (Some(info), Some(known)) if info.next_piece > *known => behind += 1,
                _ => {}
            }
        }
        let strange = unknown.saturating_sub(creations) + behind;
        if strange > 0 {
            tracing::warn!(
                "pdp.sqlite lacks {strange} of this miner's data sets, or pieces of them; restore its latest backup"
            );
        }
        self.has_strange_sets.store(strange > 0, Relaxed);
        Ok(())
    }

    /// Whether the piece must stay even if the chain does not name it. It blocks on the ledger.
    pub fn spares(&self, piece: &PieceId) -> Result<bool, LedgerError> {
        let could_be_fragment = piece.raw_size == capacity(piece.height()) && piece.raw_size <= FRAGMENT_SIZE;
        let is_in_doubt = !could_be_fragment && self.has_strange_sets.load(Relaxed);
        Ok(is_in_doubt || self.host.ledger.read(|books| books.needs(*piece))?)
    }

    /// Whether the store has the piece only for an upload that is not finalized. It blocks on the ledger.
    pub fn is_provisional(&self, piece: &PieceId) -> Result<bool, LedgerError> {
        Ok(self.host.ledger.read(|books| books.is_provisional(*piece))?)
    }

    /// Sends transactions, follows sets, pulls, notifies and tidies, until it is dropped.
    pub async fn work(self) -> Infallible {
        workers::run(self).await
    }

    pub(crate) async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Host) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let provider = self.clone();
        tokio::task::spawn_blocking(move || work(&provider.host)).await?
    }

    pub(crate) async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Books) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        self.blocking(|host| host.ledger.read(work)).await
    }

    pub(crate) async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Books) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        self.blocking(|host| host.ledger.write(work)).await
    }
}

impl Host {
    /// The service's piece of this name, if the store has it too.
    pub(crate) fn piece_of(&self, service: &ServiceName, name: PieceName) -> Outcome<Option<PieceId>> {
        match self.ledger.read(|books| books.owned(service, name))? {
            Some(piece) if self.store.contains(&piece)? => Ok(Some(piece)),
            _ => Ok(None),
        }
    }

    pub(crate) fn release(&self, pieces: impl IntoIterator<Item = PieceId>) {
        // No one listens only while the miner is stopping, and it scans its store at the next start.
        pieces.into_iter().for_each(|piece| _ = self.released.send(piece));
    }
}

/// Runs to its end even if the client goes away, which drops its handler.
pub(crate) async fn detached<T: Send + 'static>(
    work: impl Future<Output = Outcome<T>> + Send + 'static,
) -> Outcome<T> {
    tokio::spawn(work).await.map_err(PdpError::from)?
}
