//! Receiving a shard. It is verified against the index, and registered only once it and its xorbs can be read
//! from the miners.

use crate::{
    RepoAccess, VerifiedFile, Xet,
    error::{XetError, XetResult},
    index::{IndexTx, Keeper, ShardRow},
    object::shard_hash,
    object_store::ObjectContent,
};
use axum::body::Body;
use bytes::Bytes;
use futures::{StreamExt, stream};
use holdfast_client::ClientError;
use holdfast_http::LimitedBody;
use holdfast_objects::QuotaReservation;
use holdfast_primitives::PieceId;
use holdfast_util::now;
use holdfast_xet_format::{Hash, MAX_SHARD_BYTES, Shard, ShardError};
use std::{sync::Arc, time::Duration};
use tokio::{sync::OwnedSemaphorePermit, task::JoinHandle};

/// The memory for all the shards that are being verified or stored.
pub(crate) const SHARD_MEMORY_KIB: usize = 96 << 10;
/// Hashing a shard's files can take long, so no tenant gets all of that.
pub(crate) const TENANT_SHARD_MEMORY_KIB: usize = 72 << 10;
/// A smaller shard counts as this much memory.
const MIN_SHARD_KIB: u32 = 256;
const QUEUE_TIMEOUT: Duration = Duration::from_secs(60);
const MAX_CONCURRENT_XORBS: usize = 8;

/// A shard that has passed every check.
pub(crate) struct VerifiedShard {
    bytes: Bytes,
    hash: Hash,
    named: Arc<[Hash]>,
    memory: [OwnedSemaphorePermit; 2],
    quota: Option<QuotaReservation>,
}

impl Xet {
    pub(crate) async fn receive_shard(&self, body: Body) -> XetResult<VerifiedShard> {
        let body = LimitedBody::new(body, MAX_SHARD_BYTES)?;
        let kibibytes =
            (body.announced().unwrap_or(MAX_SHARD_BYTES).div_ceil(1 << 10) as u32).max(MIN_SHARD_KIB);
        let acquire = async {
            let own = self.own_shard_memory.clone().acquire_many_owned(kibibytes).await?;
            self.shard_memory.clone().acquire_many_owned(kibibytes).await.map(|shared| [own, shared])
        };
        let memory = tokio::time::timeout(QUEUE_TIMEOUT, acquire).await;
        let memory =
            memory.ok().and_then(Result::ok).ok_or(XetError::Busy("too many shards are being uploaded"))?;
        let bytes = Bytes::from(body.collect().await?);
        self.recovery.wait_until_usable().await?;
        let quota = self.reserve_quota(bytes.len() as u64).await?;
        let was_complete = self.recovery.is_complete();
        let (hash, named) = match self.verify_shard(bytes.clone()).await {
            Err(XetError::Shard(ShardError::AbsentXorb(_))) if !was_complete => {
                self.recovery.wait_until_complete().await?;
                self.verify_shard(bytes.clone()).await
            }
            outcome => outcome,
        }?;
        Ok(VerifiedShard { bytes, hash, named, memory, quota })
    }

    async fn verify_shard(&self, bytes: Bytes) -> XetResult<(Hash, Arc<[Hash]>)> {
        self.blocking(move |xet| {
            let shard = Shard::parse(&bytes)?;
            xet.index.read(|tx| {
                shard.verify(|xorb, range| {
                    let chunks = tx.xorb_row(xorb)?.map(|row| tx.chunks(row.id, range)).transpose()?;
                    Ok(chunks.map(|chunks| chunks.iter().map(|chunk| (chunk.hash, chunk.raw_len)).collect()))
                })
            })?;
            let named: Arc<[Hash]> = shard.named_xorbs().into_iter().collect();
            xet.index.write(|tx| named.iter().try_for_each(|xorb| tx.touch(*xorb, now())))?;
            Ok((shard_hash(&bytes), named))
        })
        .await
    }

    /// Stores and registers a shard, and returns whether it is new. The task continues if the client
    /// disconnects.
    pub(crate) fn commit_shard(
        &self,
        shard: VerifiedShard,
        repo: Option<RepoAccess>,
    ) -> JoinHandle<XetResult<bool>> {
        let xet = self.clone();
        tokio::spawn(async move { xet.store_and_register(shard, repo.as_ref(), None).await })
    }

