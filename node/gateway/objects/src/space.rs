//! Watching the account's space, and renewing it.

use crate::{Bank, error::Result};
use bytesize::ByteSize;
use holdfast_chain::{Balance, Call, Confirmation, Tokens};
use holdfast_primitives::views::{Purchase, SpaceInfo};
use holdfast_util::worker::{self, Next, Worker};
use std::{convert::Infallible, time::Duration};
use tokio::time::{Instant, sleep, timeout};

/// It looks again after this many blocks, or sooner if space was used.
const INTERVAL_BLOCKS: u32 = 10;
const MIN_INTERVAL: Duration = Duration::from_secs(1);
const WARNING_INTERVAL: Duration = Duration::from_secs(3_600);

/// How a gateway renews its space, once the chain gives notice of its expiry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Renewal {
    pub days: u32,
    pub max_price: Balance,
}

impl Bank {
    /// Logs warnings about the account's space, and renews it if it may, until the future is dropped.
    pub async fn watch_space(&self, renewal: Option<Renewal>) -> Infallible {
        worker::run(SpaceMonitor { bank: self, renewal, last_warning: None }).await
    }

    /// Why the next renewal would fail at today's price and funds, however far off it is.
    pub async fn renewal_obstacle(&self, Renewal { days, max_price }: Renewal) -> Result<Option<String>> {
        let (state, account) = (self.chain().best(), self.account());
        let (quote, funds) =
            tokio::join!(state.quote(&account, Purchase::Renew { days }), state.free_balance(&account));
        let price = match quote {
            // It has been paid for as far ahead as the chain allows.
            Err(holdfast_chain::ChainError::Rejected(_)) => return Ok(None),
            quote => quote?.1,
        };
        let (cost, funds) = (format!("{days} more days cost {}", Tokens(price)), funds?);
        Ok(if price > max_price {
            Some(format!("{cost}, and renew_max_price is {}. Raise it in config.toml", Tokens(max_price)))
        } else if price >= funds {
            Some(format!("{cost}, and account {account} has {}. Send it funds", Tokens(funds)))
        } else {
            None
        })
    }
}

/// Logs a warning when it first applies, and again every [`WARNING_INTERVAL`].
struct SpaceMonitor<'a> {
    bank: &'a Bank,
    renewal: Option<Renewal>,
    last_warning: Option<(&'static str, Instant)>,
}

impl SpaceMonitor<'_> {
    async fn check(&self) -> Result<Option<(&'static str, String)>> {
        let (space, block) = self.bank.space().await?;
        let Some(renewal @ Renewal { days, max_price }) = self.renewal else {
            return Ok(space_warning(&space, block));
        };
        if let Some(obstacle) = self.bank.renewal_obstacle(renewal).await? {
            return Ok(Some((
                "cannot renew its space",
                format!("{obstacle}, before block {}", space.expires_at),
            )));
        }
        if block < space.notice_at {
            return Ok(space_warning(&space, block));
        }
        let (chain, call) = (self.bank.chain(), Call::purchase(Purchase::Renew { days }, max_price));
        // A call that fails still pays its fee.
        chain.dry_run(&self.bank.key, &call).await?;
        chain.submit(&self.bank.key, call, Confirmation::Final).await?;
        tracing::info!("the gateway has renewed its space for {days} days");
        Ok(None)
    }
}

impl Worker for SpaceMonitor<'_> {
    type Output = Infallible;
    type Error = Infallible;

    async fn tick(&mut self) -> Result<Next, Infallible> {
        let warning = self.check().await.unwrap_or_else(|error| Some(("cannot store", error.to_string())));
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
        let block_time = self.bank.chain().best().block_time().await.unwrap_or(MIN_INTERVAL);
        let _ = timeout(block_time * INTERVAL_BLOCKS, self.bank.space_was_used.notified()).await;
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
