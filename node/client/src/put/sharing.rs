//! Choosing between a file's shared copy and the account's own.

use crate::{Client, ClientError, Manifest, Notice, get::FragmentFetcher};
use holdfast_chain::{AccountId, ChainError};
use holdfast_primitives::{DealHash, views::FileState};

/// Which copy of a file to store. An account that has an own copy already keeps to that one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sharing {
    /// The copy that all who store these bytes have in common, so that nothing is sent twice. If that is
    /// unusable, an own copy.
    #[default]
    Shared,
    /// A copy that no other account can join, race or refill. It replaces the shared copy, if the account owns
    /// that. It fails with [`ChainError::Unsupported`] if the chain's runtime is too old for it.
    Own,
    /// An own copy, unless the chain's runtime is too old for it or the account owns the shared copy already.
    PreferOwn,
}

pub(super) enum Choice {
    Shared {
        already_owned: bool,
    },
    /// With `replaces_shared`, the account gives up the shared copy once its own is stored.
    Own {
        replaces_shared: bool,
    },
}

impl Client {
    pub(crate) async fn supports_own_copies(&self) -> Result<bool, ClientError> {
        // The two came with the same runtime.
        match self.chain.best().safeguards().await {
            Ok(_) => Ok(true),
            Err(ChainError::Unsupported(_)) => Ok(false),
            Err(error) => Err(error.into()),
        }
    }

    pub(crate) async fn check_sharing(&self, sharing: Sharing) -> Result<(), ClientError> {
        if sharing == Sharing::Own && !self.supports_own_copies().await? {
            return Err(ChainError::Unsupported("own copies (FileBank.declare_own)".into()).into());
        }
        Ok(())
    }

    pub(super) async fn choose_copy(
        &self,
        user: &AccountId,
        shared: &Manifest,
        sharing: Sharing,
    ) -> Result<Choice, ClientError> {
        let best = self.chain.best();
        let (owned, progress) =
            tokio::try_join!(best.owned_copies(user, &shared.file), shared.progress(best))?;
        let names = |deal_hash: DealHash| {
            let copy = owned.iter().find(|copy| copy.deal_hash == deal_hash);
            copy.map(|copy| (&copy.file_name, &copy.bucket_name))
        };
        let is_own = match (names(shared.own_copy(user).deal_hash), names(shared.deal_hash), sharing) {
            // Equal names mark a replacement that was interrupted. Under other names, the account wants both.
            (Some(own), shared, _) => return Ok(Choice::Own { replaces_shared: shared == Some(own) }),
            (None, shared, Sharing::Own) => return Ok(Choice::Own { replaces_shared: shared.is_some() }),
            (None, Some(_), _) => return Ok(Choice::Shared { already_owned: true }),
            (None, None, Sharing::PreferOwn) => {
                let is_supported = self.supports_own_copies().await?;
                if !is_supported {
                    self.notify(Notice::OwnCopiesUnsupported);
                }
                is_supported
            }
            (None, None, Sharing::Shared) if progress.is_none() => false,
            (None, None, Sharing::Shared) => match self.check_worth_joining(shared).await {
                Err(error) if error.is_unreadable() => {
                    self.notify(Notice::StoringOwnCopy { reason: error.to_string() });
                    true
                }
                outcome => outcome.map(|()| false)?,
            },
        };
        Ok(if is_own {
            Choice::Own { replaces_shared: false }
        } else {
            Choice::Shared { already_owned: false }
        })
    }

    /// Fails if the shared copy is stored and cannot be read, and an own copy is possible. Finding that out before
    /// joining saves two fees, and the wait for a Calculate to end.
    async fn check_worth_joining(&self, shared: &Manifest) -> Result<(), ClientError> {
        let info = self.chain.best().file_info(&shared.file, &shared.deal_hash).await?;
        let Some(info) = info.filter(|info| info.stat != FileState::Transfer) else { return Ok(()) };
        if !self.supports_own_copies().await? {
            return Ok(());
        }
        if info.spare_fragments().is_some_and(|spare| spare < 0) {
            return Err(ClientError::NotRefilled(Default::default()));
        }
        let segments = info.segment_list.into_iter().enumerate().collect();
        FragmentFetcher::new(self).probe(shared.geometry, segments).await
    }
}
