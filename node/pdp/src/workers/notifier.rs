//! Telling clients that their pieces are stored, at least once.

use super::jobs::{self, Job};
use crate::{
    Provider, ServiceName,
    error::Outcome,
    ledger::{Books, Notification, now},
    outbound::CallError,
};
use reqwest::header::CONTENT_TYPE;

/// The pauses double from a second to an hour, so these take a day.
const ATTEMPTS: u32 = 36;
const LONGEST_PAUSE: u64 = 3_600;

pub(super) async fn run(provider: &Provider) {
    jobs::run::<Notification>(provider, &provider.new_notifications).await;
}

impl Job for Notification {
    const AT_ONCE: usize = 16;

    fn due(books: &Books, now: u64, each: usize) -> Outcome<Vec<Self>> {
        Ok(books.due_notifications(now, each)?)
    }

    fn name(&self) -> (i64, ServiceName) {
        (self.id, self.service.clone())
    }

    async fn attempt(self, provider: &Provider) -> Outcome<()> {
        let Self { id, service, url, body, attempts } = self;
        let sent = provider
            .listeners
            .call(&url, |request| request.header(CONTENT_TYPE, "application/json").body(body));
        let next = match sent.await {
            Ok(_) => None,
            Err(error) if attempts + 1 < ATTEMPTS && !matches!(error, CallError::Barred(_)) => {
                tracing::debug!("a notification for service {:?} failed: {error}", service.as_str());
                Some(now() + 2u64.pow(attempts).min(LONGEST_PAUSE))
            }
            Err(error) => {
                tracing::warn!("gave up a notification for service {:?}: {error}", service.as_str());
                None
            }
        };
        provider.write(move |books| Ok(books.note_delivery(id, next)?)).await
    }
}
