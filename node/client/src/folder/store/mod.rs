//! Storing a directory, or a file that is too large for one deal, as a new version of its name.
//!
//! `walk` lists the tree, and `base` finds the chunks that earlier versions have. `scan` reads each file once, and its
//! new chunks go to the `packer`, which hashes packs as they fill, as do the blocks of the `index`. That gives a `plan`. `upload` then declares the root,
//! so that what follows has a version to belong to, and sends the packs, which `pack_source` reads from the files again.

mod base;
mod exclude;
mod index;
mod pack_source;
mod packer;
mod plan;
mod scan;
mod upload;
mod walk;

use super::{
    FolderError, NameFilter,
    account::{Catalog, Goal, Holdings, Role},
    tree::under,
};
use crate::{Client, ClientError, Identity, Notice, PutOptions, Sharing, put::check_parity};
use exclude::Excludes;
use holdfast_chain::{AccountId, Balance, Key};
use holdfast_primitives::{PieceId, geometry::SEGMENT_SIZE, views::FileState};
use plan::Plan;
use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};
use upload::Upload;

/// How many times one put reads the folder at most.
const MAX_ROUNDS: usize = 8;

#[derive(Clone)]
#[non_exhaustive]
pub struct FolderOptions {
    /// With the names in the clear.
    pub put: PutOptions,
    /// Patterns of members to leave out, such as `*.o`, `target/` or `/docs/**/*.tmp`.
    pub exclude: Vec<String>,
    /// It opens the names and the indexes of earlier versions.
    pub identity: Option<Identity>,
    /// Whether to encrypt under `identity`, which must then be given.
    encrypt: bool,
    /// Whether to fail on a chain that is too old for own copies, and not store shared ones.
    pub require_own: bool,
    /// The most segments in a pack, from 1 to 128.
    pub pack_segments: u32,
}

impl FolderOptions {
    pub fn new(put: PutOptions) -> Self {
        Self {
            put,
            exclude: Vec::new(),
            identity: None,
            encrypt: false,
            require_own: false,
            pack_segments: 16,
        }
    }

    /// Encrypts the content, the index and the names.
    pub fn encrypted(self, identity: Identity) -> Self {
        Self { identity: Some(identity), encrypt: true, ..self }
    }

    fn encryption(&self) -> Option<&Identity> {
        self.identity.as_ref().filter(|_| self.encrypt)
    }

    fn pack_size(&self) -> u64 {
        u64::from(self.pack_segments.clamp(1, 128)) * SEGMENT_SIZE
    }
}

/// A member that could not be stored.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LeftOut {
    pub path: PathBuf,
    pub reason: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StoredFolder {
    pub id: PieceId,
    pub files: u64,
    /// The sum of the files' sizes.
    pub size: u64,
    pub state: FileState,
    /// The bytes of fragments that this call sent and miners accepted.
    pub sent_bytes: u64,
    /// The space that this version takes, with the packs that it shares with others.
    pub charged_bytes: u64,
    /// The part of that which the account did not use before.
    pub added_bytes: u64,
    /// Members that were unreadable, or changed on the way. The version is stored without them.
    pub left_out: Vec<LeftOut>,
}

/// What a [`Client::put_folder`] would store, and cost.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FolderEstimate {
    /// Its state is `Transfer` unless the account has all of it already. An encrypted folder will have another CID.
    pub folder: StoredFolder,
    pub free_bytes: u64,
    pub fee: Balance,
    pub deposit: Balance,
}

/// The reason for each member that is left out, by its path.
type Omissions = BTreeMap<Vec<u8>, String>;

/// One put, which may take several rounds.
struct FolderJob<'a> {
    catalog: Catalog<'a>,
    top: &'a Path,
    options: &'a FolderOptions,
    filter: NameFilter,
    excludes: Excludes,
    left_out: Omissions,
    rounds: usize,
}

