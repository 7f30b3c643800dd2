//! What joins Xet to the repositories that keep their large files in it. Xet has the bytes, and they have the names.

use crate::{
    Xet,
    error::{XetError, XetResult},
    routes::cas_url,
};
use axum::body::Body;
use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream::BoxStream};
use holdfast_http::HttpError;
use holdfast_objects::TenantId;
use holdfast_primitives::PieceId;
use holdfast_xet_format::Hash;
use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
    sync::Arc,
};

/// What a token for one repository allows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RepoAccess {
    pub tenant: TenantId,
    /// Tells it from the tenant's others.
    pub repository: String,
    pub can_write: bool,
    /// Whether its holder may read all of the tenant's files, and so may deduplicate against them.
    pub sees_whole_tenant: bool,
}

impl RepoAccess {
    /// For reading only.
    pub fn new(tenant: TenantId, repository: String) -> Self {
        Self { tenant, repository, can_write: false, sees_whole_tenant: false }
    }
}

/// A file that is in the bank, and whose SHA-256 the gateway has computed.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct VerifiedFile {
    pub hash: Hash,
    pub size: u64,
    pub sha256: [u8; 32],
}

/// What some files take together.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Footprint {
    /// Before compression, with each chunk counted once.
    pub bytes: u64,
    pub files_in_bank: BTreeSet<PieceId>,
}

#[async_trait::async_trait]
pub trait Repositories: Send + Sync {
    /// `None` if the token is of another kind.
    async fn authenticate(&self, token: &str) -> Result<Option<RepoAccess>, HttpError>;

    async fn has_file(&self, repo: &RepoAccess, file: Hash) -> Result<bool, HttpError>;

    /// If one of the tenant's repositories has the file.
    async fn known_sha256(&self, tenant: TenantId, file: Hash) -> Result<Option<[u8; 32]>, HttpError>;

    /// These have been uploaded, and may now be committed.
    async fn add_files(&self, repo: &RepoAccess, files: Vec<VerifiedFile>) -> Result<(), HttpError>;

    /// Those of these that none of the tenant's repositories has.
    async fn unused_files(&self, tenant: TenantId, files: Vec<Hash>) -> Result<Vec<Hash>, HttpError>;
}

/// These are called on the default tenant's service.
impl Xet {
    /// Only the first call has an effect. It must come before [`Xet::run_maintenance`].
    pub fn serve_repositories(&self, repositories: Arc<dyn Repositories>) {
        self.repositories.get_or_init(|| repositories);
    }

    pub(crate) fn repositories(&self) -> XetResult<&Arc<dyn Repositories>> {
        self.repositories.get().ok_or(XetError::Forbidden("this gateway has no repositories"))
    }

    /// The URL that goes with a token. One that can write begins an upload, which holds back the sweep.
    pub async fn begin_transfer(&self, repo: &RepoAccess, origin: &str) -> Result<String, HttpError> {
        if !repo.can_write {
            return Ok(origin.into());
        }
        let xet = self.of_tenant(repo.tenant).await?;
        xet.sessions.note_write_token(repo);
        Ok(cas_url(origin, &xet.read_index(|tx| tx.generation()).await?.0))
    }

    /// Prepares to deduplicate uploads. Each has its size, and the file that it replaces.
    pub async fn expect_uploads(
        &self,
        repo: &RepoAccess,
        uploads: Vec<(u64, Option<Hash>)>,
    ) -> Result<(), HttpError> {
        let (xet, repo) = (self.of_tenant(repo.tenant).await?, repo.clone());
        Ok(xet.blocking(move |xet| xet.add_hints(&repo, &uploads)).await?)
    }

    /// After a commit, a squash or the repository's deletion, so that ended uploads hold back no sweep.
    pub async fn note_change(&self, repo: &RepoAccess, is_deleted: bool) -> Result<(), HttpError> {
        self.of_tenant(repo.tenant).await?.sessions.note_change(repo, is_deleted);
        Ok(())
    }

    /// Stores a whole file, if it has this SHA-256 and size. It returns once the file is in the bank.
    pub async fn store_file(
        &self,
        repo: &RepoAccess,
        expected: ([u8; 32], u64),
        body: Body,
    ) -> Result<(), HttpError> {
        Ok(self.of_tenant(repo.tenant).await?.cut_and_store(repo, expected, body).await?)
    }

    /// `range` must be within the file. Every byte has been checked.
    pub async fn read_file(
        &self,
        tenant: TenantId,
        file: Hash,
        range: Range<u64>,
    ) -> Result<BoxStream<'static, Result<Bytes, HttpError>>, HttpError> {
        Ok(self.of_tenant(tenant).await?.read_range(file, range).await?.map_err(HttpError::from).boxed())
    }

    /// The tenant's repositories have dropped some files, which are now deleted in the background.
    pub async fn collect_files(&self, tenant: TenantId) -> Result<(), HttpError> {
        self.of_tenant(tenant).await?.deletion.collect.notify_one();
        Ok(())
    }

    pub async fn footprint(&self, tenant: TenantId, files: Vec<Hash>) -> Result<Footprint, HttpError> {
        let xet = self.of_tenant(tenant).await?;
        xet.recovery.wait_until_complete().await.map_err(XetError::from)?;
        let measure = xet.read_index(move |tx| {
            let (mut by_object, mut bytes) = (BTreeMap::<PieceId, BTreeSet<(u64, u64)>>::new(), 0);
            for file in files {
                for (object, Range { start, end }) in tx.raw_extents(file)? {
                    by_object.entry(object).or_default().insert((start, end));
                }
            }
            for extents in by_object.values() {
                let mut counted = 0;
                for &(start, end) in extents {
                    bytes += end.saturating_sub(start.max(counted));
                    counted = end.max(counted);
                }
            }
            Ok(Footprint { bytes, files_in_bank: by_object.into_keys().collect() })
        });
        Ok(measure.await?)
    }
}
