//! Blocking an address that keeps adding to sets that are not there, as a client stuck in a loop does.

use holdfast_http::Visitor;
use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

const OFFENCES: usize = 5;
const WINDOW: Duration = Duration::from_secs(60);
const BLOCK: Duration = Duration::from_secs(300);
/// Beyond this many, new offenders go unnoted until the oldest are forgotten.
const MOST_ADDRESSES: usize = 100_000;

/// Each address's latest offences. One that has [`OFFENCES`] of them is blocked.
#[derive(Default)]
pub(crate) struct Throttle(Mutex<HashMap<Visitor, Vec<Instant>>>);

impl Throttle {
    /// What is left of the block on this address.
    pub fn block_on(&self, visitor: Visitor, now: Instant) -> Option<Duration> {
        let last = *self.offences().get(&visitor)?.get(OFFENCES - 1)?;
        (last + BLOCK).checked_duration_since(now)
    }

    pub fn note_offence(&self, visitor: Visitor, now: Instant) {
        let mut all = self.offences();
        if all.len() < MOST_ADDRESSES || all.contains_key(&visitor) {
            let times = all.entry(visitor).or_default();
            times.retain(|time| now < *time + WINDOW);
            times.push(now);
        }
    }

    pub fn forget_the_old(&self, now: Instant) {
        self.offences().retain(|_, times| times.last().is_some_and(|last| now < *last + BLOCK));
    }

    fn offences(&self) -> MutexGuard<'_, HashMap<Visitor, Vec<Instant>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::net::IpAddr;

    #[test]
    fn five_offences_within_a_minute_block_that_address_for_five() {
        let (throttle, start) = (Throttle::default(), Instant::now());
        let [offender, other] = [1, 2].map(|host| Visitor::from(IpAddr::from([192, 0, 2, host])));
        let at = |seconds| start + Duration::from_secs(seconds);
        for seconds in [0, 20, 40, 59, 61] {
            throttle.note_offence(offender, at(seconds));
            assert_eq!(throttle.block_on(offender, at(seconds)), None);
        }
        throttle.note_offence(offender, at(62));
        throttle.forget_the_old(at(262));
        assert_eq!(throttle.block_on(offender, at(262)), Some(Duration::from_secs(100)));
        assert_eq!([throttle.block_on(other, at(62)), throttle.block_on(offender, at(363))], [None, None]);
        throttle.forget_the_old(at(363));
        assert!(throttle.offences().is_empty());
    }
}
