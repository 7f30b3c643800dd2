//! Rate limits for each client address.

use crate::{ClientAddr, HttpError};
use axum::{
    extract::{Request, State},
    middleware::Next,
    response::Response,
};
use governor::{
    DefaultKeyedRateLimiter, Quota,
    clock::{Clock, DefaultClock},
};
use std::{num::NonZeroU32, sync::Arc, time::Duration};
use tokio::time::{Instant, sleep_until};

const TOO_MANY: &str = "too many requests from this address";
/// For the requests that wait instead of being refused.
const MAX_WAIT: Duration = Duration::from_secs(5);

pub(crate) type PathFilter = fn(&str) -> bool;

/// A token bucket for each client address.
pub struct RateLimiter {
    buckets: DefaultKeyedRateLimiter<ClientAddr>,
    clock: DefaultClock,
}

impl RateLimiter {
    /// An address that has been idle may make `burst` requests at once.
    pub fn per_second(rate: NonZeroU32, burst: NonZeroU32) -> Self {
        Self::new(Quota::per_second(rate).allow_burst(burst))
    }

    /// An address that has been idle may make a minute's requests at once.
    pub fn per_minute(rate: NonZeroU32) -> Self {
        Self::new(Quota::per_minute(rate))
    }

    fn new(quota: Quota) -> Self {
        let clock = DefaultClock::default();
        Self { buckets: governor::RateLimiter::dashmap_with_clock(quota, &clock), clock }
    }

    /// Counts one request. Over the limit, the error is a 429 with this message and a `Retry-After`.
    pub fn check(&self, client: ClientAddr, message: &'static str) -> Result<(), HttpError> {
        let checked = self.buckets.check_key(&client);
        checked.map_err(|early| HttpError::busy(message, early.wait_time_from(self.clock.now())))
    }

    async fn wait_for_turn(&self, client: ClientAddr) -> Result<(), HttpError> {
        let deadline = Instant::now() + MAX_WAIT;
        while let Err(early) = self.buckets.check_key(&client) {
            let retry_at = Instant::now() + early.wait_time_from(self.clock.now());
            if retry_at > deadline {
                return Err(HttpError::busy(TOO_MANY, MAX_WAIT));
            }
            sleep_until(retry_at).await;
        }
        Ok(())
    }

    /// Frees the memory of addresses whose buckets are full again. The owner must call it regularly.
    pub fn prune(&self) {
        self.buckets.retain_recent();
        self.buckets.shrink_to_fit();
    }
}

/// The middleware that every route gets.
pub(crate) async fn limit_rate(
    State((limiter, may_wait)): State<(Arc<RateLimiter>, PathFilter)>,
    request: Request,
    next: Next,
) -> Result<Response, HttpError> {
    if let Some(client) = request.extensions().get::<ClientAddr>() {
        if may_wait(request.uri().path()) {
            limiter.wait_for_turn(*client).await?;
        } else {
            limiter.check(*client, TOO_MANY)?;
        }
    }
    Ok(next.run(request).await)
}

#[cfg(test)]
mod tests {
    use super::*;
    use axum::response::IntoResponse;
    use std::net::IpAddr;

    #[test]
    fn an_address_over_its_rate_is_told_when_to_retry_and_others_are_not_held_up() {
        let limiter = RateLimiter::per_minute(NonZeroU32::new(2).unwrap());
        let check = |host: u8| limiter.check(IpAddr::from([192, 0, 2, host]).into(), "too many");
        assert!(check(1).is_ok() && check(1).is_ok());
        limiter.prune();
        let refusal = check(1).unwrap_err().into_response();
        assert!(refusal.status() == 429 && refusal.headers().contains_key("retry-after"));
        assert!(check(2).is_ok());
    }
}
