//! The course of one `put`: storing the chosen copy, refilling it, and replacing a shared copy with an own one.

use super::{delivery::Delivery, plan::Plan, sharing::Choice};
use crate::{Client, ClientError, Event, Manifest, Notice, PutOptions, Source, Stored};
use futures::{FutureExt, future::join};
use holdfast_chain::{AccountId, Call, Confirmation, Key};
use holdfast_primitives::views::{FileProgress, FileState};
use tokio::sync::watch;

/// The most blocks that a `put` waits for the chain to learn of a loss that it found.
const MAX_REFILL_WAIT_BLOCKS: u32 = 100;
/// How many times one `put` declares a new own copy.
const MAX_OWN_DRAWS: u32 = 2;

pub(super) struct PutJob<'a> {
    client: &'a Client,
    key: &'a Key,
    user: AccountId,
    source: &'a Source,
    options: &'a PutOptions,
    /// Over all its deals, those that failed too.
    sent_bytes: u64,
    /// Whether another account opened the last deal, and so may have chosen its miners.
    has_joined: bool,
    /// Whether each copy that it planned for was not on the chain, and kept no other name.
    pub is_new: bool,
    /// Whether it may remove a copy that it has stored, if that cannot be read.
    pub may_remove: bool,
}

impl<'a> PutJob<'a> {
    pub fn new(client: &'a Client, key: &'a Key, source: &'a Source, options: &'a PutOptions) -> Self {
        Self {
            client,
            key,
            user: key.account(),
            source,
            options,
            sent_bytes: 0,
            has_joined: false,
            is_new: true,
            may_remove: true,
        }
    }

    pub async fn run(&mut self, shared: &Manifest, choice: Choice) -> Result<Stored, ClientError> {
        let already_owned = match choice {
            Choice::Shared { already_owned } => already_owned,
            Choice::Own { replaces_shared } => {
                let stored = self.store_own(shared).await?;
                if replaces_shared {
                    self.try_release(shared).await;
                }
                return Ok(stored);
            }
        };
        let cause = match self.store(shared).await {
            Err(error) if self.is_due_to_sharing(&error) => error,
            outcome => return outcome,
        };
        if !self.client.supports_own_copies().await? {
            return Err(cause);
        }
        self.replace(shared, already_owned, cause).await
    }

    /// Whether an own copy could succeed where the shared one failed. A deal that is gone before its last deadline
    /// was withdrawn by the account itself.
    fn is_due_to_sharing(&self, error: &ClientError) -> bool {
        error.is_unreadable()
            || error.is_rejection("FileBank.TooManyWaitingOwners")
            || self.has_joined && matches!(error, ClientError::DealFailed(_))
    }

    /// Stores the own copy, and then gives up the shared one. After a crash in between the account has both, and
    /// the next `put` finishes the work.
    ///
    /// A copy that was `already_owned` may only be out of reach for a while, so it is never given up first. One that
    /// this job took has not been acknowledged, so it goes first if the space fits only one, and goes in any case.
    async fn replace(
        &mut self,
        shared: &Manifest,
        already_owned: bool,
        cause: ClientError,
    ) -> Result<Stored, ClientError> {
        let has_room = self.client.space_of(&self.user).await?.free_bytes() >= shared.charged_bytes();
        if already_owned && !has_room {
            return Err(cause);
        }
        self.client.notify(Notice::StoringOwnCopy { reason: cause.to_string() });
        if !has_room {
            self.release(shared).await?;
        }
        let stored = self.store_own(shared).await;
        if stored.is_ok() || !already_owned {
            self.try_release(shared).await;
        }
        stored
    }

    async fn release(&self, shared: &Manifest) -> Result<(), ClientError> {
        if self.client.owned_copy(&self.user, shared).await?.is_some() {
            self.client.notify(Notice::ReleasingSharedCopy);
            self.client.remove_copies(self.key, &shared.file, Some(shared.deal_hash)).await?;
        }
        Ok(())
    }

