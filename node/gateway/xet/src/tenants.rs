//! The tenants other than the default one. Each has an index, a staging directory and objects of its own, so none can
//! read another's files, or learn of them through deduplication.

use crate::{
    Xet,
    error::{XetError, XetResult},
};
use futures::future::try_join_all;
use holdfast_http::HttpError;
use holdfast_objects::{Objects, QuotaReservation, StagingDir, TenantId};
use holdfast_util::worker::{self, Next, Periodic};
use std::{collections::BTreeMap, convert::Infallible, fs, io, path::PathBuf, time::Duration};
use tokio::{sync::Mutex, task::JoinSet};

const INTERVAL: Duration = Duration::from_secs(5);

/// Each with its background tasks, which end when it is dropped.
#[derive(Default)]
pub(crate) struct OpenTenants(Mutex<BTreeMap<TenantId, (Xet, JoinSet<Infallible>)>>);

impl Xet {
    fn tenants_dir(&self) -> PathBuf {
        self.dir.join("tenants")
    }

    /// Called on the default tenant's service.
    pub(crate) async fn of_tenant(&self, tenant: TenantId) -> XetResult<Self> {
        let Some(store) = self.store.as_ref().filter(|_| tenant != TenantId::DEFAULT) else {
            return Ok(self.clone());
        };
        if !store.has_tenant(tenant).await? {
            return Err(XetError::Forbidden("the tenant has been removed"));
        }
        let mut open = self.tenants.0.lock().await;
        if let Some((xet, _)) = open.get(&tenant) {
            return Ok(xet.clone());
        }
        let xet = self
            .blocking(move |default| {
                let (dir, url) =
                    (default.tenants_dir().join(tenant.to_string()), default.public_url.as_deref());
                let parts = (&default.objects.bank, default.store.as_ref());
                Ok(Self::open_tenant(&dir, &default.settings, url, parts, Some((tenant, default)))
                    .map_err(io::Error::other)?)
            })
            .await?;
        let (mut tasks, maintained) = (JoinSet::new(), xet.clone());
        tasks.spawn(async move { maintained.maintain().await });
        Ok(open.entry(tenant).or_insert((xet, tasks)).0.clone())
    }

    pub(crate) async fn keep_tenants(&self, store: &Objects) -> Infallible {
        let round = || async {
            match store.is_usable() {
                true => self
                    .sync_tenants(store)
                    .await
                    .map(|()| Next::Wait)
                    .map_err(|error| format!("a tenant's Xet API is not ready: {error}")),
                false => Ok(Next::Wait),
            }
        };
        worker::run(Periodic::new(INTERVAL, round)).await
    }

    /// Opens the tenants that may have files, so that those are stored and counted. Deletes what removed ones left.
    async fn sync_tenants(&self, store: &Objects) -> XetResult<()> {
        let on_disk = self.blocking(|xet| match xet.tenants_dir() {
            dir if dir.exists() => Ok(StagingDir::new(dir).list::<TenantId>()?),
            _ => Ok(Vec::new()),
        });
        for tenant in on_disk.await?.into_iter().map(|(tenant, _)| tenant).chain(store.tenants_with_tokens())
        {
            if store.has_tenant(tenant).await? {
                self.of_tenant(tenant).await?;
            } else {
                self.tenants.0.lock().await.remove(&tenant);
                self.blocking(move |xet| Ok(fs::remove_dir_all(xet.tenants_dir().join(tenant.to_string()))?))
                    .await?;
            }
        }
        Ok(())
    }

    /// Returns once every xorb that has been acknowledged, to any tenant, is final in the bank.
    pub async fn flush(&self) -> Result<(), HttpError> {
        let flush = async {
            if let Some(store) = &self.store {
                self.sync_tenants(store).await?;
            }
            let others: Vec<Self> =
                self.tenants.0.lock().await.values().map(|(xet, _)| xet.clone()).collect();
            for xet in others.iter().chain([self]) {
                xet.recovery.wait_until_usable().await?;
                let jobs = xet.staging.xorbs().into_iter().map(|(xorb, _)| xet.store_xorb(xorb));
                try_join_all(jobs).await?.into_iter().collect::<Result<(), _>>()?;
            }
            Ok::<_, XetError>(())
        };
        flush.await.map_err(|error| error.to_http_error())
    }

    pub(crate) fn report_usage(&self) {
        if let Some(store) = &self.store {
            let staged: u64 = self.staging.xorbs().iter().map(|(_, size)| size).sum();
            store.report_usage(self.tenant, self.objects.stored_bytes() + staged);
        }
    }

    /// It must be held until the bytes are counted as the tenant's.
    pub(crate) async fn reserve_quota(&self, bytes: u64) -> XetResult<Option<QuotaReservation>> {
        let Some(mut reservation) = self.store.as_ref().map(|store| store.reserve_quota(self.tenant)) else {
            return Ok(None);
        };
        reservation.cover(bytes).await?;
        Ok(Some(reservation))
    }
}
