//! Delivering deals that were declared some other way.

use super::delivery::Delivery;
use crate::{Client, ClientError, Manifest, Source, Stored};
use futures::{StreamExt, stream};
use holdfast_chain::AccountId;
use holdfast_primitives::{
    DealHash,
    views::{FileProgress, FileState},
};

/// Each holds about 80 MB.
const MAX_CONCURRENT_DEALS: usize = 3;

/// A declared copy of the source.
struct Declared {
    /// `None` for the shared copy.
    owner: Option<AccountId>,
    is_waiting: bool,
}

impl Client {
    /// Delivers the fragments of a deal that was declared some other way, and checks its miners as `put` does.
    ///
    /// It cannot tell whose deal is meant, so it delivers every shared or own copy that waits for these fragments,
    /// and fails if any of them does. If none waits, it succeeds if some copy can be read.
    pub async fn send(&self, source: Source, parity: u8, until: FileState) -> Result<Stored, ClientError> {
        let shared = self.manifest(&source, parity).await?;
        let copies = self.copies(&shared.file).await;
        let copies = if let Err(ClientError::Unknown(_)) = copies { Vec::new() } else { copies? };
        self.send_among(&source, &shared, copies, until).await
    }

    /// As [`Client::send`], for the copies that `owner` owns and no others.
    pub async fn send_for(
        &self,
        owner: &AccountId,
        source: Source,
        parity: u8,
        until: FileState,
    ) -> Result<Stored, ClientError> {
        let shared = self.manifest(&source, parity).await?;
        let copies = self.copies_of(owner, &shared.file).await?;
        self.send_among(&source, &shared, copies, until).await
    }

    /// As [`Client::send`], for the one copy that `manifest` names.
    pub async fn deliver(
        &self,
        source: &Source,
        manifest: &Manifest,
        until: FileState,
    ) -> Result<Stored, ClientError> {
        Delivery::new(self, source, manifest, None).run(until, None).await
    }

    async fn send_among(
        &self,
        source: &Source,
        shared: &Manifest,
        copies: Vec<(DealHash, FileState)>,
        until: FileState,
    ) -> Result<Stored, ClientError> {
        let mut declared = Vec::new();
        for (deal_hash, _) in copies {
            declared.extend(self.identify(shared, deal_hash).await?);
        }
        declared.sort_by_key(|copy| copy.owner.is_some());
        let (waiting, stored): (Vec<_>, Vec<_>) = declared.into_iter().partition(|copy| copy.is_waiting);
        let deliver = |copy: Declared| async move {
            let own = copy.owner.map(|owner| shared.own_copy(&owner));
            self.deliver(source, own.as_ref().unwrap_or(shared), until).await
        };

        // One that fails must not cut the others short.
        let outcomes: Vec<_> =
            stream::iter(waiting).map(deliver).buffer_unordered(MAX_CONCURRENT_DEALS).collect().await;
        let delivered = outcomes.into_iter().collect::<Result<Vec<_>, _>>()?;
        let sum = |a: Stored, b: Stored| Stored {
            state: a.state.min(b.state),
            sent_bytes: a.sent_bytes + b.sent_bytes,
            ..a
        };
        if let Some(total) = delivered.into_iter().reduce(sum) {
            return Ok(total);
        }
        let mut first_error = None;
        for copy in stored {
            match deliver(copy).await {
                Ok(stored) => return Ok(stored),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        Err(first_error.unwrap_or(ClientError::NotDeclared(shared.file)))
    }

    /// `None` for a copy with other fragments, or one that is gone.
    async fn identify(
        &self,
        shared: &Manifest,
        deal_hash: DealHash,
    ) -> Result<Option<Declared>, ClientError> {
        let mut owner = None;
        if deal_hash != shared.deal_hash {
            let info = self.chain.best().file_info(&shared.file, &deal_hash).await?;
            let first = info.and_then(|info| info.owner.first().map(|brief| brief.user));
            owner = first.filter(|user| shared.own_copy(user).deal_hash == deal_hash);
            if owner.is_none() {
                return Ok(None);
            }
        }
        let progress = self.chain.best().file_progress(&shared.file, &deal_hash).await?;
        Ok(progress
            .map(|progress| Declared { owner, is_waiting: matches!(progress, FileProgress::Transfer(_)) }))
    }
}
