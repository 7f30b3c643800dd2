//! Brings the index up to date with the bank. The work is the same after a crash as after the loss of the
//! whole disk.

use crate::{
    Xet,
    download::MAX_CONCURRENT_FETCHES,
    error::XetResult,
    index::{IndexTx, ShardRow},
    object::{ObjectHeader, read_shard},
};
use futures::{StreamExt, stream};
use holdfast_client::ReadAhead;
use holdfast_encoding::cid_v2;
use holdfast_objects::{ObjectError, RecoveryStage};
use holdfast_primitives::PieceId;
use holdfast_util::{
    now,
    worker::{self, Next, Worker},
};
use holdfast_xet_format::Shard;
use std::time::Duration;

/// How long a request waits for the index.
pub(crate) const WAIT_TIMEOUT: Duration = Duration::from_secs(30);
const MAX_PAUSE: Duration = Duration::from_secs(60);
const MAX_LOGGED_FAILURES: usize = 10;

/// Repeats recovery passes until the index is complete.
struct RecoveryWorker<'a> {
    xet: &'a Xet,
    pause: Duration,
}

impl Worker for RecoveryWorker<'_> {
    type Output = ();
    type Error = String;

    async fn tick(&mut self) -> Result<Next<()>, String> {
        match self.xet.recovery_pass().await {
            Ok(true) => Ok(Next::Stop(())),
            Ok(false) => Ok(Next::Wait),
            Err(error) => Err(format!("cannot compare the Xet index with the bank yet: {error}")),
        }
    }

    /// The pause grows by one second, not exponentially, because requests are waiting for the next pass.
    async fn wait(&mut self) {
        self.pause = MAX_PAUSE.min(self.pause + Duration::from_secs(1));
        tokio::time::sleep(self.pause).await;
    }
}