    /// The shard is stored at the same time as its last xorbs, which saves a round of blocks. If a crash
    /// leaves it in the bank without them, recovery registers only those of its files that are complete.
    ///
    /// For a repository, the files are hashed meanwhile, unless the caller has done that.
    pub(crate) async fn store_and_register(
        &self,
        VerifiedShard { bytes, hash, named, memory, quota: _quota }: VerifiedShard,
        repo: Option<&RepoAccess>,
        hashed: Option<Vec<VerifiedFile>>,
    ) -> XetResult<bool> {
        let _in_progress = self.sessions.begin_shard(repo, hash);
        let (keeper, earlier) = match repo {
            // A repository's shard is always stored anew, since an earlier copy may be on its way out.
            Some(_) => (Keeper::Repositories, Default::default()),
            None => (Keeper::Tenant, self.read_index(move |tx| tx.tenant_shards(hash)).await?),
        };
        let storing = tokio::spawn(self.clone().store_shard(earlier.clone(), bytes.clone(), keeper));
        let hashing = async {
            match (repo, hashed) {
                (Some(repo), None) => self.hash_files(repo, &bytes).await,
                (_, hashed) => Ok(hashed.unwrap_or_default()),
            }
        };
        let (readable, files) = tokio::join!(self.ensure_all_readable(named.to_vec()), hashing);
        let files = match readable.and(files) {
            Ok(files) => files,
            Err(error) => {
                tokio::spawn(self.clone().remove_failed_shard(hash, storing, memory));
                return Err(error);
            }
        };
        let (object, is_new) = (storing.await??, earlier.is_empty());
        self.write_index(move |tx| {
            if earlier.contains(&object) && !tx.tenant_shards(hash)?.contains(&object) {
                return Err(XetError::Busy("one of the shard's files is being deleted; send it again"));
            }
            for xorb in named.iter().copied() {
                tx.xorb_row(xorb)?.and_then(|row| row.object).ok_or(ShardError::AbsentXorb(xorb))?;
            }
            let shard = Shard::parse(&bytes)?;
            tx.add_shard(ShardRow { object, hash, keeper }, &shard)?;
            shard.files.iter().try_for_each(|file| tx.add_file(file, true).map(drop))?;
            tx.add_shard_object(hash, object)
        })
        .await?;
        if let Some(repo) = repo {
            self.repositories()?.add_files(repo, files).await?;
        }
        Ok(is_new)
    }

    /// Removes the object of a shard that failed, unless the index has it from earlier or from recovery.
    async fn remove_failed_shard(
        self,
        shard: Hash,
        storing: JoinHandle<XetResult<PieceId>>,
        memory: [OwnedSemaphorePermit; 2],
    ) {
        let Ok(Ok(object)) = storing.await else { return };
        drop(memory);
        let _no_recovery = self.recovery_pass_lock.lock().await;
        let is_known = move |tx: &IndexTx| Ok(tx.has_object(object)? || tx.has_shard(object)?);
        if let Ok(false) = self.read_index(is_known).await
            && let Err(error) = self.objects.remove(object).await
        {
            tracing::warn!("shard {shard} failed, and stays in the bank: {error}");
        }
    }

    pub(crate) async fn store_shard(
        self,
        earlier: Vec<PieceId>,
        bytes: Bytes,
        keeper: Keeper,
    ) -> XetResult<PieceId> {
        for object in earlier {
            if self.objects.check_readable(object).await.is_ok() {
                return Ok(object);
            }
        }
        let object = self.objects.put(ObjectContent::Shard(bytes, keeper)).await?;
        self.report_usage();
        self.objects.check_readable(object).await.map(|()| object)
    }

    /// Continues past a lost xorb, so that every lost xorb is marked when the client tries again.
    async fn ensure_all_readable(&self, xorbs: Vec<Hash>) -> XetResult<()> {
        let (mut outcomes, mut first_loss) = (
            stream::iter(xorbs).map(|xorb| self.ensure_readable(xorb)).buffer_unordered(MAX_CONCURRENT_XORBS),
            Ok(()),
        );
        while let Some(outcome) = outcomes.next().await {
            match outcome {
                Err(XetError::Unreadable { .. }) => first_loss = first_loss.and(outcome),
                outcome => outcome?,
            }
        }
        first_loss
    }

    /// Ensures that the miners serve a xorb now. If they do not, the cached copy is stored again.
    async fn ensure_readable(&self, xorb: Hash) -> XetResult<()> {
        self.store_xorb(xorb).await??;
        match self.check_readable(xorb).await {
            Err(XetError::Unreadable { .. }) if self.restage_from_cache(xorb).await? => {
                self.store_xorb(xorb).await??;
                self.check_readable(xorb).await
            }
            outcome => outcome,
        }
    }

    async fn check_readable(&self, xorb: Hash) -> XetResult<()> {
        let row = self.read_index(move |tx| tx.xorb_row(xorb)).await?;
        let object = row.and_then(|row| row.object).ok_or(ShardError::AbsentXorb(xorb))?;
        self.mark_if_unreadable(xorb, self.objects.check_readable(object).await).await
    }

    /// Records whether a read of a xorb's object succeeded. A suspect xorb is not offered for deduplication,
    /// and is stored again when its bytes are next uploaded.
    pub(crate) async fn mark_if_unreadable<T>(&self, xorb: Hash, read: XetResult<T>) -> XetResult<T> {
        let is_suspect = match &read {
            Ok(_) => false,
            Err(XetError::Bank(
                ClientError::TooFewFragments { .. } | ClientError::TooSlow { .. } | ClientError::Unknown(_),
            )) => true,
            Err(_) => return read,
        };
        self.write_index(move |tx| tx.set_suspect(xorb, is_suspect)).await?;
        read.map_err(|cause| XetError::Unreadable { xorb, cause: Box::new(cause) })
    }
}
