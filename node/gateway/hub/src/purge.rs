//! The background work that frees space: the history that was deleted or squashed, and uploads that no commit took.

use crate::{Hub, error::Result, model::Table};
use holdfast_objects::TenantId;
use holdfast_util::{
    Backoff, now,
    worker::{self, Next, Periodic},
};
use std::{convert::Infallible, time::Duration};

const MAX_INTERVAL: Duration = Duration::from_secs(3_600);
const RETRY: Backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(60));

impl Hub {
    /// Runs the background tasks until the future is dropped.
    pub async fn run(&self) -> Infallible {
        while !self.objects.is_usable() {
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
        let round = || async {
            self.purge_all()
                .await
                .map(|()| Next::Wait)
                .map_err(|error| format!("cannot purge repositories yet: {error}"))
        };
        let interval = self.keep_uploads.clamp(Duration::from_secs(1), MAX_INTERVAL);
        worker::run(Periodic::new(interval, round).woken_by(&self.has_garbage).with_backoff(RETRY)).await
    }

    /// One tenant's failure holds up no other.
    async fn purge_all(&self) -> Result<()> {
        let mut outcome = Ok(());
        for tenant in self.objects.tenants().await?.into_values() {
            outcome = outcome.and(self.purge(tenant).await);
        }
        outcome
    }

    async fn purge(&self, tenant: TenantId) -> Result<()> {
        let (before, mut has_purged) = (now().saturating_sub(self.keep_uploads.as_secs()), false);
        while let Some(mut job) =
            self.objects.read(move |view| Table::open(view, tenant)?.next_purge(view)).await?
        {
            while let (Some(rest), _) = self.objects.write(Vec::new(), move |tx| job.step(tx)).await? {
                job = rest;
            }
            has_purged = true;
        }
        let stale =
            self.objects.read(move |view| Table::open(view, tenant)?.stale_uploads(view, before)).await?;
        for upload in stale {
            self.objects
                .write(Vec::new(), move |tx| Table::open(tx, tenant)?.expire_upload(tx, upload, before))
                .await?;
            has_purged = true;
        }
        if has_purged {
            self.xet.collect_files(tenant).await?;
            self.objects.flush().await?;
        }
        Ok(())
    }
}