impl Xet {
    /// Queries the index, waiting for recovery on a miss. So `None` means that the bank does not have it, and
    /// not merely that it has yet to be indexed.
    pub(crate) async fn find<T: Send + 'static>(
        &self,
        query: impl FnOnce(&IndexTx) -> XetResult<Option<T>> + Clone + Send + 'static,
    ) -> XetResult<Option<T>> {
        if !self.recovery.is_complete() {
            if let Some(found) = self.read_index(query.clone()).await? {
                return Ok(Some(found));
            }
            if let Err(incomplete) = self.recovery.wait_until_complete().await {
                return self.read_index(query).await?.ok_or(incomplete.into()).map(Some);
            }
        }
        self.read_index(query).await
    }

    /// Returns when the index is complete.
    pub(crate) async fn recover(&self) {
        worker::run(RecoveryWorker { xet: self, pause: Duration::ZERO }).await;
        tracing::info!("the Xet index has all that is in the bank");
    }

    /// Returns whether the index is complete. Staged xorbs are resumed even if the bank cannot be read.
    async fn recovery_pass(&self) -> XetResult<bool> {
        let is_complete = self.sync_index().await;
        if self.recovery.stage() == RecoveryStage::Started {
            self.blocking(Self::resume_staged).await?;
        }
        let stage =
            if matches!(is_complete, Ok(true)) { RecoveryStage::Complete } else { RecoveryStage::Usable };
        self.recovery.reach(stage);
        self.report_usage();
        is_complete
    }

    /// Indexes the objects that the index lacks. Returns whether all were read, and the node was up to date.
    pub(crate) async fn sync_index(&self) -> XetResult<bool> {
        let _guard = self.recovery_pass_lock.lock().await;
        let listing = self.objects.list().await?;
        if listing.others > 0 {
            let count = listing.others;
            tracing::warn!(
                "the account has {count} Xet object(s) under another encryption key, which are not served"
            );
        }
        let is_unknown = |tx: &IndexTx, object| {
            tx.has_object(object).map(|is_known| (!is_known).then_some(object)).transpose()
        };
        let unknown: Vec<_> = self
            .read_index(move |tx| {
                listing.ours.into_iter().filter_map(|object| is_unknown(tx, object)).collect()
            })
            .await?;
        if !unknown.is_empty() {
            tracing::info!("reading {} Xet object(s) that the index lacks", unknown.len());
            self.write_index(|tx| tx.note_recovery()).await?;
        }
        // The xorbs come first, since a file is registered only if all of its xorbs are known.
        let (shards, unread_xorbs) = self.index_objects(unknown, false).await;
        let (_, unread_shards) = self.index_objects(shards, true).await;
        Ok(unread_xorbs + unread_shards == 0 && listing.is_current)
    }

    /// Returns once the index knows what every shard names, which listing and deleting need.
    pub(crate) async fn link_shards(&self) -> XetResult<()> {
        self.recovery.wait_until_complete().await?;
        let _guard = self.recovery_pass_lock.lock().await;
        match self.index_objects(self.read_index(|tx| tx.unlinked_shards()).await?, true).await {
            (_, 0) => Ok(()),
            _ => Err(ObjectError::Recovering.into()),
        }
    }

    /// Returns the shards that were deferred, and how many objects could not be read.
    async fn index_objects(&self, objects: Vec<PieceId>, include_shards: bool) -> (Vec<PieceId>, usize) {
        let results = stream::iter(objects)
            .map(|object| async move { (object, self.index_object(object, include_shards).await) });
        let (mut results, mut deferred, mut unread) =
            (results.buffer_unordered(MAX_CONCURRENT_FETCHES), Vec::new(), 0);
        while let Some((object, outcome)) = results.next().await {
            match outcome {
                Ok(is_done) => deferred.extend((!is_done).then_some(object)),
                Err(error) => {
                    unread += 1;
                    if unread <= MAX_LOGGED_FAILURES {
                        tracing::warn!("cannot read the Xet object {} yet: {error}", cid_v2(&object));
                    }
                }
            }
        }
        (deferred, unread)
    }

    /// Returns `false` for a shard that is deferred.
    async fn index_object(&self, object: PieceId, include_shards: bool) -> XetResult<bool> {
        let _permit = self.fetches.permits.acquire().await;
        match self
            .objects
            .open(object, if include_shards { ReadAhead::Whole } else { ReadAhead::Parts })
            .await?
        {
            (ObjectHeader::Xorb(xorb), _) => {
                // Perhaps only the header can still be read. Marking the xorb as suspect lets another object,
                // or other terms, replace it.
                let is_suspect = self.objects.check_readable(object).await.is_err();
                self.write_index(move |tx| match tx.add_xorb_object(&xorb, object, now())? {
                    true => tx.set_suspect(xorb.hash, is_suspect),
                    false => Ok(()),
                })
                .await?;
            }
            (ObjectHeader::Shard { .. }, _) if !include_shards => return Ok(false),
            (ObjectHeader::Shard { hash, len, keeper }, mut rest) => {
                self.blocking(move |xet| {
                    let bytes = read_shard(hash, len, &mut rest)?;
                    xet.index.write(|tx| index_shard(tx, &bytes, ShardRow { object, hash, keeper }))
                })
                .await?;
            }
        }
        Ok(true)
    }
}

/// The shard was verified before it was stored. If one of its xorbs is missing, its other files are
/// registered but the shard's object is not, so that the next pass tries it again.
fn index_shard(tx: &IndexTx, bytes: &[u8], row @ ShardRow { object, hash, .. }: ShardRow) -> XetResult<()> {
    let (shard, mut incomplete) = (Shard::parse(bytes)?, 0);
    tx.add_shard(row, &shard)?;
    for file in &shard.files {
        incomplete += usize::from(!tx.add_file(file, false)?);
    }
    if incomplete > 0 {
        tracing::warn!(
            "{incomplete} file(s) of the shard in {} lack a xorb, and are not served",
            cid_v2(&object)
        );
        return Ok(());
    }
    tx.add_shard_object(hash, object)
}
