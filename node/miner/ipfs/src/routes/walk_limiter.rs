//! Limits the DAG walks in progress, each of which may hold much memory.

use holdfast_http::{ClientAddr, HttpError};
use holdfast_util::limit::{KeyedLimiter, KeyedPermit, Limit};
use std::time::Duration;

const MAX_WALKS: usize = 16;
const MAX_WALKS_PER_ADDRESS: usize = 8;

pub(crate) struct WalkLimiter(KeyedLimiter<ClientAddr>);

impl Default for WalkLimiter {
    fn default() -> Self {
        Self(KeyedLimiter::new(Limit::permits(MAX_WALKS), Limit::permits(MAX_WALKS_PER_ADDRESS)))
    }
}

impl WalkLimiter {
    pub fn acquire(&self, client: ClientAddr) -> Result<KeyedPermit<ClientAddr>, HttpError> {
        let busy = |_| HttpError::busy("too many CARs are being sent", Duration::from_secs(2));
        self.0.acquire(client).map_err(busy)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::net::IpAddr;

    #[test]
    fn one_address_gets_half_of_the_walks() {
        let limiter = WalkLimiter::default();
        let all_for = |host| -> Vec<_> {
            (0..99).map_while(|_| limiter.acquire(IpAddr::from([192, 0, 2, host]).into()).ok()).collect()
        };
        let (first, second) = (all_for(1), all_for(2));
        assert_eq!([first.len(), second.len(), all_for(3).len()], [8, 8, 0]);
        drop(first);
        assert_eq!(all_for(3).len(), 8);
    }
}
