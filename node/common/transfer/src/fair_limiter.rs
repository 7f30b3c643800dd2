//! A concurrency limit that no single address can monopolise.
//!
//! Peer ids cost nothing, so shares go by address. One address may hold every permit while no other wants one.
//! Unlike [`holdfast_util::limit::KeyedLimiter`], which only refuses, this one revokes permits to make room.

use holdfast_util::limit::address_key;
use parking_lot::Mutex;
use std::{
    collections::{BTreeMap, HashMap},
    net::IpAddr,
    sync::Arc,
};
use tokio::sync::oneshot;

#[derive(Clone)]
pub(crate) struct FairLimiter(Arc<Mutex<Permits>>);

struct Permits {
    free: usize,
    issued: u64,
    /// Each address's permits, by their numbers. Dropping a sender revokes its permit.
    held: HashMap<IpAddr, BTreeMap<u64, oneshot::Sender<()>>>,
}

pub(crate) struct FairPermit {
    limiter: FairLimiter,
    key: IpAddr,
    number: u64,
    revoked: oneshot::Receiver<()>,
}

impl FairLimiter {
    pub fn new(permits: usize) -> Self {
        Self(Arc::new(Mutex::new(Permits { free: permits, issued: 0, held: HashMap::new() })))
    }

    /// If no permit is free, it revokes the newest one of the address that holds the most, provided that
    /// address holds at least two more than this one.
    pub fn acquire(&self, from: IpAddr) -> Option<FairPermit> {
        let (mut permits, key) = (self.0.lock(), address_key(from));
        if permits.free == 0 {
            let own = permits.held.get(&key).map_or(0, BTreeMap::len);
            let largest = permits.held.values_mut().max_by_key(|held| held.len());
            largest.filter(|held| held.len() > own + 1)?.pop_last();
        } else {
            permits.free -= 1;
        }
        permits.issued += 1;
        let (number, (sender, revoked)) = (permits.issued, oneshot::channel());
        permits.held.entry(key).or_default().insert(number, sender);
        Some(FairPermit { limiter: self.clone(), key, number, revoked })
    }
}

impl FairPermit {
    /// Runs `work` under the permit. `None` if the permit is revoked first.
    pub async fn run<T>(mut self, work: impl Future<Output = T>) -> Option<T> {
        self.guard(work).await
    }

    /// As [`FairPermit::run`], but keeps the permit. After `None` it must not be used again.
    pub async fn guard<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            _ = &mut self.revoked => None,
            outcome = work => Some(outcome),
        }
    }
}

impl Drop for FairPermit {
    fn drop(&mut self) {
        let permits = &mut *self.limiter.0.lock();
        let Some(held) = permits.held.get_mut(&self.key) else { return };
        permits.free += usize::from(held.remove(&self.number).is_some());
        if held.is_empty() {
            permits.held.remove(&self.key);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use futures::FutureExt;

    #[test]
    fn addresses_end_with_equal_shares_and_lose_their_newest_permits() {
        let limiter = FairLimiter::new(6);
        let acquire_all =
            |from: &str| std::iter::from_fn(|| limiter.acquire(from.parse().unwrap())).collect::<Vec<_>>();
        let acquired =
            ["192.0.2.1", "2001:db8::1", "2001:db8::2", "::ffff:192.0.2.1", "192.0.2.2"].map(acquire_all);
        assert_eq!(acquired.each_ref().map(Vec::len), [6, 3, 0, 0, 2]);
        let is_kept = |permit: FairPermit| permit.run(async {}).now_or_never().unwrap().is_some();
        let [first, ..] = acquired;
        assert_eq!(
            first.into_iter().map(is_kept).collect::<Vec<_>>(),
            [true, true, false, false, false, false]
        );
    }

    #[test]
    fn a_revoked_permit_is_not_released_twice() {
        let limiter = FairLimiter::new(2);
        let acquire = |last: u8| limiter.acquire([192, 0, 2, last].into());
        let (kept, revoked, other) = (acquire(1), acquire(1), acquire(2));
        drop(revoked);
        assert!(other.is_some() && acquire(3).is_none());
        drop((kept, other));
        let permits = limiter.0.lock();
        assert!(permits.free == 2 && permits.held.is_empty());
    }
}
