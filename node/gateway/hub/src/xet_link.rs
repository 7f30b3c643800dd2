//! Answering Xet's questions about repositories.

use crate::{
    access::Authority,
    error::HubError,
    model::{File, Form, Repository, Table},
};
use holdfast_http::HttpError;
use holdfast_objects::{TenantId, View};
use holdfast_xet::{RepoAccess, Repositories, VerifiedFile};
use holdfast_xet_format::Hash;

/// A shard's files are added in transactions of this many, so that other writers need not wait long.
const BATCH: usize = 1_000;

fn repository(view: &View, access: &RepoAccess) -> Result<Repository, HubError> {
    Repository::labelled(view, access.tenant, &access.repository)?.ok_or(HubError::NoRepo(None))
}

#[async_trait::async_trait]
impl Repositories for Authority {
    async fn authenticate(&self, token: &str) -> Result<Option<RepoAccess>, HttpError> {
        Ok(self.check_grant(token).await?.map(|(target, need)| target.xet_access(need)))
    }

    async fn has_file(&self, repo: &RepoAccess, file: Hash) -> Result<bool, HttpError> {
        let repo = repo.clone();
        Ok(self.0.read(move |view| repository(view, &repo)?.has_xet_file(view, file, repo.can_write)).await?)
    }

    async fn known_sha256(&self, tenant: TenantId, file: Hash) -> Result<Option<[u8; 32]>, HttpError> {
        Ok(self.0.read(move |view| Table::open(view, tenant)?.sha256_of(view, file)).await?)
    }

    async fn add_files(&self, repo: &RepoAccess, files: Vec<VerifiedFile>) -> Result<(), HttpError> {
        for batch in files.chunks(BATCH) {
            let (access, batch) = (repo.clone(), batch.to_vec());
            let add = self.0.write(Vec::new(), move |tx| {
                let repo = repository(tx, &access)?;
                batch.iter().filter(|file| file.size > 0).try_for_each(|file| {
                    repo.add_upload(
                        tx,
                        File { size: file.size, sha256: file.sha256, form: Form::Xet(file.hash.0) },
                    )
                })
            });
            add.await?;
        }
        Ok(())
    }

    async fn unused_files(&self, tenant: TenantId, files: Vec<Hash>) -> Result<Vec<Hash>, HttpError> {
        let unused = self.0.read(move |view| {
            let table = Table::open(view, tenant)?;
            let if_unused =
                |file| table.sha256_of(view, file).map(|used| used.is_none().then_some(file)).transpose();
            files.into_iter().filter_map(if_unused).collect::<Result<_, HubError>>()
        });
        Ok(unused.await?)
    }
}
