//! The checks before a declaration, and what it would cost.

use super::{delivery::state_of, manifest::check_parity, sharing::Choice};
use crate::{Client, ClientError, Manifest, PutOptions, Sharing, Source};
use holdfast_chain::{AccountId, Balance, Call, ChainError};
use holdfast_primitives::{
    DealHash, PieceId, UserBrief,
    declaration::{MAX_BUCKET_NAME, MAX_FILE_NAME},
    views::{FileProgress, FileState, OwnedFile, SpaceInfo},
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
    /// The state of the copy's deal before the declaration. During a refill it is not that of the copy.
    pub state: Option<FileState>,
    pub already_owned: bool,
    /// Whether the account owns this copy, and it is past Transfer.
    pub was_stored: bool,
    /// Whether the account owns this copy, and a refill has been delivered for it and has not ended.
    pub is_refilling: bool,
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
        self.estimate_with(user, source, options, Sharing::Shared).await
    }

    /// As [`Client::estimate`], for [`Client::put_with`].
    pub async fn estimate_with(
        &self,
        user: &AccountId,
        source: Source,
        options: &PutOptions,
        sharing: Sharing,
    ) -> Result<Estimate, ClientError> {
        let shared = self.checked_manifest(user, &source, options, sharing).await?;
        let manifest = match self.choose_copy(user, &shared, sharing).await? {
            Choice::Shared { .. } => shared,
            Choice::Own { .. } => shared.own_copy(user),
        };
        let Plan { space, state, declaration, already_owned, .. } =
            self.plan(user, &manifest, options).await?;
        let fee = match &declaration {
            Some(call) => self.chain.estimate_fee(user, call).await?,
            None => 0,
        };
        let names = options.file_name.len() + options.bucket_name.len();
        let deposit = self.chain.best().file_deposit(names, &manifest.segments).await?;
        Ok(Estimate {
            file: manifest.file,
            state,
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
        sharing: Sharing,
    ) -> Result<Manifest, ClientError> {
        check_names(&options.file_name, &options.bucket_name)?;
        check_parity(options.parity)?;
        let (checked, space) = tokio::join!(self.check_sharing(sharing), self.space_of(user));
        checked?;
        // Hashing takes a while, so what cannot fit even in empty space is refused before it.
        let (needed, space) = (source.geometry().stored_bytes(options.parity), space?);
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
        let asked = (options.file_name.clone().into_bytes(), options.bucket_name.clone().into_bytes());
        let mut brief = UserBrief { user: *user, file_name: asked.0.clone(), bucket_name: asked.1.clone() };
        let (space, copies, mut tried) = tokio::join!(
            self.space_of(user),
            self.chain.best().owned_copies(user, &manifest.file),
            self.dry_run(manifest, &brief)
        );
        let (space, copies, needed) = (space?, copies?, manifest.charged_bytes());
        let find = |deal_hash: DealHash| copies.iter().find(|copy| copy.deal_hash == deal_hash);
        let owned = find(manifest.deal_hash);
        let already_owned = owned.is_some();
        if !already_owned && needed > space.free_bytes() {
            return Err(ClientError::NotEnoughSpace { needed, free: space.free_bytes() });
        }
        // An own copy takes the names of the shared copy that it replaces.
        let named = owned.or_else(|| find(manifest.shared_deal_hash()));
        let names = named.map(|copy| (copy.file_name.clone(), copy.bucket_name.clone()));
        let kept = names.filter(|names| *names != asked);
        let kept_name = kept.as_ref().map(|(name, _)| String::from_utf8_lossy(name).into_owned());
        if let Some(names) = kept {
            (brief.file_name, brief.bucket_name) = names;
            tried = self.dry_run(manifest, &brief).await;
        }
        let (before, after) = tried?;
        let declaration = (!already_owned || after != before).then(|| manifest.declaration(&brief));
        let state = before.as_ref().map(state_of);
        let is_refilling =
            state == Some(FileState::Calculate) && owned.is_some_and(|copy| copy.stat == FileState::Active);
        let was_stored = owned.is_some_and(|copy| copy.stat != FileState::Transfer);
        Ok(Plan { space, state, already_owned, was_stored, is_refilling, kept_name, declaration })
    }

    /// The copy's progress before and after its declaration. One that fails for real still pays its fee.
    async fn dry_run(
        &self,
        manifest: &Manifest,
        brief: &UserBrief<AccountId>,
    ) -> Result<(Option<FileProgress<AccountId>>, Option<FileProgress<AccountId>>), ChainError> {
        let read = self.chain.best().snapshot(|state| async move {
            tokio::try_join!(manifest.progress(state), manifest.try_declaration(state, brief))
        });
        read.await
    }

    pub(super) async fn owned_copy(
        &self,
        user: &AccountId,
        manifest: &Manifest,
    ) -> Result<Option<OwnedFile>, ClientError> {
        let copies = self.chain.best().owned_copies(user, &manifest.file).await?;
        Ok(copies.into_iter().find(|copy| copy.deal_hash == manifest.deal_hash))
    }

    pub(crate) async fn space_of(&self, user: &AccountId) -> Result<SpaceInfo, ClientError> {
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
