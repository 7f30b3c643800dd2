//! The checks before a declaration, and what it would cost.

use super::{delivery::state_of, manifest::check_parity};
use crate::{Client, ClientError, Manifest, PutOptions, Source};
use holdfast_chain::{AccountId, Balance, Call};
use holdfast_primitives::{
    PieceId, UserBrief,
    declaration::{MAX_BUCKET_NAME, MAX_FILE_NAME},
    views::{FileState, OwnedFile, SpaceInfo},
};

/// What a `put` would cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Estimate {
    pub file: PieceId,
    /// This copy's state, if anyone has declared it.
    pub state: Option<FileState>,
    pub charged_bytes: u64,
    /// The account's free space before the `put`.
    pub free_bytes: u64,
    pub fee: Balance,
    /// What is held of the account's funds until it removes the file.
    pub deposit: Balance,
    /// Whether the account owns this copy already. Then the `put` takes no more space or deposit, and pays a fee
    /// only to refill lost segments.
    pub already_owned: bool,
}

pub fn check_names(file_name: &str, bucket_name: &str) -> Result<(), ClientError> {
    if !(1..=MAX_FILE_NAME as usize).contains(&file_name.len()) {
        return Err(ClientError::FileName(file_name.len()));
    }
    if bucket_name.len() > MAX_BUCKET_NAME as usize {
        return Err(ClientError::BucketName(bucket_name.len()));
    }
    Ok(())
}

/// A file that passed every check that can be made before it is declared.
pub(super) struct Plan {
    space: SpaceInfo,
    pub already_owned: bool,
    /// The name under which the account owns the file, if it asked for another.
    pub kept_name: Option<String>,
    /// `None` if the account owns this copy, and nothing of it is lost.
    pub declaration: Option<Call>,
}

impl Client {
    /// Makes the checks of a `put` and prices it, but changes nothing.
    pub async fn estimate(
        &self,
        user: &AccountId,
        source: Source,
        options: &PutOptions,
    ) -> Result<Estimate, ClientError> {
        let manifest = self.checked_manifest(user, &source, options).await?;
        let Plan { space, declaration, already_owned, .. } = self.plan(user, &manifest, options).await?;
        let fee = match &declaration {
            Some(call) => self.chain.estimate_fee(user, call).await?,
            None => 0,
        };
        let progress = manifest.progress(self.chain.best()).await?;
        let names = options.file_name.len() + options.bucket_name.len();
        let deposit = self.chain.best().file_deposit(names, &manifest.segments).await?;
        Ok(Estimate {
            file: manifest.file,
            state: progress.as_ref().map(state_of),
            charged_bytes: manifest.charged_bytes(),
            free_bytes: space.free_bytes(),
            fee,
            deposit: if already_owned { 0 } else { deposit },
            already_owned,
        })
    }

    pub(super) async fn checked_manifest(
        &self,
        user: &AccountId,
        source: &Source,
        options: &PutOptions,
    ) -> Result<Manifest, ClientError> {
        check_names(&options.file_name, &options.bucket_name)?;
        check_parity(options.parity)?;
        // Hashing takes a while, so what cannot fit even in empty space is refused before it.
        let (needed, space) = (source.geometry().stored_bytes(options.parity), self.space_of(user).await?);
        if needed > space.total_bytes {
            return Err(ClientError::NotEnoughSpace { needed, free: space.free_bytes() });
        }
        self.manifest(source, options.parity).await
    }

    pub(super) async fn plan(
        &self,
        user: &AccountId,
        manifest: &Manifest,
        options: &PutOptions,
    ) -> Result<Plan, ClientError> {
        let (space, needed) = (self.space_of(user).await?, manifest.charged_bytes());
        let Manifest { file, segments, .. } = manifest;
        let owned = self.owned_copy(user, manifest).await?.map(|copy| (copy.file_name, copy.bucket_name));
        let already_owned = owned.is_some();
        if !already_owned && needed > space.free_bytes() {
            return Err(ClientError::NotEnoughSpace { needed, free: space.free_bytes() });
        }
        let asked = (options.file_name.clone().into_bytes(), options.bucket_name.clone().into_bytes());
        let kept = owned.filter(|names| *names != asked);
        let kept_name = kept.as_ref().map(|(name, _)| String::from_utf8_lossy(name).into_owned());
        let (file_name, bucket_name) = kept.unwrap_or(asked);
        let brief = UserBrief { user: *user, file_name, bucket_name };

        // A declaration that fails still pays its fee, so it gets a dry run first.
        let brief = &brief;
        let changes_something = self.chain.best().snapshot(|state| async move {
            let after = state.try_declaration(file, segments, brief).await?;
            Ok(!already_owned || after != manifest.progress(state).await?)
        });
        let declaration = changes_something.await?.then(|| Call::upload_declaration(file, segments, brief));
        Ok(Plan { space, already_owned, kept_name, declaration })
    }

    pub(super) async fn owned_copy(
        &self,
        user: &AccountId,
        manifest: &Manifest,
    ) -> Result<Option<OwnedFile>, ClientError> {
        let copies = self.chain.best().owned_copies(user, &manifest.file).await?;
        Ok(copies.into_iter().find(|copy| copy.deal_hash == manifest.deal_hash))
    }

    async fn space_of(&self, user: &AccountId) -> Result<SpaceInfo, ClientError> {
        match self.chain.best().space(user).await? {
            Some(space) => Ok(space),
            None if self.chain.best().free_balance(user).await? == 0 => Err(ClientError::NoFunds(*user)),
            None => Err(ClientError::NoSpace(*user)),
        }
    }

    /// Works out a file's declaration, within this client's [concurrency limit](Client::with_concurrency).
    pub async fn manifest(&self, source: &Source, parity: u8) -> Result<Manifest, ClientError> {
        let (source, observer) = (source.clone(), self.observer.clone());
        let permit = self.budget.acquire(source.geometry()).await;
        tokio::task::spawn_blocking(move || Manifest::with_permit(&permit, &source, parity, &observer))
            .await?
    }
}
