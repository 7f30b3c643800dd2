//! Disk maintenance: noticing a lost or a late disk, emptying those that are draining, and removing duplicates.

use super::{WorkerContext, context::is_transient, run_forever, scrubber::Scrubber};
use crate::MinerError;
use holdfast_encoding::cid_v2;
use holdfast_primitives::{PieceId, views::PAGE};
use holdfast_store::{Store, StoreError};
use holdfast_util::worker::{Next, Periodic, Worker, log_failure};
use std::{convert::Infallible, time::Duration};
use tokio::{sync::mpsc, time::sleep};

const PROBE_INTERVAL: Duration = Duration::from_secs(5);
const DRAIN_INTERVAL: Duration = Duration::from_secs(60);

/// Probes the disks, and opens any that is mounted late. When one is lost it looks for missing fragments at
/// once, since scrubbing might take a week to notice them.
pub(crate) struct DiskLossWatcher {
    context: WorkerContext,
    scrubber: Scrubber,
    /// How many lost disks have been made up for. It starts as `None`, since the scrubber's own first pass covers
    /// those that are lost at the start.
    known_lost: Option<usize>,
}

impl DiskLossWatcher {
    pub fn new(context: WorkerContext, scrubber: Scrubber) -> Self {
        Self { context, scrubber, known_lost: None }
    }
}

impl Worker for DiskLossWatcher {
    type Output = Infallible;
    type Error = MinerError;

    async fn tick(&mut self) -> Result<Next, MinerError> {
        let (opened, disks) =
            self.context.with_store(|store| Ok((store.open_late_disks(), store.probe()))).await?;
        self.known_lost = self.known_lost.map(|known| known.saturating_sub(opened));
        if opened > 0 {
            log_failure(remove_duplicates(&self.context).await);
        }
        let lost = disks.iter().filter(|disk| disk.fault.is_some()).count();
        if self.known_lost.is_some_and(|known| lost > known) {
            self.scrubber.find_missing().await?;
        }
        self.known_lost = Some(lost);
        Ok(Next::Wait)
    }

    async fn wait(&mut self) {
        sleep(PROBE_INTERVAL).await;
    }
}

/// Duplicates come from a lost disk that is back. So one pass at the start, and one for each late disk, is enough.
async fn remove_duplicates(context: &WorkerContext) -> Result<(), MinerError> {
    let mut after = None;
    loop {
        let page = context.with_store(move |store| store.list(after.as_ref(), PAGE)).await?;
        let Some(&last) = page.last() else { return Ok(()) };
        let duplicated = move |store: &Store| {
            Ok(page.into_iter().filter(|piece| store.has_duplicates(piece)).collect::<Vec<_>>())
        };
        for piece in context.with_store(duplicated).await? {
            context.activity.wait_until_idle().await;
            context.with_store(move |store| store.remove_duplicates(&piece)).await?;
        }
        after = Some(last);
    }
}

pub(crate) async fn drain(context: WorkerContext, to_heal: mpsc::Sender<PieceId>) {
    log_failure(remove_duplicates(&context).await);
    let tick = || async {
        if let moved @ 1.. = drain_once(&context, &to_heal).await? {
            tracing::info!("moved {moved} piece(s) off the disks that are draining");
        }
        Ok::<Next, MinerError>(Next::Wait)
    };
    run_forever(Periodic::new(DRAIN_INTERVAL, tick)).await;
}

async fn drain_once(context: &WorkerContext, to_heal: &mpsc::Sender<PieceId>) -> Result<u64, MinerError> {
    let (mut after, mut moved) = (None, 0);
    loop {
        let page = context.with_store(move |store| store.list_to_drain(after.as_ref(), PAGE)).await?;
        let Some(&last) = page.last() else { return Ok(moved) };
        for piece in page {
            context.activity.wait_until_idle().await;
            match context.with_store(move |store| store.drain(piece)).await {
                Ok(()) => moved += 1,
                Err(full @ MinerError::Store(StoreError::Full { .. })) => return Err(full),
                Err(error) if is_transient(&error) => return Err(error),
                // Healing writes an intact copy to another disk, and removes this one.
                Err(error) => {
                    tracing::warn!("cannot move {}: {error}", cid_v2(&piece));
                    let _ = to_heal.send(piece).await;
                }
            }
        }
        after = Some(last);
    }
}
