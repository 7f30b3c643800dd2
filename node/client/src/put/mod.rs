//! Storing a file.
//!
//! A [`Source`] is hashed into a [`Manifest`], and `sharing` chooses the shared copy or an own one. A `job` has it
//! checked and priced (`plan`), and declares it on chain. Then `delivery` follows the deal, and runs upload passes
//! (`pass`) that push each miner the fragments from its `feed`. In the end it probes whatever its `receipts` do not
//! cover.

mod budget;
mod delivery;
mod feed;
mod job;
mod manifest;
mod pass;
mod plan;
mod receipts;
mod replace;
mod send;
mod sharing;
mod source;
mod stripe;

pub(crate) use budget::BufferBudget;
pub use manifest::Manifest;
pub(crate) use manifest::{ManifestBuilder, check_parity};
pub use plan::{Estimate, check_names};
pub use sharing::Sharing;
pub(crate) use source::Assembled;
pub use source::Source;

use crate::{Client, ClientError};
use holdfast_chain::Key;
use holdfast_primitives::{PieceId, geometry::DEFAULT_PARITY, views::FileState};
use job::PutJob;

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
    /// As [`Client::put_with`], with [`Sharing::Shared`].
    pub async fn put(&self, key: &Key, source: Source, options: &PutOptions) -> Result<Stored, ClientError> {
        self.put_with(key, source, options, Sharing::Shared).await
    }

    /// Stores a file, following reassignments until the deal completes or fails.
    ///
    /// It succeeds only if, in a finalized block, the account owns the copy, and each segment is listed at the miners
    /// that this call sent it to or has just been served by four of those that are listed.
    ///
    /// If the account has declared the file before, this resumes that deal where it stopped, or refills
    /// the segments that have been lost since. If the file changes on the way, the declaration is withdrawn.
    pub async fn put_with(
        &self,
        key: &Key,
        source: Source,
        options: &PutOptions,
        sharing: Sharing,
    ) -> Result<Stored, ClientError> {
        Ok(self.put_and_tell_if_new(key, source, options, sharing).await?.0)
    }

    /// Also returns whether the copy was not on the chain before, and has the names that were asked for.
    pub(crate) async fn put_and_tell_if_new(
        &self,
        key: &Key,
        source: Source,
        options: &PutOptions,
        sharing: Sharing,
    ) -> Result<(Stored, bool), ClientError> {
        let (user, _buffers) = (key.account(), self.budget.pool());
        let prepare = async {
            let shared = self.checked_manifest(&user, &source, options, sharing).await?;
            source.save_header();
            self.choose_copy(&user, &shared, sharing).await.map(|choice| (shared, choice))
        };
        let load_metadata = async { Ok(self.chain.load_metadata().await?) };
        let ((shared, choice), ()) = tokio::try_join!(biased; prepare, load_metadata)?;
        let mut job = PutJob::new(self, key, &source, options);
        let stored = Box::pin(job.run(&shared, choice)).await?;
        source.forget_header();
        Ok((stored, job.is_new))
    }

    /// As [`Client::put_with`] with [`Sharing::PreferOwn`], for a part of a folder that has been hashed already. It
    /// never removes a stored copy, since another put may rely on it by then.
    pub(crate) async fn put_part(
        &self,
        key: &Key,
        source: &Source,
        shared: &Manifest,
        options: &PutOptions,
    ) -> Result<Stored, ClientError> {
        let choice = self.choose_copy(&key.account(), shared, Sharing::PreferOwn).await?;
        let mut job = PutJob::new(self, key, source, options);
        job.may_remove = false;
        Box::pin(job.run(shared, choice)).await
    }
}
