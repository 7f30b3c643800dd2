//! Deleting files. The shards in the bank say which files there are, so a file is deleted by storing its shards again
//! without it. The sweep then removes the xorbs that this has released.

use crate::{
    Xet,
    error::{XetError, XetResult},
    index::ShardRow,
    object::{ObjectHeader, read_shard, shard_hash},
};
use bytes::Bytes;
use futures::future::try_join_all;
use holdfast_client::ReadAhead;
use holdfast_util::{
    Backoff, now,
    worker::{self, Next, Periodic},
};
use holdfast_xet_format::{Hash, Shard, write};
use std::{collections::BTreeSet, convert::Infallible, time::Duration};
use tokio::sync::{Mutex, Notify};

/// Repositories also say when they have dropped a file. This finds what a failed upload has left.
const COLLECT_INTERVAL: Duration = Duration::from_secs(3_600);
const RETRY: Backoff = Backoff::new(Duration::from_secs(2), Duration::from_secs(60));
const SHARD_BATCH: u32 = 64;

#[derive(Default)]
pub(crate) struct Deletion {
    /// Held while shards are replaced.
    lock: Mutex<()>,
    pub collect: Notify,
    pub sweep: Notify,
}

impl Xet {
    /// Deletes a file that the tenant itself keeps, and returns once the bank has no shard with it. A repository that
    /// has the same file keeps it.
    pub(crate) async fn delete_file(&self, file: Hash) -> XetResult<()> {
        self.recovery.wait_until_complete().await?;
        let _guard = self.deletion.lock.lock().await;
        let shards = self.read_index(move |tx| tx.tenant_shards_with(file)).await?;
        for shard in &shards {
            self.drop_from_shard(*shard, &[file].into()).await?;
        }
        // Even without shards, for the second try of a deletion that failed here.
        self.remove_retired_shards().await?;
        if shards.is_empty() { Err(XetError::NotFound("file", file)) } else { Ok(()) }
    }

    pub(crate) async fn collect_repository_files(&self) -> Infallible {
        let round = || async {
            self.collect_once()
                .await
                .map(|()| Next::Wait)
                .map_err(|error| format!("cannot delete files yet: {error}"))
        };
        // Until then a shard that has not been read may name any xorb.
        while self.recovery.wait_until_complete().await.is_err() {}
        worker::run(
            Periodic::new(COLLECT_INTERVAL, round).woken_by(&self.deletion.collect).with_backoff(RETRY),
        )
        .await
    }

    /// An upload registers its shard, then tells the repository, and is in progress until then. So the order of the
    /// steps here never takes a new file for an unused one.
    async fn collect_once(&self) -> XetResult<()> {
        let (Some(repositories), Some(store)) = (self.repositories.get(), &self.store) else { return Ok(()) };
        let (mut after, mut failure) = (None, Ok(()));
        loop {
            let _guard = self.deletion.lock.lock().await;
            let shards = self.read_index(move |tx| tx.repository_shards(after, SHARD_BATCH)).await?;
            let Some(last) = shards.last() else { return failure };
            after = Some(last.object);
            let mut doomed = Vec::new();
            for shard in shards.into_iter().filter(|shard| !self.sessions.is_in_progress(shard.hash)) {
                let files = self.read_index(move |tx| tx.files_of_shard(shard.object)).await?;
                let (count, unused) = (files.len(), repositories.unused_files(self.tenant, files).await?);
                if count == 0 || !unused.is_empty() {
                    doomed.push((count - unused.len(), shard, BTreeSet::from_iter(unused)));
                }
            }
            if !doomed.is_empty() {
                store.confirm_catalog().await?;
                // Those that need no replacement come first, since the account may be out of space.
                doomed.sort_by_key(|(kept, ..)| *kept);
                for (_, shard, unused) in doomed {
                    failure = failure.and(self.drop_from_shard(shard, &unused).await);
                }
                self.remove_retired_shards().await?;
            }
        }
    }

    async fn drop_from_shard(&self, old: ShardRow, dropped: &BTreeSet<Hash>) -> XetResult<()> {
        let files = self.read_index(move |tx| tx.files_of_shard(old.object)).await?;
        let replacement = match files.iter().all(|file| dropped.contains(file)) {
            true => None,
            false => Some(self.store_without(old, dropped.clone()).await?),
        };
        let _no_recovery = self.recovery_pass_lock.lock().await;
        self.write_index(move |tx| {
            // The next pass of recovery registers its object, if it has all its xorbs.
            if let Some((new, bytes)) = replacement {
                tx.add_shard(new, &Shard::parse(&bytes)?)?;
                if tx.has_object(old.object)? {
                    tx.add_shard_object(new.hash, new.object)?;
                }
            }
            tx.retire_shard(old, now())
        })
        .await
    }

    async fn store_without(&self, old: ShardRow, dropped: BTreeSet<Hash>) -> XetResult<(ShardRow, Bytes)> {
        let (ObjectHeader::Shard { hash, len, .. }, mut rest) =
            self.objects.open(old.object, ReadAhead::Whole).await?
        else {
            return Err(XetError::Damaged("a shard's object has a xorb"));
        };
        let rewrite = move |_: &Self| {
            let bytes = read_shard(hash, len, &mut rest)?;
            let shard = Shard::parse(&bytes)?;
            Ok(Bytes::from(write::shard_of(shard.files.iter().filter(|file| !dropped.contains(&file.hash)))))
        };
        let (bytes, keeper) = (self.blocking(rewrite).await?, old.keeper);
        let object = self.clone().store_shard(Vec::new(), bytes.clone(), keeper).await?;
        Ok((ShardRow { object, hash: shard_hash(&bytes), keeper }, bytes))
    }

    async fn remove_retired_shards(&self) -> XetResult<()> {
        let retired = self.read_index(|tx| tx.retired_shards()).await?;
        let removed = try_join_all(retired.into_iter().map(|object| self.remove_object(object))).await;
        self.deletion.sweep.notify_one();
        removed.map(drop)
    }

    /// Makes released xorbs due, once no upload can rely on them and no shard in the bank names them. Returns whether
    /// others still wait.
    pub(crate) async fn expire_released(&self) -> XetResult<bool> {
        let horizon = self.sessions.horizon();
        match self.read_index(|tx| Ok((tx.first_release()?, tx.retired_shards()?.is_empty()))).await? {
            (None, _) => Ok(false),
            (Some(first), true) if first < horizon => {
                self.write_index(move |tx| tx.expire_released(horizon)).await.map(|()| true)
            }
            (Some(_), has_no_retired) => Ok(has_no_retired),
        }
    }
}
