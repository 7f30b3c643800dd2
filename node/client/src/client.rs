//! A connection to a network: its chain, and a dialer for its miners.

use crate::{
    ClientError, Event, Notice, Observer,
    get::{RebuiltTags, WorkingCopies},
    put::BufferBudget,
};
use holdfast_chain::{AccountId, Chain};
use holdfast_primitives::{
    DealHash, PieceId,
    views::{FileInfo, FileState},
};
use holdfast_transfer::{AddressPolicy, Dialer, Peer, TransferError};
use std::{cmp::Reverse, sync::Arc};

#[derive(Clone)]
pub struct Client {
    pub(crate) chain: Chain,
    pub(crate) dialer: Dialer,
    pub(crate) observer: Observer,
    notices: Arc<dyn Fn(Notice) + Send + Sync>,
    file_counter: Arc<dyn Fn(u64, u64) + Send + Sync>,
    pub(crate) budget: Arc<BufferBudget>,
    pub(crate) working_copies: Arc<WorkingCopies>,
    pub(crate) rebuilt_tags: Arc<RebuiltTags>,
}

impl Client {
    /// Miners at private addresses are dialled only if `allow_private` is set, or the chain is a
    /// development or local one.
    pub async fn connect(rpc: &str, allow_private: bool) -> Result<Self, ClientError> {
        Self::from_chain(Chain::connect(rpc).await?, allow_private).await
    }

    /// As [`Client::connect`], on a connection that is open.
    pub async fn from_chain(chain: Chain, allow_private: bool) -> Result<Self, ClientError> {
        let private = allow_private || chain.is_local().await?;
        let policy = if private { AddressPolicy::AllowPrivate } else { AddressPolicy::PublicOnly };
        Ok(Self::with_dialer(chain, Dialer::new(policy).map_err(ClientError::Network)?))
    }

    /// As [`Client::from_chain`], with the caller's own dialer.
    pub fn with_dialer(chain: Chain, dialer: Dialer) -> Self {
        Self {
            chain,
            dialer,
            observer: Arc::new(drop),
            notices: Arc::new(drop),
            file_counter: Arc::new(|_, _| ()),
            budget: Arc::new(BufferBudget::new(usize::MAX)),
            working_copies: Arc::default(),
            rebuilt_tags: Arc::default(),
        }
    }

    /// A client on the same connections that reports its progress to `observer`.
    pub fn with_observer(&self, observer: Observer) -> Self {
        Self { observer, ..self.clone() }
    }

    /// A client on the same connections that passes each [`Notice`] to `notices`.
    pub fn with_notices(&self, notices: impl Fn(Notice) + Send + Sync + 'static) -> Self {
        Self { notices: Arc::new(notices), ..self.clone() }
    }

    /// A client on the same connections that tells `counter` how many of a folder's files it has read or written, and
    /// how many there are.
    pub fn with_file_counter(&self, counter: impl Fn(u64, u64) + Send + Sync + 'static) -> Self {
        Self { file_counter: Arc::new(counter), ..self.clone() }
    }

    /// A client on the same connections, that lets at most `max_puts` puts hash or send at once. Each of those
    /// holds about 80 MB. Any number of others may wait for blocks.
    pub fn with_concurrency(&self, max_puts: usize) -> Self {
        Self { budget: Arc::new(BufferBudget::new(max_puts)), ..self.clone() }
    }

    /// For a file that is a small part of a job. Only the faults of miners are reported.
    pub(crate) fn without_progress(&self) -> Self {
        let observer = self.observer.clone();
        self.with_observer(Arc::new(move |event| {
            if matches!(event, Event::MinerFault { .. } | Event::Reassigned(_) | Event::AwaitingLoss) {
                observer(event);
            }
        }))
    }

    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    /// The bytes that this client and its clones have received from miners.
    pub fn fetched_bytes(&self) -> u64 {
        self.dialer.received_bytes()
    }

    pub(crate) async fn copy_info(
        &self,
        file: &PieceId,
        deal: &DealHash,
    ) -> Result<FileInfo<AccountId>, ClientError> {
        self.chain.best().file_info(file, deal).await?.ok_or(ClientError::Unknown(*file))
    }

    /// At least one copy, the most advanced first.
    pub(crate) async fn copies(&self, file: &PieceId) -> Result<Vec<(DealHash, FileState)>, ClientError> {
        let mut copies = self.chain.best().file_copies(file).await?;
        copies.sort_by_key(|(_, state)| Reverse(*state));
        if copies.is_empty() { Err(ClientError::Unknown(*file)) } else { Ok(copies) }
    }

    /// The copies that an account owns, which may be none.
    pub(crate) async fn copies_of(
        &self,
        owner: &AccountId,
        file: &PieceId,
    ) -> Result<Vec<(DealHash, FileState)>, ClientError> {
        let owned = self.chain.best().owned_copies(owner, file).await?;
        Ok(owned.into_iter().map(|copy| (copy.deal_hash, copy.stat)).collect())
    }

    /// The inner error is the miner's fault, and the outer the chain's.
    pub(crate) async fn locate(&self, miner: &AccountId) -> Result<Result<Peer, TransferError>, ClientError> {
        Ok(match self.chain.best().miner(miner).await? {
            Some((_, contact)) => Peer::try_from(&contact),
            None => Err(TransferError::NoAddress("it is not registered".into())),
        })
    }

    pub(crate) fn emit(&self, event: Event) {
        (self.observer)(event);
    }

    pub(crate) fn count_files(&self, done: u64, total: u64) {
        (self.file_counter)(done, total);
    }

    pub(crate) fn notify(&self, notice: Notice) {
        (self.notices)(notice);
    }
}
