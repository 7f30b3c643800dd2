//! Background tasks: recovery, retries, sweeping, and watching the account's space.

use crate::{Xet, error::XetResult};
use futures::future::try_join_all;
use holdfast_primitives::PieceId;
use holdfast_util::{
    now,
    worker::{self, Next, Periodic},
};
use holdfast_xet_format::Hash;
use std::{convert::Infallible, time::Duration};
use tokio::time::{sleep, timeout};

const INTERVAL: Duration = Duration::from_secs(60);
const MIN_INTERVAL: Duration = Duration::from_secs(1);
/// How many xorbs, and how many objects, one sweep handles.
const SWEEP_BATCH: u32 = 128;

impl Xet {
    /// Runs the background tasks until the future is dropped.
    pub async fn run_maintenance(self) -> Infallible {
        let shared = async {
            match &self.store {
                Some(store) => self.keep_tenants(store).await,
                None => self.objects.bank.watch_space(None).await,
            }
        };
        tokio::join!(self.maintain(), shared).0
    }

    /// The tasks of one tenant.
    pub(crate) async fn maintain(&self) -> Infallible {
        tokio::join!(
            self.recover(),
            self.retry_failed_stores(),
            self.sweep(),
            self.collect_repository_files(),
            self.expire_released()
        )
        .1
    }

    /// One failure ends a round, since the other xorbs would fail for the same reason. The job logs it.
    async fn retry_failed_stores(&self) -> Infallible {
        let round = || async {
            for xorb in self.staging.failed_xorbs() {
                if !matches!(self.store_xorb(xorb).await, Ok(Ok(()))) {
                    break;
                }
            }
            Ok::<Next, Infallible>(Next::Wait)
        };
        sleep(INTERVAL).await;
        worker::run(Periodic::new(INTERVAL, round)).await
    }

    async fn sweep(&self) -> Infallible {
        let interval = (self.keep_unnamed / 2).clamp(MIN_INTERVAL, INTERVAL);
        let round = || async {
            self.sweep_once().await.map(|()| Next::Wait).map_err(|error| format!("cannot sweep yet: {error}"))
        };
        let _ = timeout(interval, self.deletion.sweep.notified()).await;
        worker::run(Periodic::new(interval, round).woken_by(&self.deletion.sweep)).await
    }

    async fn sweep_once(&self) -> XetResult<()> {
        let before = now().saturating_sub(self.keep_unnamed.as_secs());
        let due = self.read_index(move |tx| Ok((tx.idle_xorbs(before, SWEEP_BATCH)?, tx.unused_objects(1)?)));
        let (idle, unused) = due.await?;
        // A shard that has not been read may name any xorb.
        if idle.is_empty() && unused.is_empty() || !self.recovery.is_complete() || !self.sync_index().await? {
            return Ok(());
        }
        if idle.len() == SWEEP_BATCH as usize {
            self.deletion.sweep.notify_one();
        }
        self.blocking(move |xet| idle.into_iter().try_for_each(|xorb| xet.drop_idle(xorb, before))).await?;
        let unused = self.read_index(|tx| tx.unused_objects(SWEEP_BATCH)).await?;
        try_join_all(unused.into_iter().map(|(object, xorb)| self.remove_unused_object(object, xorb)))
            .await
            .map(drop)
    }

    /// A second copy of a xorb is removed only while the copy in use can be read.
    async fn remove_unused_object(&self, object: PieceId, xorb: Hash) -> XetResult<()> {
        match self.read_index(move |tx| Ok((tx.xorb_row(xorb)?, tx.is_awaited(xorb)?))).await? {
            // A shard names this xorb after all. Deleting the object's row makes recovery index it again.
            (None, true) => {
                self.write_index(move |tx| tx.delete_object(object)).await?;
                return self.sync_index().await.map(drop);
            }
            (None, false) => {}
            (Some(row), _) => match row.object {
                Some(in_use) if self.objects.check_readable(in_use).await.is_ok() => {}
                _ => return Ok(()),
            },
        }
        self.remove_object(object).await?;
        tracing::info!("swept an unused copy of xorb or shard {xorb} from the bank");
        Ok(())
    }

    /// For an object that is not in use.
    pub(crate) async fn remove_object(&self, object: PieceId) -> XetResult<()> {
        self.objects.remove(object).await?;
        // A pass that has listed it must not find its row gone.
        let _no_recovery = self.recovery_pass_lock.lock().await;
        self.objects.uncount(object);
        self.report_usage();
        self.write_index(move |tx| tx.delete_object(object)).await
    }
}
