//! Whether there is room for more bytes: in the backlog, in the account's space, and in a tenant's quota.

use super::{Objects, Store, TenantId};
use crate::error::{ObjectError, Result};
use holdfast_client::ClientError;
use std::{sync::atomic::Ordering::Relaxed, time::Duration};

/// How long a write waits for room in the backlog.
const BACKLOG_TIMEOUT: Duration = Duration::from_secs(20);
/// For journals, and for the writes that are under way.
const SLACK_BYTES: u64 = 16 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Writer {
    Client,
    /// Clients leave it some space, which it needs in order to free more.
    Compaction,
}

/// The part of a tenant's quota that an upload in progress would take.
pub struct QuotaReservation {
    objects: Objects,
    tenant: TenantId,
    bytes: u64,
}

impl QuotaReservation {
    /// Makes it at least this large. It fails if the quota cannot take all of the tenant's uploads in progress.
    pub async fn cover(&mut self, bytes: u64) -> Result<()> {
        let (tenant, accounts) = (self.tenant, self.objects.accounts());
        if bytes <= self.bytes || accounts.tenants.get(&tenant).is_none_or(|tenant| tenant.quota.is_none()) {
            return Ok(());
        }
        let more = bytes - std::mem::replace(&mut self.bytes, bytes);
        let all =
            *self.objects.0.incoming.lock().entry(tenant).and_modify(|all| *all += more).or_insert(more);
        self.objects.blocking(move |store| store.view(|view| view.check_growth(tenant, all, 0))).await
    }
}

impl Drop for QuotaReservation {
    fn drop(&mut self) {
        if self.bytes > 0 {
            self.objects.0.incoming.lock().entry(self.tenant).and_modify(|all| *all -= self.bytes);
        }
    }
}

impl Store {
    /// The space that about this many bytes take in the bank.
    fn stored_size(&self, bytes: u64) -> u64 {
        bytes + bytes / 4 * u64::from(self.settings.parity)
    }

    /// A new snapshot is stored before the old one is removed.
    pub(super) fn reserve_for_catalog(&self, size: u64) {
        self.bank
            .reserve
            .store(if size == 0 { 0 } else { self.stored_size(2 * size + SLACK_BYTES) }, Relaxed);
    }

    /// Fails unless the account's space, as it was last read, can take a backlog of this size.
    fn check_space(&self, backlog: u64, writer: Writer) -> Result<()> {
        let Some(space) = self.bank.last_space.lock().clone() else { return Ok(()) };
        let for_compaction = self.stored_size(self.settings.pack_size() / 2).min(space.total_bytes / 8);
        let kept =
            self.bank.reserve.load(Relaxed) + if writer == Writer::Client { for_compaction } else { 0 };
        let (needed, free) = (self.stored_size(backlog) + kept, space.free_bytes());
        if needed <= free { Ok(()) } else { Err(ClientError::NotEnoughSpace { needed, free }.into()) }
    }
}

impl Objects {
    /// An empty one.
    pub fn reserve_quota(&self, tenant: TenantId) -> QuotaReservation {
        QuotaReservation { objects: self.clone(), tenant, bytes: 0 }
    }

    /// Fails if the backlog stays full, or if the bank could not take more for want of space or funds.
    pub(super) async fn wait_for_room(&self, writer: Writer) -> Result<()> {
        let (store, failure) = (&self.0, self.0.flush.failure());
        if let Some(failure) = failure.clone().filter(|failure| failure.is_lack_of_means()) {
            return Err(failure.into());
        }
        let has_room =
            |bytes: u64| bytes < store.settings.backlog.as_u64() && store.check_space(bytes, writer).is_ok();
        if has_room(store.packs.backlog_bytes()) {
            return Ok(());
        }
        // What is on its way counts both here and on chain, so only an empty backlog shows how much space is left.
        if store.check_space(store.packs.backlog_bytes(), writer).is_err() {
            let seal = |store: &Store| {
                store.packs.seal_open_if(|_| true);
                Ok(())
            };
            self.blocking(seal).await?;
        }
        let (mut backlog, patience) = (
            store.packs.backlog.subscribe(),
            if failure.is_some() { Duration::ZERO } else { BACKLOG_TIMEOUT },
        );
        let settled =
            tokio::time::timeout(patience, backlog.wait_for(|bytes| *bytes == 0 || has_room(*bytes))).await;
        let bytes = *settled.ok().and_then(Result::ok).ok_or(ObjectError::Backlog)?;
        store.check_space(bytes, writer)
    }
}