impl Client {
    /// Stores a directory or a file of any size as the newest version of its name. It sends only the content that the
    /// version before lacks, and so also resumes a put that was cut. If nothing has changed, it returns that version.
    ///
    /// It succeeds only if, in a finalized block, the account owns the root and every pack, and each was either
    /// delivered or [probed](Client::put_with) by this call. **Check [`StoredFolder::left_out`].**
    pub async fn put_folder(
        &self,
        key: &Key,
        top: &Path,
        options: &FolderOptions,
    ) -> Result<StoredFolder, FolderError> {
        let mut job = FolderJob::new(self, key.account(), top, options).await?;
        let (mut sent_bytes, mut added_bytes, mut unfinished) = (0, 0, Vec::new());
        let plan = loop {
            let plan = job.plan().await?;
            if unfinished.is_empty() {
                unfinished.clone_from(&plan.interrupted);
            }
            let outcome = Upload::new(&job.catalog, key, &plan).run().await?;
            (sent_bytes, added_bytes) = (sent_bytes + outcome.sent_bytes, added_bytes + outcome.added_bytes);
            if outcome.is_complete {
                break plan;
            }
            job.left_out.extend(outcome.changed);
            unfinished.push(plan.id());
            self.notify(Notice::Rescanning);
        };
        let state = job.final_state(&plan).await?;
        unfinished.retain(|id| *id != plan.id());
        if !unfinished.is_empty() {
            let goal = Goal::Abandoned { among: &unfinished, filter: &job.filter };
            if let Err(error) = job.catalog.remove(key, &goal).await {
                self.notify(Notice::PacksKept { reason: error.to_string() });
            }
        }
        Ok(StoredFolder { state, sent_bytes, added_bytes, ..job.summary(&plan) })
    }

    /// Makes the checks of a [`Client::put_folder`] and prices it, but changes nothing. It reads every file.
    pub async fn estimate_folder(
        &self,
        user: &AccountId,
        top: &Path,
        options: &FolderOptions,
    ) -> Result<FolderEstimate, FolderError> {
        let mut job = FolderJob::new(self, *user, top, options).await?;
        let plan = job.plan().await?;
        let (fee, deposit) = plan.price(self, user).await?;
        let mut folder = job.summary(&plan);
        if folder.added_bytes == 0 {
            folder.state = job.final_state(&plan).await?;
        }
        Ok(FolderEstimate { folder, free_bytes: self.space_of(user).await?.free_bytes(), fee, deposit })
    }
}

impl<'a> FolderJob<'a> {
    async fn new(
        client: &'a Client,
        user: AccountId,
        top: &'a Path,
        options: &'a FolderOptions,
    ) -> Result<Self, FolderError> {
        let excludes = Excludes::parse(&options.exclude)?;
        check_parity(options.put.parity)?;
        Role::Root.options(&options.put, options.encryption())?;
        let sharing = if options.require_own { Sharing::Own } else { Sharing::PreferOwn };
        let load_metadata = async { Ok::<_, ClientError>(client.chain().load_metadata().await?) };
        tokio::try_join!(biased; client.check_sharing(sharing), client.space_of(&user), load_metadata)?;
        let filter = NameFilter::named(&options.put.file_name, Some(&options.put.bucket_name));
        let catalog = Catalog::new(client, user, options.identity.as_ref());
        Ok(Self { catalog, top, options, filter, excludes, left_out: Omissions::new(), rounds: 0 })
    }

    /// Fails once there have been too many.
    fn begin_round(&mut self) -> Result<(), FolderError> {
        self.rounds += 1;
        if self.rounds > MAX_ROUNDS { Err(FolderError::KeepsChanging(MAX_ROUNDS)) } else { Ok(()) }
    }

    async fn final_state(&self, plan: &Plan) -> Result<FileState, FolderError> {
        Ok(plan
            .state_in(&Holdings::read(self.catalog.client.chain().finalized(), &self.catalog.owner).await?))
    }

    fn summary(&self, plan: &Plan) -> StoredFolder {
        let left_out = self.left_out.iter();
        StoredFolder {
            id: plan.id(),
            files: plan.files,
            size: plan.size,
            state: FileState::Transfer,
            sent_bytes: 0,
            charged_bytes: plan.charged_bytes(),
            added_bytes: plan.added_bytes(),
            left_out: left_out
                .map(|(path, reason)| LeftOut { path: under(self.top, path), reason: reason.clone() })
                .collect(),
        }
    }
}
