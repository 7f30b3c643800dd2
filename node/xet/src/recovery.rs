//! Bringing the index up to the bank. It is the same work after a crash as after the loss of the whole disk.

use crate::{
    Xet,
    download::MOST_FETCHES,
    error::{Outcome, XetError},
    index::Tables,
    now,
    object::{Head, shard_hash},
};
use futures::{StreamExt, stream};
use holdfast_client::Want;
use holdfast_encoding::cid_v2;
use holdfast_primitives::PieceId;
use holdfast_xet_format::Shard;
use std::time::Duration;
use tokio::sync::{Mutex, watch};

/// How long a request waits for the index.
const PATIENCE: Duration = Duration::from_secs(30);
/// The pauses between passes grow by a second up to this.
const LONGEST_PAUSE: u64 = 60;
const FAILURES_LOGGED: usize = 10;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    #[default]
    Begun,
    /// It has what could be read, and the staged xorbs have been taken up.
    Usable,
    /// What it lacks is not in the bank.
    Complete,
}

#[derive(Default)]
pub(crate) struct Recovery {
    stage: watch::Sender<Stage>,
    /// Held during a pass.
    pub passing: Mutex<()>,
}

impl Recovery {
    pub fn is_complete(&self) -> bool {
        *self.stage.borrow() == Stage::Complete
    }

    pub async fn first_pass(&self) -> Outcome<()> {
        self.reach(Stage::Usable).await
    }

    pub async fn completion(&self) -> Outcome<()> {
        self.reach(Stage::Complete).await
    }

    async fn reach(&self, wanted: Stage) -> Outcome<()> {
        let mut stages = self.stage.subscribe();
        let reached = tokio::time::timeout(PATIENCE, stages.wait_for(|stage| *stage >= wanted)).await;
        reached.map(drop).map_err(|_| XetError::Recovering)
    }
}

impl Xet {
    /// Looks something up. `None` means that the bank does not have it, and not just that it is unread.
    pub(crate) async fn find<T: Send + 'static>(
        &self,
        query: impl FnOnce(&Tables) -> Outcome<Option<T>> + Clone + Send + 'static,
    ) -> Outcome<Option<T>> {
        if !self.recovery.is_complete() {
            if let Some(found) = self.look_up(query.clone()).await? {
                return Ok(Some(found));
            }
            if let Err(incomplete) = self.recovery.completion().await {
                return self.look_up(query).await?.ok_or(incomplete).map(Some);
            }
        }
        self.look_up(query).await
    }

    /// Ends when the index is complete.
    pub(crate) async fn recover(&self) {
        for passes in 1.. {
            let pass = async {
                let is_complete = self.catch_up().await;
                if *self.recovery.stage.borrow() == Stage::Begun {
                    self.blocking(Self::resume_staged).await?;
                }
                let stage = if matches!(is_complete, Ok(true)) { Stage::Complete } else { Stage::Usable };
                self.recovery.stage.send_replace(stage);
                is_complete
            };
            match pass.await {
                Ok(true) => return tracing::info!("the Xet index has all that is in the bank"),
                Ok(false) => {}
                Err(error) => tracing::warn!("cannot compare the Xet index with the bank yet: {error}"),
            }
            tokio::time::sleep(Duration::from_secs(LONGEST_PAUSE.min(passes))).await;
        }
    }

    /// Reads the objects that the index lacks. Returns whether that was all of them, at a current block.
    pub(crate) async fn catch_up(&self) -> Outcome<bool> {
        let _passing = self.recovery.passing.lock().await;
        let listing = self.vault.list().await?;
        if listing.others > 0 {
            let count = listing.others;
            tracing::warn!(
                "the account has {count} Xet object(s) under another encryption key, which are not served"
            );
        }
        let is_unknown = |tables: &Tables, object| {
            tables.knows(object).map(|knows| (!knows).then_some(object)).transpose()
        };
        let unknown: Vec<_> = self
            .look_up(move |tables| {
                listing.ours.into_iter().filter_map(|object| is_unknown(tables, object)).collect()
            })
            .await?;
        if !unknown.is_empty() {
            tracing::info!("reading {} Xet object(s) that the index lacks", unknown.len());
        }
        // The xorbs come first, since a file is registered only if all of its xorbs are known.
        let (shards, unread_xorbs) = self.adopt_each(unknown, false).await;
        let (_, unread_shards) = self.adopt_each(shards, true).await;
        Ok(unread_xorbs + unread_shards == 0 && listing.is_current)
    }

    /// Returns the shards that were left for later, and how many objects could not be read.
    async fn adopt_each(&self, objects: Vec<PieceId>, shards_too: bool) -> (Vec<PieceId>, usize) {
        let adoptions =
            stream::iter(objects).map(|object| async move { (object, self.adopt(object, shards_too).await) });
        let (mut adoptions, mut left, mut unread) = (adoptions.buffer_unordered(MOST_FETCHES), Vec::new(), 0);
        while let Some((object, outcome)) = adoptions.next().await {
            match outcome {
                Ok(is_done) => left.extend((!is_done).then_some(object)),
                Err(error) => {
                    unread += 1;
                    if unread <= FAILURES_LOGGED {
                        tracing::warn!("cannot read the Xet object {} yet: {error}", cid_v2(&object));
                    }
                }
            }
        }
        (left, unread)
    }

    async fn adopt(&self, object: PieceId, shards_too: bool) -> Outcome<bool> {
        let _turn = self.fetches.turns.acquire().await;
        match self.vault.open(object, if shards_too { Want::Whole } else { Want::Parts }).await? {
            (Head::Xorb(xorb), _) => {
                // Its start may be all that is left, and another object or other terms may stand in for it.
                let is_doubted = self.vault.check(object).await.is_err();
                self.record(move |tables| match tables.add_xorb_object(&xorb, object, now())? {
                    true => tables.set_doubted(xorb.hash, is_doubted),
                    false => Ok(()),
                })
                .await?;
            }
            (Head::Shard { .. }, _) if !shards_too => return Ok(false),
            (Head::Shard { hash, len }, mut rest) => {
                self.blocking(move |xet| {
                    let mut bytes = vec![0; len as usize];
                    rest.read_exact(&mut bytes)?;
                    if shard_hash(&bytes) != hash {
                        return Err(XetError::Damaged("it does not match its hash"));
                    }
                    xet.index.write(|tables| register(tables, &bytes, object))
                })
                .await?;
            }
        }
        Ok(true)
    }
}

/// The shard was verified before it was stored. If it lacks a xorb, its other files are registered, and it
/// stays unknown, so that the next pass tries it again.
fn register(tables: &Tables, bytes: &[u8], object: PieceId) -> Outcome<()> {
    let (shard, mut lacking) = (Shard::parse(bytes)?, 0);
    shard.named_xorbs().into_iter().try_for_each(|xorb| tables.pin(xorb))?;
    for file in &shard.files {
        lacking += usize::from(!tables.add_file(file, false)?);
    }
    if lacking > 0 {
        tracing::warn!(
            "{lacking} file(s) of the shard in {} lack a xorb, and are not served",
            cid_v2(&object)
        );
        return Ok(());
    }
    tables.add_shard_object(shard_hash(bytes), object)
}
