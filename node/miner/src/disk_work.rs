//! Emptying the disks that are draining, and making up for one that is lost or has come back.

use crate::{
    MinerError,
    context::{Context, log_failure},
    scrubber::Scrubber,
};
use holdfast_encoding::cid_v2;
use holdfast_primitives::{PieceId, views::PAGE};
use holdfast_store::{Store, StoreError};
use std::time::Duration;
use tokio::{sync::mpsc, time::sleep};

const PROBE_EVERY: Duration = Duration::from_secs(5);
const DRAIN_AGAIN_AFTER: Duration = Duration::from_secs(60);

/// Scrubbing might take a week to miss what a disk held, so its loss starts a search at once.
pub(crate) async fn watch(context: Context, scrubber: Scrubber) {
    // The scrubber's own first pass covers those that are lost at the start.
    let mut known = None;
    loop {
        if let Some(disks) = log_failure(context.on_disk(|store| Ok(store.probe())).await) {
            let lost = disks.iter().filter(|disk| disk.fault.is_some()).count();
            if known.is_none_or(|known| lost <= known) || log_failure(scrubber.find_missing().await).is_some()
            {
                known = Some(lost);
            }
        }
        sleep(PROBE_EVERY).await;
    }
}

/// A disk comes back only at a start, so one pass is enough.
async fn drop_spare_copies(context: &Context) -> Result<(), MinerError> {
    let mut after = None;
    loop {
        let page = context.on_disk(move |store| store.list(after.as_ref(), PAGE)).await?;
        let Some(&last) = page.last() else { return Ok(()) };
        let twice = move |store: &Store| {
            Ok(page.into_iter().filter(|piece| store.has_spare_copies(piece)).collect::<Vec<_>>())
        };
        for piece in context.on_disk(twice).await? {
            context.activity.give_way().await;
            context.on_disk(move |store| store.drop_spare_copies(&piece)).await?;
        }
        after = Some(last);
    }
}

pub(crate) async fn drain(context: Context, ailing: mpsc::Sender<PieceId>) {
    log_failure(drop_spare_copies(&context).await);
    loop {
        if let Some(moved @ 1..) = log_failure(drain_once(&context, &ailing).await) {
            tracing::info!("moved {moved} piece(s) off the disks that are draining");
        }
        sleep(DRAIN_AGAIN_AFTER).await;
    }
}

async fn drain_once(context: &Context, ailing: &mpsc::Sender<PieceId>) -> Result<u64, MinerError> {
    let (mut after, mut moved) = (None, 0);
    loop {
        let page = context.on_disk(move |store| store.list_to_drain(after.as_ref(), PAGE)).await?;
        let Some(&last) = page.last() else { return Ok(moved) };
        for piece in page {
            context.activity.give_way().await;
            match context.on_disk(move |store| store.drain(piece)).await {
                Ok(()) => moved += 1,
                Err(full @ MinerError::Store(StoreError::Full { .. })) => return Err(full),
                // Healing writes a sound copy to another disk, and removes this one.
                Err(error) => {
                    tracing::warn!("cannot move {}: {error}", cid_v2(&piece));
                    let _ = ailing.send(piece).await;
                }
            }
        }
        after = Some(last);
    }
}