    /// A failure here costs space, and says nothing of whether the file is stored.
    async fn try_release(&self, shared: &Manifest) {
        if let Err(error) = self.release(shared).await {
            self.client.notify(Notice::SharedCopyKept { reason: error.to_string() });
        }
    }

    /// A new own copy that cannot be read was drawn at miners that do not keep it. A refill would leave those their
    /// places, so it is removed, and declared again for another draw.
    async fn store_own(&mut self, shared: &Manifest) -> Result<Stored, ClientError> {
        let own = shared.own_copy(&self.user);
        let is_new = self.client.owned_copy(&self.user, &own).await?.is_none();
        let mut draws_left = MAX_OWN_DRAWS;
        loop {
            let cause = match self.store(&own).await {
                Err(error) if is_new && self.may_remove && error.is_unreadable() => error,
                outcome => return outcome,
            };
            self.client.notify(Notice::RemovingUnreadableCopy { reason: cause.to_string() });
            self.client.remove_copies(self.key, &own.file, Some(own.deal_hash)).await?;
            draws_left -= 1;
            if draws_left == 0 {
                return Err(cause);
            }
        }
    }

    /// Stores one copy. If that cannot be read, it refills it once, unless another copy can take its place.
    async fn store(&mut self, manifest: &Manifest) -> Result<Stored, ClientError> {
        let plan = match self.plan(manifest).await {
            Err(error)
                if lacks_miners(&error) && manifest.progress(self.client.chain.best()).await?.is_some() =>
            {
                self.await_refill(manifest, false).await?
            }
            plan => plan?,
        };
        self.is_new &= plan.state.is_none() && plan.kept_name.is_none();
        match &plan.kept_name {
            Some(_) if self.source.is_resumed() => self.client.notify(Notice::ResumingUpload),
            Some(name) => self.client.emit(Event::KeptName(name.clone())),
            None => {}
        }
        let (already_owned, was_stored) = (plan.already_owned, plan.was_stored);
        let is_declared = plan.declaration.is_some();
        let unreadable = match self.execute(manifest, plan).await {
            // The refill that this job asked for has just failed.
            Err(error @ ClientError::NotRefilled(_)) if already_owned && is_declared => return Err(error),
            Err(error) if error.is_unreadable() => error,
            outcome => return outcome,
        };
        let can_replace = !manifest.is_own && self.client.supports_own_copies().await?;
        if manifest.is_own && !already_owned || can_replace && !was_stored {
            return Err(unreadable);
        }
        let plan = self.await_refill(manifest, can_replace).await?;
        let is_refill = can_refill(&plan);
        // Without a refill this only checks again: its miners may have healed themselves, or come back.
        match self.execute(manifest, plan).await {
            Err(error) if error.is_unreadable() && !is_refill => {
                Err(ClientError::Unreadable(Box::new(error)))
            }
            outcome => outcome,
        }
    }

    async fn plan(&self, manifest: &Manifest) -> Result<Plan, ClientError> {
        self.client.plan(&self.user, manifest, self.options).await
    }

    /// Waits, for three proving periods at most, until the copy can be refilled. Returns the last plan either way.
    ///
    /// A refill that has been delivered blocks any other until it ends, which may take hours. A job that
    /// `can_replace` the copy does not wait for that.
    async fn await_refill(&self, manifest: &Manifest, can_replace: bool) -> Result<Plan, ClientError> {
        self.client.emit(Event::AwaitingLoss);
        let chain = &self.client.chain;
        let (mut watcher, start) = (chain.watch(), chain.heads().best.number);
        let period = chain.finalized().period_blocks().await?;
        let limit = start + period.saturating_mul(3).min(MAX_REFILL_WAIT_BLOCKS);
        loop {
            let is_late = watcher.next().await?.best.number >= limit;
            match self.plan(manifest).await {
                Ok(plan) if is_late || can_refill(&plan) || can_replace && plan.is_refilling => {
                    return Ok(plan);
                }
                Err(error) if is_late || !lacks_miners(&error) => return Err(error),
                _ => {}
            }
        }
    }

