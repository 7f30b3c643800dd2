//! Notifies clients that their pieces are stored, at least once.

use super::jobs::QueuedJob;
use crate::{
    Provider, ServiceName,
    error::PdpResult,
    ledger::{LedgerTx, Notification},
    outbound::OutboundError,
};
use holdfast_util::{Backoff, now};
use reqwest::header::CONTENT_TYPE;
use std::time::Duration;

const BACKOFF: Backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(3_600));
/// With that back-off, these take a day.
const MAX_ATTEMPTS: u32 = 36;

impl QueuedJob for Notification {
    const MAX_CONCURRENT: usize = 16;

    fn due(tx: &LedgerTx, now: u64, per_service: usize) -> PdpResult<Vec<Self>> {
        Ok(tx.due_notifications(now, per_service)?)
    }

    fn key(&self) -> (i64, ServiceName) {
        (self.id, self.service.clone())
    }

    async fn attempt(self, provider: &Provider) -> PdpResult<()> {
        let Self { id, service, url, body, attempts } = self;
        let sent = provider
            .notify_client
            .call(&url, |request| request.header(CONTENT_TYPE, "application/json").body(body));
        let next = match sent.await {
            Ok(_) => None,
            Err(error) if attempts + 1 < MAX_ATTEMPTS && !matches!(error, OutboundError::Blocked(_)) => {
                tracing::debug!("a notification for service {:?} failed: {error}", service.as_str());
                Some(now() + BACKOFF.delay(attempts).as_secs())
            }
            Err(error) => {
                tracing::warn!("gave up a notification for service {:?}: {error}", service.as_str());
                None
            }
        };
        provider.write(move |tx| Ok(tx.record_delivery_attempt(id, next)?)).await
    }
}
