//! Storing a file.
//!
//! A [`Source`] is hashed into a [`Manifest`], checked and priced (`plan`), and declared on chain. Then `delivery`
//! follows the deal, and runs upload passes (`pass`) that push fragments to each miner (`push`) until it is stored.

mod budget;
mod delivery;
mod manifest;
mod pass;
mod plan;
mod push;
mod source;

pub(crate) use budget::BufferBudget;
pub use manifest::Manifest;
pub use plan::{Estimate, check_names};
pub use source::Source;

use crate::{Client, ClientError, Event};
use delivery::Delivery;
use holdfast_chain::{AccountId, Call, Confirmation, Key};
use holdfast_primitives::{
    PieceId,
    geometry::DEFAULT_PARITY,
    views::{FileProgress, FileState},
};
use plan::Plan;

/// The most blocks that a `put` waits for the chain to learn of a loss that it found.
const MAX_REFILL_WAIT_BLOCKS: u32 = 100;

#[derive(Clone, Debug)]
pub struct PutOptions {
    pub file_name: String,
    pub bucket_name: String,
    pub parity: u8,
    /// The state to wait for, in a finalized block: `Calculate` (readable) or `Active`.
    pub until: FileState,
}

impl PutOptions {
    pub const DEFAULT_BUCKET: &str = "default";

    pub fn named(file_name: &str) -> Self {
        Self {
            file_name: file_name.into(),
            bucket_name: Self::DEFAULT_BUCKET.into(),
            parity: DEFAULT_PARITY,
            until: FileState::Calculate,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stored {
    pub file: PieceId,
    pub state: FileState,
    /// The bytes of fragments that this call sent and miners accepted.
    pub sent_bytes: u64,
    /// The space that the file takes of each owner.
    pub charged_bytes: u64,
}

impl Client {
    /// Stores a file, following reassignments until the deal completes or fails.
    ///
    /// If the account has declared the file before, this resumes that deal where it stopped, or refills
    /// the segments that have been lost since. If the file changes on the way, the declaration is withdrawn.
    pub async fn put(&self, key: &Key, source: Source, options: &PutOptions) -> Result<Stored, ClientError> {
        let (user, _buffers) = (key.account(), self.budget.pool());
        let manifest = self.checked_manifest(&user, &source, options).await?;
        let plan = match self.plan(&user, &manifest, options).await {
            Err(error) if lacks_miners(&error) && self.is_declared(&manifest).await? => {
                self.emit(Event::AwaitingLoss);
                match self.await_refill(&user, &manifest, options).await? {
                    Some(refill) => refill,
                    None => self.plan(&user, &manifest, options).await?,
                }
            }
            plan => plan?,
        };
        if let Some(name) = &plan.kept_name {
            self.emit(Event::KeptName(name.clone()));
        }
        let stored = self.execute(key, &source, &manifest, plan, options.until).await?;
        if stored.sent_bytes == stored.charged_bytes {
            return Ok(stored);
        }
        let unreadable = match self.probe(&manifest).await {
            Err(unreadable @ ClientError::TooFewFragments { .. }) => unreadable,
            outcome => return outcome.map(|()| stored),
        };
        self.emit(Event::AwaitingLoss);
        let Some(refill) = self.await_refill(&user, &manifest, options).await? else {
            // Its miners may have healed themselves, or come back.
            return self
                .probe(&manifest)
                .await
                .map(|()| stored)
                .map_err(|_| ClientError::Unreadable(Box::new(unreadable)));
        };
        let again = self.execute(key, &source, &manifest, refill, options.until).await?;
        self.probe(&manifest).await?;
        Ok(Stored { sent_bytes: stored.sent_bytes + again.sent_bytes, ..again })
    }

    /// Waits, for three proving periods at most, until a declaration would open a refill.
    async fn await_refill(
        &self,
        user: &AccountId,
        manifest: &Manifest,
        options: &PutOptions,
    ) -> Result<Option<Plan>, ClientError> {
        let (mut watcher, start) = (self.chain.watch(), self.chain.heads().best.number);
        let period = self.chain.finalized().period_blocks().await?;
        let limit = start + period.saturating_mul(3).min(MAX_REFILL_WAIT_BLOCKS);
        loop {
            let is_late = watcher.next().await?.best.number >= limit;
            match self.plan(user, manifest, options).await {
                Ok(plan) if plan.declaration.is_some() => return Ok(Some(plan)),
                Err(error) if lacks_miners(&error) && !is_late => {}
                Err(error) => return Err(error),
                Ok(_) if is_late => return Ok(None),
                Ok(_) => {}
            }
        }
    }

    async fn execute(
        &self,
        key: &Key,
        source: &Source,
        manifest: &Manifest,
        plan: Plan,
        until: FileState,
    ) -> Result<Stored, ClientError> {
        let Plan { declaration, already_owned, .. } = plan;
        let mut declaration = declaration.map(|call| self.chain.submission(key, call));
        if let Some(declaration) = &mut declaration {
            declaration.wait(Confirmation::Best).await?;
        }
        match Delivery::new(self, source, manifest).run(until, declaration).await {
            Err(cause @ (ClientError::Changed(_) | ClientError::Read { .. })) => {
                Err(self.withdraw(key, manifest, already_owned, cause).await)
            }
            outcome => outcome,
        }
    }

    /// Delivers the fragments of a deal that was declared some other way.
    pub async fn send(&self, source: Source, parity: u8, until: FileState) -> Result<Stored, ClientError> {
        let manifest = self.manifest(&source, parity).await?;
        if !self.is_declared(&manifest).await? {
            return Err(ClientError::NotDeclared(manifest.file));
        }
        self.deliver(&source, &manifest, until).await
    }

    /// As [`Client::send`], for a source whose manifest is known and declared.
    pub async fn deliver(
        &self,
        source: &Source,
        manifest: &Manifest,
        until: FileState,
    ) -> Result<Stored, ClientError> {
        Delivery::new(self, source, manifest).run(until, None).await
    }

    async fn is_declared(&self, manifest: &Manifest) -> Result<bool, ClientError> {
        Ok(manifest.progress(self.chain.best()).await?.is_some())
    }

    /// Frees the space of a deal that this source can no longer complete. A deal that was completed
    /// from elsewhere meanwhile holds the right bytes, and stays. So does a file that the account had
    /// stored before, and was only refilling.
    async fn withdraw(
        &self,
        key: &Key,
        manifest: &Manifest,
        already_owned: bool,
        cause: ClientError,
    ) -> ClientError {
        let Manifest { file, deal_hash, .. } = manifest;
        let withdrawal = async {
            let copy = self.owned_copy(&key.account(), manifest).await?;
            if copy.is_none_or(|copy| already_owned && copy.stat != FileState::Transfer) {
                return Ok(());
            }
            if let Some(FileProgress::Transfer(_)) = manifest.progress(self.chain.best()).await? {
                self.chain.submit(key, Call::delete_file(file, deal_hash), Confirmation::Final).await?;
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

/// A refill waits this error out, since the miners that lost the file may be suspended for a period.
fn lacks_miners(error: &ClientError) -> bool {
    matches!(error, ClientError::Chain(error) if error.is_rejection("FileBank.TooFewMiners"))
}
