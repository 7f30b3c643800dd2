//! Telling the operator's indexers of the newest advertisement, each until it has taken that.

use super::logged;
use crate::{Reach, error::Outcome, outbound::Outbound};
use futures::future::join_all;
use holdfast_ipfs::{Announcement, Indexer, Ipfs};
use reqwest::{Method, header::CONTENT_TYPE};
use std::time::Duration;

/// Between two announcements, so that one covers many pieces. After a failure it doubles.
const LEAST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

pub(super) async fn run(ipfs: &Ipfs) {
    let indexers = ipfs.settings().indexers.iter();
    join_all(indexers.map(|indexer| keep_telling(ipfs, &indexer.0))).await;
}

async fn keep_telling(ipfs: &Ipfs, indexer: &Indexer) {
    // The operator chose the address. One on this machine cannot redirect the miner away from it.
    let outbound =
        Outbound::new(if indexer.is_loopback() { Reach::Loopback } else { Reach::Private }, Method::PUT);
    let (mut published, mut told, mut pause) = (ipfs.watch(), None, LEAST_PAUSE);
    loop {
        published.mark_unchanged();
        if logged(tell(ipfs, &outbound, indexer, &mut told).await) == Some(true) {
            pause = LEAST_PAUSE;
            tokio::time::sleep(pause).await;
            let _ = published.changed().await;
        } else {
            tokio::time::sleep(pause).await;
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }
}

/// Returns whether the indexer is up to date.
async fn tell(ipfs: &Ipfs, outbound: &Outbound, indexer: &Indexer, told: &mut Option<i64>) -> Outcome<bool> {
    let news = ipfs.blocking(Ipfs::announcement).await?.filter(|newest| Some(newest.id) != *told);
    let Some(Announcement { id, body }) = news else { return Ok(true) };
    let sent = outbound
        .call(indexer.url(), |request| request.header(CONTENT_TYPE, "application/octet-stream").body(body));
    if let Err(error) = sent.await {
        tracing::warn!("the indexer at {indexer} did not take an announcement: {error}");
        return Ok(false);
    }
    ipfs.blocking(move |ipfs| ipfs.note_announced(id)).await?;
    *told = Some(id);
    Ok(true)
}
