//! What a repository's history takes, and how safe it is. Anyone can ask this of a public one, so answers are kept.

use crate::{
    Hub,
    access::{Need, Target},
    error::Result,
    model::Repository,
};
use holdfast_xet::Footprint;
use lru::LruCache;
use std::{
    num::NonZeroUsize,
    time::{Duration, Instant},
};
use tokio::{sync::Mutex, time::timeout};

const CAPACITY: NonZeroUsize = NonZeroUsize::new(256).unwrap();
const LIFETIME: Duration = Duration::from_secs(15);
/// For one's turn, and then again for the chain.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy)]
pub(crate) struct Summary {
    /// Of every file that each commit has added or changed.
    pub committed_bytes: u64,
    /// What is left of that after deduplication.
    pub distinct_bytes: u64,
    /// `Err` if the chain did not tell in time, and `None` if it has no bytes.
    pub losses_tolerated: Result<Option<i32>, ()>,
}

/// By a repository's id and its number of commits. One is computed at a time.
pub(crate) struct Summaries(Mutex<LruCache<([u8; 8], u64), Known>>);

type Known = (Instant, Summary);

impl Default for Summaries {
    fn default() -> Self {
        Self(Mutex::new(LruCache::new(CAPACITY)))
    }
}

impl Hub {
    /// `None` if the gateway is too busy, or still recovering.
    pub(crate) async fn summary(&self, target: &Target, repo: &Repository) -> Option<Summary> {
        let (hub, target, key) = (self.clone(), target.clone(), (repo.record.id, repo.record.commits));
        // It goes on if the client disconnects, or else each new request would begin the work again.
        let task = tokio::spawn(async move {
            let mut known = timeout(PATIENCE, hub.summaries.0.lock()).await.ok()?;
            if let Some((_, summary)) = known.get(&key).filter(|(at, _)| at.elapsed() < LIFETIME) {
                return Some(*summary);
            }
            let summary = hub.summarize(&target).await.ok()?;
            known.put(key, (Instant::now(), summary));
            Some(summary)
        });
        task.await.ok()?
    }

    async fn summarize(&self, target: &Target) -> Result<Summary> {
        let usage = self.authority.read(target, Need::Read, |view, repo| repo.usage(view)).await?;
        let mut footprint = Footprint::default();
        if !usage.xet_files.is_empty() {
            footprint = self.xet.footprint(target.tenant, usage.xet_files).await?;
        }
        footprint.files_in_bank.extend(usage.packs);
        let health = timeout(PATIENCE, self.objects.bank().losses_tolerated(footprint.files_in_bank)).await;
        Ok(Summary {
            committed_bytes: usage.committed_bytes,
            distinct_bytes: usage.inline_bytes + footprint.bytes,
            losses_tolerated: health.ok().and_then(Result::ok).ok_or(()),
        })
    }
}
