//! The work that no request asks for: recovery, retries, sweeping, and watching the account's space.

use crate::{Xet, error::Outcome, now};
use bytesize::ByteSize;
use futures::future::try_join_all;
use holdfast_primitives::{PieceId, views::SpaceInfo};
use holdfast_xet_format::Hash;
use std::{convert::Infallible, time::Duration};
use tokio::time::{Instant, sleep, timeout};

const EVERY: Duration = Duration::from_secs(60);
const LEAST_PAUSE: Duration = Duration::from_secs(1);
const REMIND_AFTER: Duration = Duration::from_secs(3_600);
/// In one turn of sweeping.
const MOST_SWEPT: u32 = 128;

impl Xet {
    /// Runs until it is dropped.
    pub async fn work(self) -> Infallible {
        tokio::join!(self.recover(), self.retry(), self.sweep(), self.watch_space()).1
    }

    /// One failure ends a turn, since the rest would fail for the same reason.
    async fn retry(&self) -> Infallible {
        loop {
            sleep(EVERY).await;
            for xorb in self.staging.stalled() {
                if !matches!(self.store(xorb).await, Ok(Ok(()))) {
                    break;
                }
            }
        }
    }

    async fn sweep(&self) -> Infallible {
        loop {
            sleep((self.keep_unnamed / 2).clamp(LEAST_PAUSE, EVERY)).await;
            if let Err(error) = self.sweep_once().await {
                tracing::warn!("cannot sweep yet: {error}");
            }
        }
    }

    async fn sweep_once(&self) -> Outcome<()> {
        let before = now().saturating_sub(self.keep_unnamed.as_secs());
        let due = self.look_up(move |tables| Ok((tables.idle_xorbs(before, MOST_SWEPT)?, tables.spares(1)?)));
        let (idle, spares) = due.await?;
        // A shard that has not been read may name any xorb.
        if idle.is_empty() && spares.is_empty() || !self.recovery.is_complete() || !self.catch_up().await? {
            return Ok(());
        }
        self.blocking(move |xet| idle.into_iter().try_for_each(|xorb| xet.drop_idle(xorb, before))).await?;
        let spares = self.look_up(|tables| tables.spares(MOST_SWEPT)).await?;
        try_join_all(spares.into_iter().map(|(object, xorb)| self.remove_spare(object, xorb))).await.map(drop)
    }

    /// A second copy goes only while the first can be read.
    async fn remove_spare(&self, object: PieceId, xorb: Hash) -> Outcome<()> {
        match self.look_up(move |tables| Ok((tables.xorb_row(xorb)?, tables.is_awaited(xorb)?))).await? {
            // A shard has turned up for it after all. Once forgotten, it is read again.
            (None, true) => {
                self.record(move |tables| tables.forget(object)).await?;
                return self.catch_up().await.map(drop);
            }
            (None, false) => {}
            (Some(row), _) => match row.object {
                Some(in_use) if self.vault.check(in_use).await.is_ok() => {}
                _ => return Ok(()),
            },
        }
        self.vault.remove(object).await?;
        tracing::info!("swept an unused copy of xorb {xorb} from the bank");
        self.record(move |tables| tables.forget(object)).await
    }

    async fn watch_space(&self) -> Infallible {
        let mut last: Option<(&str, Instant)> = None;
        loop {
            let concern = match self.vault.space().await {
                Ok((space, block)) => concern(&space, block),
                Err(error) => Some(("cannot store", error.to_string())),
            };
            match concern {
                Some((kind, _))
                    if last.is_some_and(|(told, at)| told == kind && at.elapsed() < REMIND_AFTER) => {}
                Some((kind, detail)) => {
                    tracing::warn!("the gateway {kind}: {detail}");
                    last = Some((kind, Instant::now()));
                }
                None => last = None,
            }
            sleep(LEAST_PAUSE).await;
            let _ = timeout(EVERY, self.space_was_used.notified()).await;
        }
    }
}

/// What is amiss with a gateway's space, and what to do about it.
pub fn concern(space: &SpaceInfo, block: u32) -> Option<(&'static str, String)> {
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
            concern(&space, block).map(|(kind, _)| kind)
        };
        assert_eq!(kind(70, 49), None);
        assert_eq!(kind(71, 49), Some("is running out of space"));
        assert_eq!(kind(71, 50), Some("must renew its space soon"));
        assert_eq!(kind(0, 60), Some("has let its space expire"));
    }
}
