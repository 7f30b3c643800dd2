//! A shard: checked against the index, and registered only once it and its xorbs can be read from the miners.

use crate::{
    Xet,
    error::{Outcome, XetError},
    now,
    object::shard_hash,
    vault::Content,
};
use axum::body::Body;
use bytes::Bytes;
use futures::{StreamExt, stream};
use holdfast_client::ClientError;
use holdfast_http::Inflow;
use holdfast_primitives::PieceId;
use holdfast_xet_format::{Hash, MAX_SHARD_BYTES, Shard, ShardError};
use std::{sync::Arc, time::Duration};
use tokio::{sync::OwnedSemaphorePermit, task::JoinHandle};

/// In KiB: for all the shards that are being checked or stored, and the least that one counts as.
pub(crate) const SHARD_MEMORY: usize = 96 << 10;
const LEAST_SHARE: u32 = 256;
const QUEUE_TIME: Duration = Duration::from_secs(60);
const XORBS_AT_ONCE: usize = 8;

/// A shard that has passed every check.
pub(crate) struct Verified {
    bytes: Bytes,
    hash: Hash,
    named: Arc<[Hash]>,
    memory: OwnedSemaphorePermit,
}

impl Xet {
    pub(crate) async fn receive_shard(&self, body: Body) -> Outcome<Verified> {
        let inflow = Inflow::new(body, MAX_SHARD_BYTES)?;
        let share = (inflow.announced().unwrap_or(MAX_SHARD_BYTES).div_ceil(1 << 10) as u32).max(LEAST_SHARE);
        let memory =
            tokio::time::timeout(QUEUE_TIME, self.shard_memory.clone().acquire_many_owned(share)).await;
        let memory =
            memory.ok().and_then(Result::ok).ok_or(XetError::Busy("too many shards are being uploaded"))?;
        let bytes = Bytes::from(inflow.collect().await?);
        self.recovery.first_pass().await?;
        let was_complete = self.recovery.is_complete();
        let (hash, named) = match self.verify(bytes.clone()).await {
            Err(XetError::Shard(ShardError::AbsentXorb(_))) if !was_complete => {
                self.recovery.completion().await?;
                self.verify(bytes.clone()).await
            }
            outcome => outcome,
        }?;
        Ok(Verified { bytes, hash, named, memory })
    }

    async fn verify(&self, bytes: Bytes) -> Outcome<(Hash, Arc<[Hash]>)> {
        self.blocking(move |xet| {
            let shard = Shard::parse(&bytes)?;
            xet.index.read(|tables| {
                shard.verify(|xorb, range| {
                    let chunks =
                        tables.xorb_row(xorb)?.map(|row| tables.chunks(row.id, range)).transpose()?;
                    Ok(chunks.map(|chunks| chunks.iter().map(|chunk| (chunk.hash, chunk.raw_len)).collect()))
                })
            })?;
            let named: Arc<[Hash]> = shard.named_xorbs().into_iter().collect();
            xet.index.write(|tables| named.iter().try_for_each(|xorb| tables.touch(*xorb, now())))?;
            Ok((shard_hash(&bytes), named))
        })
        .await
    }

    /// Gives whether the shard is new. It goes on if the client leaves.
    pub(crate) fn commit_shard(&self, shard: Verified) -> JoinHandle<Outcome<bool>> {
        tokio::spawn(self.clone().commit(shard))
    }

    /// The shard travels beside its last xorbs, which spares a round of blocks. If a crash leaves it in the
    /// bank without them, recovery registers only those of its files that are whole.
    async fn commit(self, Verified { bytes, hash, named, memory }: Verified) -> Outcome<bool> {
        let earlier = self.look_up(move |tables| tables.shard_objects(hash)).await?;
        let (is_new, storing) =
            (earlier.is_empty(), tokio::spawn(self.clone().store_shard(earlier, bytes.clone())));
        if let Err(error) = self.secure_all(named.to_vec()).await {
            tokio::spawn(self.withdraw(hash, storing, memory));
            return Err(error);
        }
        let object = storing.await??;
        self.record(move |tables| {
            for xorb in named.iter().copied() {
                tables.xorb_row(xorb)?.and_then(|row| row.object).ok_or(ShardError::AbsentXorb(xorb))?;
                tables.pin(xorb)?;
            }
            Shard::parse(&bytes)?.files.iter().try_for_each(|file| tables.add_file(file, true).map(drop))?;
            tables.add_shard_object(hash, object)
        })
        .await?;
        Ok(is_new)
    }

    /// Removes the object of a shard that failed, unless the index has it from earlier or from recovery.
    async fn withdraw(
        self,
        shard: Hash,
        storing: JoinHandle<Outcome<PieceId>>,
        memory: OwnedSemaphorePermit,
    ) {
        let Ok(Ok(object)) = storing.await else { return };
        drop(memory);
        let _no_recovery = self.recovery.passing.lock().await;
        if let Ok(false) = self.look_up(move |tables| tables.knows(object)).await
            && let Err(error) = self.vault.remove(object).await
        {
            tracing::warn!("shard {shard} failed, and stays in the bank: {error}");
        }
    }

    async fn store_shard(self, earlier: Vec<PieceId>, bytes: Bytes) -> Outcome<PieceId> {
        for object in earlier {
            if self.vault.check(object).await.is_ok() {
                return Ok(object);
            }
        }
        let object = self.vault.put(Content::Shard(bytes)).await?;
        self.space_was_used.notify_one();
        self.vault.check(object).await.map(|()| object)
    }

    /// It goes on past a xorb that is lost, so that all such are known when the client tries again.
    async fn secure_all(&self, xorbs: Vec<Hash>) -> Outcome<()> {
        let (mut outcomes, mut first_loss) =
            (stream::iter(xorbs).map(|xorb| self.secure(xorb)).buffer_unordered(XORBS_AT_ONCE), Ok(()));
        while let Some(outcome) = outcomes.next().await {
            match outcome {
                Err(XetError::Unreadable { .. }) => first_loss = first_loss.and(outcome),
                outcome => outcome?,
            }
        }
        first_loss
    }

    /// Sees to it that the miners serve a xorb now. If they do not, the cache's copy is stored anew.
    async fn secure(&self, xorb: Hash) -> Outcome<()> {
        self.store(xorb).await??;
        match self.ask_miners(xorb).await {
            Err(XetError::Unreadable { .. }) if self.stage_again(xorb).await? => {
                self.store(xorb).await??;
                self.ask_miners(xorb).await
            }
            outcome => outcome,
        }
    }

    async fn ask_miners(&self, xorb: Hash) -> Outcome<()> {
        let row = self.look_up(move |tables| tables.xorb_row(xorb)).await?;
        let object = row.and_then(|row| row.object).ok_or(ShardError::AbsentXorb(xorb))?;
        self.judge(xorb, self.vault.check(object).await).await
    }

    /// Notes what a read has shown of a xorb's object. One that is in doubt is not offered for deduplication,
    /// and is stored anew when its bytes come again.
    pub(crate) async fn judge<T>(&self, xorb: Hash, read: Outcome<T>) -> Outcome<T> {
        let is_doubted = match &read {
            Ok(_) => false,
            Err(XetError::Bank(ClientError::TooFewFragments { .. } | ClientError::Unknown(_))) => true,
            Err(_) => return read,
        };
        self.record(move |tables| tables.set_doubted(xorb, is_doubted)).await?;
        read.map_err(|cause| XetError::Unreadable { xorb, cause: Box::new(cause) })
    }
}
