//! Background tasks: recovery, retries, sweeping, and watching the account's space.

use crate::{Xet, error::XetResult};
use bytesize::ByteSize;
use futures::future::try_join_all;
use holdfast_primitives::{PieceId, views::SpaceInfo};
use holdfast_util::{
    now,
    worker::{self, Next, Periodic, Worker},
};
use holdfast_xet_format::Hash;
use std::{convert::Infallible, time::Duration};
use tokio::time::{Instant, sleep, timeout};

const INTERVAL: Duration = Duration::from_secs(60);
const MIN_INTERVAL: Duration = Duration::from_secs(1);
const WARNING_INTERVAL: Duration = Duration::from_secs(3_600);
/// How many xorbs, and how many objects, one sweep handles.
const SWEEP_BATCH: u32 = 128;

impl Xet {
    /// Runs the background tasks until the future is dropped.
    pub async fn run_maintenance(self) -> Infallible {
        let watch_space = worker::run(SpaceMonitor { xet: &self, last_warning: None });
        tokio::join!(self.recover(), self.retry_failed_stores(), self.sweep(), watch_space).1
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
        sleep(interval).await;
        worker::run(Periodic::new(interval, round)).await
    }

    async fn sweep_once(&self) -> XetResult<()> {
        let before = now().saturating_sub(self.keep_unnamed.as_secs());
        let due = self.read_index(move |tx| Ok((tx.idle_xorbs(before, SWEEP_BATCH)?, tx.unused_objects(1)?)));
        let (idle, unused) = due.await?;
        // A shard that has not been read may name any xorb.
        if idle.is_empty() && unused.is_empty() || !self.recovery.is_complete() || !self.sync_index().await? {
            return Ok(());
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
        self.objects.remove(object).await?;
        tracing::info!("swept an unused copy of xorb {xorb} from the bank");
        self.write_index(move |tx| tx.delete_object(object)).await
    }
}

/// Logs a warning about the account's space when it first applies, and again every [`WARNING_INTERVAL`].
struct SpaceMonitor<'a> {
    xet: &'a Xet,
    last_warning: Option<(&'static str, Instant)>,
}

impl Worker for SpaceMonitor<'_> {
    type Output = Infallible;
    type Error = Infallible;

    async fn tick(&mut self) -> Result<Next, Infallible> {
        let warning = match self.xet.objects.space().await {
            Ok((space, block)) => space_warning(&space, block),
            Err(error) => Some(("cannot store", error.to_string())),
        };
        let recent = self.last_warning.filter(|(_, logged_at)| logged_at.elapsed() < WARNING_INTERVAL);
        match warning {
            Some((kind, _)) if recent.is_some_and(|(logged, _)| logged == kind) => {}
            Some((kind, detail)) => {
                tracing::warn!("the gateway {kind}: {detail}");
                self.last_warning = Some((kind, Instant::now()));
            }
            None => self.last_warning = None,
        }
        Ok(Next::Wait)
    }

    async fn wait(&mut self) {
        sleep(MIN_INTERVAL).await;
        let _ = timeout(INTERVAL, self.xet.space_was_used.notified()).await;
    }
}

/// What is wrong with a gateway's space, if anything: a short phrase, and details that say what to do.
pub fn space_warning(space: &SpaceInfo, block: u32) -> Option<(&'static str, String)> {
    let SpaceInfo { total_bytes, notice_at, expires_at, released_at, .. } = *space;
    let dates = || {
        format!(
            "its space takes no files from block {expires_at}, and all are deleted at block {released_at}; \
             this is block {block}. Run `holdfast space renew` with its account.key"
        )
    };
    if block >= expires_at {
        Some(("has let its space expire", dates()))
    } else if block >= notice_at {
        Some(("must renew its space soon", dates()))
    } else if space.free_bytes() < total_bytes / 5 {
        let (free, total) = (ByteSize(space.free_bytes()), ByteSize(total_bytes));
        Some((
            "is running out of space",
            format!("{free} of {total} is free. Run `holdfast space expand` with its account.key"),
        ))
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_warnings_come_before_space_runs_out_or_expires() {
        let kind = |used_bytes, block| {
            let space = SpaceInfo {
                total_bytes: 100,
                used_bytes,
                locked_bytes: 10,
                notice_at: 50,
                expires_at: 60,
                released_at: 70,
            };
            space_warning(&space, block).map(|(kind, _)| kind)
        };
        assert_eq!(kind(70, 49), None);
        assert_eq!(kind(71, 49), Some("is running out of space"));
        assert_eq!(kind(71, 50), Some("must renew its space soon"));
        assert_eq!(kind(0, 60), Some("has let its space expire"));
    }
}