    async fn execute(&mut self, manifest: &Manifest, plan: Plan) -> Result<Stored, ClientError> {
        let Plan { declaration, already_owned, state, .. } = plan;
        let mut declaration = declaration.map(|call| self.client.chain.submission(self.key, call));
        // A deal that exists shows its old state until the declaration is in. A new one can be watched for meanwhile.
        if let Some(declaration) = declaration.as_mut().filter(|_| state.is_some()) {
            declaration.wait(Confirmation::Best).await?;
        }
        let (included, mut is_included) = watch::channel(declaration.is_none() || state.is_some());
        let finalize = declaration.map(|mut declaration| {
            let finalize = async move {
                if state.is_none() {
                    declaration.wait(Confirmation::Best).await?;
                    included.send_replace(true);
                }
                declaration.wait(Confirmation::Final).await.map(drop)
            };
            finalize.boxed()
        });
        let check_declarer = async {
            let is_included = is_included.wait_for(|is_included| *is_included).await.is_ok();
            is_included && self.is_anothers_deal(manifest).await
        };
        let mut delivery = Delivery::new(self.client, self.source, manifest, Some(self.user));
        let replace = self.client.replace_failing_miners(self.key, manifest, delivery.failing.subscribe());
        let (outcome, is_anothers) = tokio::select! {
            biased;
            ended = join(delivery.run(self.options.until, finalize), check_declarer) => ended,
            never = replace.boxed() => match never {},
        };
        self.has_joined = is_anothers || !already_owned && state.is_some();
        self.sent_bytes += delivery.sent_bytes();
        match outcome {
            Ok(stored) => Ok(Stored { sent_bytes: self.sent_bytes, ..stored }),
            Err(cause @ (ClientError::Changed(_) | ClientError::Read { .. })) => {
                Err(self.withdraw(manifest, already_owned, cause).await)
            }
            Err(error) => Err(error),
        }
    }

    /// The plan cannot tell: another account can copy a declaration from the pool, and get in first.
    async fn is_anothers_deal(&self, manifest: &Manifest) -> bool {
        !manifest.is_own
            && matches!(
                self.client.chain.best().deal_info(&manifest.deal_hash).await,
                Ok(Some(deal)) if deal.user.user != self.user
            )
    }

    /// Frees the space of a deal that this source can no longer complete. A deal that was completed
    /// from elsewhere meanwhile holds the right bytes, and stays. So does a file that the account had
    /// stored before, and was only refilling.
    async fn withdraw(&self, manifest: &Manifest, already_owned: bool, cause: ClientError) -> ClientError {
        let (chain, Manifest { file, deal_hash, .. }) = (&self.client.chain, manifest);
        let withdrawal = async {
            let copy = self.client.owned_copy(&self.user, manifest).await?;
            if copy.is_none_or(|copy| already_owned && copy.stat != FileState::Transfer) {
                return Ok(());
            }
            if let Some(FileProgress::Transfer(_)) = manifest.progress(chain.best()).await? {
                chain.submit(self.key, Call::delete_file(file, deal_hash), Confirmation::Final).await?;
            }
            Ok(())
        };
        match withdrawal.await {
            Ok(()) => cause,
            Err(withdrawal) => {
                ClientError::NotWithdrawn { cause: Box::new(cause), withdrawal: Box::new(withdrawal) }
            }
        }
    }
}

/// Whether a declaration would open a refill, or one waits for its fragments.
fn can_refill(plan: &Plan) -> bool {
    plan.declaration.is_some() || plan.state == Some(FileState::Transfer)
}

/// A refill waits this error out, since the miners that lost the file may be suspended for a period.
fn lacks_miners(error: &ClientError) -> bool {
    error.is_rejection("FileBank.TooFewMiners")
}
