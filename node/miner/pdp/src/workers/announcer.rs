//! Announces the newest advertisement to each configured indexer, retrying until the indexer accepts it.

use crate::{
    EgressPolicy,
    outbound::{OutboundClient, OutboundError},
};
use futures::future::join_all;
use holdfast_ipfs::{Announcement, Indexer, Ipfs, IpfsError};
use holdfast_util::{
    Backoff,
    worker::{self, Next, Worker},
};
use reqwest::{Method, header::CONTENT_TYPE};
use std::{convert::Infallible, time::Duration};
use tokio::{sync::watch, time::sleep};

/// Between two announcements, so that one covers many pieces.
const MIN_INTERVAL: Duration = Duration::from_secs(1);
const BACKOFF: Backoff = Backoff::new(MIN_INTERVAL, Duration::from_secs(60));

pub(super) async fn run(ipfs: &Ipfs) {
    let indexers = ipfs.settings().indexers.iter();
    join_all(indexers.map(|indexer| worker::run(Announcer::new(ipfs, &indexer.0)))).await;
}

#[derive(Debug, thiserror::Error)]
enum AnnounceError {
    #[error(transparent)]
    Index(#[from] IpfsError),
    #[error("the indexer at {indexer} did not take an announcement: {cause}")]
    NotAccepted { indexer: String, cause: OutboundError },
}

struct Announcer<'a> {
    ipfs: &'a Ipfs,
    indexer: &'a Indexer,
    client: OutboundClient,
    published: watch::Receiver<()>,
    last_announced: Option<i64>,
}

impl<'a> Announcer<'a> {
    fn new(ipfs: &'a Ipfs, indexer: &'a Indexer) -> Self {
        // The operator chose this URL, so private addresses are allowed. A loopback indexer cannot redirect
        // the miner off this machine.
        let policy = if indexer.is_loopback() { EgressPolicy::Loopback } else { EgressPolicy::Private };
        let client = OutboundClient::new(policy, Method::PUT);
        Self { ipfs, indexer, client, published: ipfs.watch(), last_announced: None }
    }
}

impl Worker for Announcer<'_> {
    type Output = Infallible;
    type Error = AnnounceError;

    async fn tick(&mut self) -> Result<Next, AnnounceError> {
        self.published.mark_unchanged();
        let newest = self.ipfs.blocking(Ipfs::announcement).await?;
        if let Some(Announcement { id, body }) = newest
            && Some(id) != self.last_announced
        {
            let sent = self.client.call(self.indexer.url(), |request| {
                request.header(CONTENT_TYPE, "application/octet-stream").body(body)
            });
            sent.await
                .map_err(|cause| AnnounceError::NotAccepted { indexer: self.indexer.to_string(), cause })?;
            self.ipfs.blocking(move |ipfs| ipfs.mark_announced(id)).await?;
            self.last_announced = Some(id);
        }
        Ok(Next::Wait)
    }

    async fn wait(&mut self) {
        sleep(MIN_INTERVAL).await;
        // It cannot fail, because the index that holds the sender outlives this worker.
        let _ = self.published.changed().await;
    }

    async fn wait_after_failure(&mut self, earlier_failures: u32) {
        sleep(BACKOFF.delay(earlier_failures)).await;
    }
}
