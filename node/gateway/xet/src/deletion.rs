//! Deleting files. The shards in the bank say which files there are, so a file is deleted by storing its shards again
//! without it. The sweep then removes the xorbs that this has released.

use crate::{
    Xet,
    error::{XetError, XetResult},
    index::ShardRow,
    object::shard_hash,
};
use bytes::Bytes;
use futures::future::try_join_all;
use holdfast_objects::ObjectError;
use holdfast_util::{
    Backoff, now,
    worker::{self, Next, Periodic},
};
use holdfast_xet_format::{Hash, MAX_SHARD_BYTES, Shard, write};
use std::{collections::BTreeSet, convert::Infallible, time::Duration};
use tokio::{
    sync::{Mutex, Notify},
    time::sleep,
};

/// Repositories also say when they have dropped a file. This finds what a failed upload has left.
const COLLECT_INTERVAL: Duration = Duration::from_secs(3_600);
const RETRY: Backoff = Backoff::new(Duration::from_secs(2), Duration::from_secs(60));
const POLL_INTERVAL: Duration = Duration::from_secs(1);
const SHARD_BATCH: u32 = 64;

#[derive(Default)]
pub(crate) struct Deletion {
    /// Held while shards are replaced.
    lock: Mutex<()>,
    pub collect: Notify,
    expire: Notify,
    pub sweep: Notify,
}

impl Xet {
    /// Deletes a file that the tenant itself keeps, and returns once the bank has no shard with it. A repository that
    /// has the same file keeps it.
    pub(crate) async fn delete_file(&self, file: Hash) -> XetResult<()> {
        self.link_shards().await?;
        let _guard = self.deletion.lock.lock().await;
        // A failed upload may have left a shard with the file, which would bring it back.
        if !self.sync_index().await? {
            return Err(ObjectError::Recovering.into());
        }
        let shards = self.read_index(move |tx| tx.tenant_shards_with(file)).await?;
        if shards.iter().any(|shard| self.sessions.is_in_progress(shard.hash)) {
            return Err(XetError::Busy("the file is being uploaded"));
        }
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
        if let Some(store) = &self.store {
            store.wait_until_sole_writer().await;
        }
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
                let unused = match self.is_second_copy(shard).await? {
                    true => files.clone(),
                    false => repositories.unused_files(self.tenant, files.clone()).await?,
                };
                if files.is_empty() || !unused.is_empty() {
                    doomed.push((files.len() - unused.len(), shard, BTreeSet::from_iter(unused)));
                }
            }
            if !doomed.is_empty() {
                self.link_shards().await?;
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

    /// Each upload of an unchanged file leaves one.
    async fn is_second_copy(&self, shard: ShardRow) -> XetResult<bool> {
        Ok(match self.read_index(move |tx| tx.first_copy(shard.hash)).await? {
            Some(first) => first != shard.object && self.objects.check_readable(first).await.is_ok(),
            None => false,
        })
    }

    /// The replacement is made from the index, so it does not matter whether the old shard can still be read.
    async fn drop_from_shard(&self, old: ShardRow, dropped: &BTreeSet<Hash>) -> XetResult<()> {
        let dropped = dropped.clone();
        let rewrite = self.read_index(move |tx| {
            let mut kept = Vec::new();
            for file in tx.files_of_shard(old.object)?.into_iter().filter(|file| !dropped.contains(file)) {
                kept.extend(tx.verified_terms(file)?.map(|terms| (file, terms)));
            }
            Ok((!kept.is_empty()).then(|| Bytes::from(write::shard_of(&kept))))
        });
        let mut replacement = None;
        if let Some(bytes) = rewrite.await? {
            // Recovery could not read it.
            if bytes.len() as u64 > MAX_SHARD_BYTES || Shard::parse(&bytes).is_err() {
                return Err(XetError::Damaged("a shard's other files do not fit in a new one"));
            }
            let object = self.clone().store_shard(Vec::new(), bytes.clone(), old.keeper).await?;
            replacement = Some((ShardRow { object, hash: shard_hash(&bytes), ..old }, bytes));
        }
        let _no_recovery = self.recovery_pass_lock.lock().await;
        self.write_index(move |tx| {
            if let Some((new, bytes)) = replacement {
                tx.add_shard(new, &Shard::parse(&bytes)?)?;
                tx.add_shard_object(new.hash, new.object)?;
            }
            tx.retire_shard(old, now())
        })
        .await
        .inspect(|()| self.deletion.expire.notify_one())
    }

    async fn remove_retired_shards(&self) -> XetResult<()> {
        let retired = self.read_index(|tx| tx.retired_shards()).await?;
        let removed = try_join_all(retired.into_iter().map(|object| self.remove_object(object))).await;
        removed.map(drop)
    }

    /// Makes released xorbs due for the sweep, once no upload can rely on them and no shard in the bank names them.
    pub(crate) async fn expire_released(&self) -> Infallible {
        let round = || async {
            while let Some(first) = self.read_index(|tx| tx.first_release()).await? {
                let horizon = self.sessions.horizon();
                if first < horizon && self.read_index(|tx| tx.retired_shards()).await?.is_empty() {
                    self.write_index(move |tx| tx.expire_released(horizon)).await?;
                    self.deletion.sweep.notify_one();
                }
                sleep(POLL_INTERVAL).await;
            }
            Ok::<Next, XetError>(Next::Wait)
        };
        worker::run(
            Periodic::new(COLLECT_INTERVAL, round).woken_by(&self.deletion.expire).with_backoff(RETRY),
        )
        .await
    }
}
