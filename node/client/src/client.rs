//! A connection to a network: its chain, and a dialler for its miners.

use crate::{ClientError, Event, Observer, workspace::Workspace};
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
    pub(crate) workspace: Arc<Workspace>,
}

impl Client {
    /// Miners at private addresses are dialled only if `allow_private` is set, or the chain is a
    /// development or local one.
    pub async fn connect(rpc: &str, allow_private: bool) -> Result<Self, ClientError> {
        Self::on(Chain::connect(rpc).await?, allow_private).await
    }

    /// As [`Client::connect`], on a connection that is open.
    pub async fn on(chain: Chain, allow_private: bool) -> Result<Self, ClientError> {
        let private = allow_private || chain.is_local().await?;
        let policy = if private { AddressPolicy::AllowPrivate } else { AddressPolicy::PublicOnly };
        Ok(Self::with_dialer(chain, Dialer::new(policy).map_err(ClientError::Network)?))
    }

    /// As [`Client::on`], with a way to the miners too.
    pub fn with_dialer(chain: Chain, dialer: Dialer) -> Self {
        Self { chain, dialer, observer: Arc::new(|_| ()), workspace: Arc::new(Workspace::new(usize::MAX)) }
    }

    /// A client on the same connections that reports its progress to `observer`.
    pub fn observed(&self, observer: Observer) -> Self {
        Self { observer, ..self.clone() }
    }

    /// A client on the same connections, of whose puts only this many hash or send at once. Each of those
    /// holds two segments with their parity; any number of others may wait for blocks.
    pub fn taking_turns(&self, at_once: usize) -> Self {
        Self { workspace: Arc::new(Workspace::new(at_once)), ..self.clone() }
    }

    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    /// All that has come from miners to this client and its clones.
    pub fn fetched_bytes(&self) -> u64 {
        self.dialer.received_bytes()
    }

    /// The copy of a file that is furthest on.
    pub async fn status(&self, file: &PieceId) -> Result<FileInfo<AccountId>, ClientError> {
        let (deal, _) = self.copies(file).await?[0];
        self.copy_info(file, &deal).await
    }

    pub(crate) async fn copy_info(
        &self,
        file: &PieceId,
        deal: &DealHash,
    ) -> Result<FileInfo<AccountId>, ClientError> {
        self.chain
            .at_best(|best| self.chain.file_info(best, file, deal))
            .await?
            .ok_or(ClientError::Unknown(*file))
    }

    /// At least one copy, those furthest on first.
    pub(crate) async fn copies(&self, file: &PieceId) -> Result<Vec<(DealHash, FileState)>, ClientError> {
        let mut copies = self.chain.at_best(|best| self.chain.file_copies(best, file)).await?;
        copies.sort_by_key(|(_, state)| Reverse(*state));
        if copies.is_empty() { Err(ClientError::Unknown(*file)) } else { Ok(copies) }
    }

    /// The inner error is the miner's fault, and the outer the chain's.
    pub(crate) async fn locate(&self, miner: &AccountId) -> Result<Result<Peer, TransferError>, ClientError> {
        Ok(match self.chain.at_best(|best| self.chain.miner(best, miner)).await? {
            Some((_, contact)) => Peer::try_from(&contact),
            None => Err(TransferError::NoAddress("it is not registered".into())),
        })
    }

    pub(crate) fn tell(&self, event: Event) {
        (self.observer)(event);
    }
}
