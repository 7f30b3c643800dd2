//! Storing a file: the checks beforehand, the declaration, and the wait for its end.

use crate::{
    Client, ClientError, Event, Manifest, Source,
    deliver::{Delivery, state_of},
    manifest::check_parity,
};
use holdfast_chain::{AccountId, Balance, Call, Depth, Key};
use holdfast_primitives::{
    PieceId, UserBrief,
    declaration::{MAX_BUCKET_NAME, MAX_FILE_NAME},
    geometry::DEFAULT_PARITY,
    views::{FileProgress, FileState, OwnedFile, SpaceInfo},
};

#[derive(Clone, Debug)]
pub struct PutOptions {
    pub file_name: String,
    pub bucket_name: String,
    pub parity: u8,
    /// The state to wait for, in a final block: `Calculate` (readable) or `Active`.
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
    /// If so, the `put` takes no more space and pays no fee.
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
struct Plan {
    manifest: Manifest,
    space: SpaceInfo,
    /// `None` if the account has declared this copy already.
    declaration: Option<Call>,
}

impl Client {
    /// Stores a file, following reassignments until the deal completes or fails.
    ///
    /// If the account has declared the file before, this takes up that deal where it stopped. If the
    /// file changes on the way, the declaration is withdrawn.
    pub async fn put(&self, key: &Key, source: Source, options: &PutOptions) -> Result<Stored, ClientError> {
        let Plan { manifest, declaration, .. } = self.plan(&key.account(), &source, options).await?;
        let mut declaration = declaration.map(|call| self.chain.submission(key, call));
        if let Some(declaration) = &mut declaration {
            declaration.wait(Depth::Best).await?;
        }
        match Delivery::new(self, &source, &manifest).run(options.until, declaration).await {
            Err(cause @ (ClientError::Changed(_) | ClientError::Read { .. })) => {
                Err(self.withdraw(key, &manifest, cause).await)
            }
            outcome => outcome,
        }
    }

    /// Delivers the fragments of a deal that was declared some other way.
    pub async fn send(&self, source: Source, parity: u8, until: FileState) -> Result<Stored, ClientError> {
        let manifest = self.manifest(&source, parity).await?;
        if self
            .chain
            .file_progress(self.chain.heads().best, &manifest.file, &manifest.deal_hash)
            .await?
            .is_none()
        {
            return Err(ClientError::NotDeclared(manifest.file));
        }
        Delivery::new(self, &source, &manifest).run(until, None).await
    }

    /// Makes the checks of a `put` and prices it, but changes nothing.
    pub async fn estimate(
        &self,
        user: &AccountId,
        source: Source,
        options: &PutOptions,
    ) -> Result<Estimate, ClientError> {
        let Plan { manifest, space, declaration } = self.plan(user, &source, options).await?;
        let fee = match &declaration {
            Some(call) => self.chain.estimate_fee(user, call).await?,
            None => 0,
        };
        let progress =
            self.chain.file_progress(self.chain.heads().best, &manifest.file, &manifest.deal_hash).await?;
        Ok(Estimate {
            file: manifest.file,
            state: progress.as_ref().map(state_of),
            charged_bytes: manifest.charged_bytes(),
            free_bytes: space.free_bytes(),
            fee,
            already_owned: declaration.is_none(),
        })
    }

    async fn plan(
        &self,
        user: &AccountId,
        source: &Source,
        options: &PutOptions,
    ) -> Result<Plan, ClientError> {
        check_names(&options.file_name, &options.bucket_name)?;
        check_parity(options.parity)?;
        let needed = source.geometry().stored_bytes(options.parity);
        let too_little = |space: &SpaceInfo| ClientError::NotEnoughSpace { needed, free: space.free_bytes() };

        // Hashing takes a while, so what cannot fit even in empty space is refused before it.
        let space = self.space_of(user).await?;
        if needed > space.total_bytes {
            return Err(too_little(&space));
        }
        let manifest = self.manifest(source, options.parity).await?;

        let space = self.space_of(user).await?;
        let owned = self.chain.owned_copies(self.chain.heads().best, user, &manifest.file).await?;
        if let Some(copy) = owned.iter().find(|copy| copy.deal_hash == manifest.deal_hash) {
            self.mention_other_names(copy, options);
            return Ok(Plan { manifest, space, declaration: None });
        }
        if needed > space.free_bytes() {
            return Err(too_little(&space));
        }
        let brief = UserBrief {
            user: *user,
            file_name: options.file_name.clone().into(),
            bucket_name: options.bucket_name.clone().into(),
        };
        // A declaration that fails still pays its fee, so it is tried out first.
        self.chain
            .try_declaration(self.chain.heads().best, &manifest.file, &manifest.segments, &brief)
            .await?;
        let declaration = Some(Call::upload_declaration(&manifest.file, &manifest.segments, &brief));
        Ok(Plan { manifest, space, declaration })
    }

    fn mention_other_names(&self, copy: &OwnedFile, options: &PutOptions) {
        if copy.file_name != options.file_name.as_bytes()
            || copy.bucket_name != options.bucket_name.as_bytes()
        {
            self.tell(Event::KeptName(String::from_utf8_lossy(&copy.file_name).into_owned()));
        }
    }

    async fn space_of(&self, user: &AccountId) -> Result<SpaceInfo, ClientError> {
        let best = self.chain.heads().best;
        match self.chain.space(best, user).await? {
            Some(space) => Ok(space),
            None if self.chain.free_balance(best, user).await? == 0 => Err(ClientError::NoFunds(*user)),
            None => Err(ClientError::NoSpace(*user)),
        }
    }

    async fn manifest(&self, source: &Source, parity: u8) -> Result<Manifest, ClientError> {
        let (source, observer) = (source.clone(), self.observer.clone());
        tokio::task::spawn_blocking(move || Manifest::of(&source, parity, &observer)).await?
    }

    /// Frees the space of a deal that this source can no longer complete. A deal that was completed
    /// from elsewhere meanwhile holds the right bytes, and stays.
    async fn withdraw(&self, key: &Key, manifest: &Manifest, cause: ClientError) -> ClientError {
        let Manifest { file, deal_hash, .. } = manifest;
        let withdrawal = async {
            if let Some(FileProgress::Transfer(_)) =
                self.chain.file_progress(self.chain.heads().best, file, deal_hash).await?
            {
                self.chain.submit(key, Call::delete_file(file, deal_hash), Depth::Final).await?;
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
