//! Limits on what all clients may hold at once, and on what any one of them may.

use parking_lot::Mutex;
use std::{
    collections::HashMap,
    hash::Hash,
    net::{IpAddr, Ipv6Addr},
    panic::{RefUnwindSafe, UnwindSafe},
    sync::Arc,
};

/// What a client at `ip` is counted as: its IPv4 address, or its IPv6 /64, since one customer commonly has a
/// whole /64.
pub fn address_key(ip: IpAddr) -> IpAddr {
    match ip.to_canonical() {
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
        v4 => v4,
    }
}

/// A maximum number of permits, and of bytes among them.
#[derive(Clone, Copy, Debug)]
pub struct Limit(Amount);

impl Limit {
    /// With no limit on bytes.
    pub const fn permits(permits: usize) -> Self {
        Self(Amount { permits, bytes: u64::MAX })
    }

    pub const fn with_bytes(self, bytes: u64) -> Self {
        Self(Amount { bytes, ..self.0 })
    }

    fn allows(self, held: Amount, more: Amount) -> bool {
        held.permits + more.permits <= self.0.permits
            && held.bytes.checked_add(more.bytes).is_some_and(|bytes| bytes <= self.0.bytes)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Amount {
    permits: usize,
    bytes: u64,
}

/// Which limit refused. If both would, it is the key's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LimitReached {
    PerKey,
    Total,
}

/// Gives out permits within a total limit and a limit for each key. It refuses at once and never waits.
/// Clones share their counts.
#[derive(Clone)]
pub struct KeyedLimiter<K> {
    total: Limit,
    per_key: Limit,
    held: Arc<Mutex<Held<K>>>,
}

// No method can panic between two changes that belong together.
impl<K> UnwindSafe for KeyedLimiter<K> {}
impl<K> RefUnwindSafe for KeyedLimiter<K> {}

struct Held<K> {
    total: Amount,
    /// Only the keys that hold a permit.
    by_key: HashMap<K, Amount>,
}

impl<K: Clone + Eq + Hash> Held<K> {
    fn add(&mut self, key: &K, more: Amount) {
        for amount in [self.by_key.entry(key.clone()).or_default(), &mut self.total] {
            amount.permits += more.permits;
            amount.bytes += more.bytes;
        }
    }
}

impl<K: Clone + Eq + Hash> KeyedLimiter<K> {
    pub fn new(total: Limit, per_key: Limit) -> Self {
        let held = Held { total: Amount::default(), by_key: HashMap::new() };
        Self { total, per_key, held: Arc::new(Mutex::new(held)) }
    }

    pub fn acquire(&self, key: K) -> Result<KeyedPermit<K>, LimitReached> {
        self.acquire_expecting(key, 0)
    }

    /// Also refuses if `bytes` would not fit now. It does not reserve them: [`KeyedPermit::grow`] does, so a
    /// client that announces much and sends little holds little.
    pub fn acquire_expecting(&self, key: K, bytes: u64) -> Result<KeyedPermit<K>, LimitReached> {
        let mut held = self.held.lock();
        self.check(&held, &key, Amount { permits: 1, bytes })?;
        Ok(self.issue(&mut held, key))
    }

    /// A permit that is never refused, but counts like any other.
    pub fn acquire_exempt(&self, key: K) -> KeyedPermit<K> {
        self.issue(&mut self.held.lock(), key)
    }

    fn check(&self, held: &Held<K>, key: &K, more: Amount) -> Result<(), LimitReached> {
        if !self.per_key.allows(held.by_key.get(key).copied().unwrap_or_default(), more) {
            return Err(LimitReached::PerKey);
        }
        if self.total.allows(held.total, more) { Ok(()) } else { Err(LimitReached::Total) }
    }

    fn issue(&self, held: &mut Held<K>, key: K) -> KeyedPermit<K> {
        held.add(&key, Amount { permits: 1, bytes: 0 });
        KeyedPermit { limiter: self.clone(), key, bytes: 0 }
    }
}

/// Dropping it releases the permit and its bytes.
#[must_use]
pub struct KeyedPermit<K: Clone + Eq + Hash> {
    limiter: KeyedLimiter<K>,
    key: K,
    bytes: u64,
}

impl<K: Clone + Eq + Hash> KeyedPermit<K> {
    /// Reserves `bytes` more. After a refusal the permit holds what it did before.
    pub fn grow(&mut self, bytes: u64) -> Result<(), LimitReached> {
        let (mut held, more) = (self.limiter.held.lock(), Amount { permits: 0, bytes });
        self.limiter.check(&held, &self.key, more)?;
        held.add(&self.key, more);
        self.bytes += bytes;
        Ok(())
    }
}

impl<K: Clone + Eq + Hash> Drop for KeyedPermit<K> {
    fn drop(&mut self) {
        let Held { total, by_key } = &mut *self.limiter.held.lock();
        for amount in by_key.get_mut(&self.key).into_iter().chain([total]) {
            amount.permits -= 1;
            amount.bytes -= self.bytes;
        }
        if by_key.get(&self.key).is_some_and(|amount| amount.permits == 0) {
            by_key.remove(&self.key);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{LimitReached::*, *};

    #[test]
    fn an_ipv6_network_is_one_key_and_a_mapped_ipv4_address_is_itself() {
        let key = |ip: &str| address_key(ip.parse().unwrap()).to_string();
        assert_eq!(key("2001:db8:1:2:3:4:5:6"), "2001:db8:1:2::");
        assert_eq!([key("192.0.2.1"), key("::ffff:192.0.2.1")], ["192.0.2.1"; 2]);
    }

    #[test]
    fn permits_are_limited_for_each_key_and_in_total_until_they_are_dropped() {
        let limiter = KeyedLimiter::new(Limit::permits(3), Limit::permits(2));
        let [first, _second, _third] = ["a", "a", "b"].map(|key| limiter.acquire(key).unwrap());
        assert_eq!([limiter.acquire("a").err(), limiter.acquire("b").err()], [Some(PerKey), Some(Total)]);
        let exempt = limiter.acquire_exempt("a");
        drop(first);
        assert_eq!(limiter.acquire("a").err(), Some(PerKey));
        drop(exempt);
        assert!(limiter.acquire("a").is_ok());
    }

    #[test]
    fn bytes_count_only_once_they_are_reserved_and_all_come_back() {
        let limiter = KeyedLimiter::new(Limit::permits(9).with_bytes(15), Limit::permits(9).with_bytes(10));
        let [mut one, mut other] = [1, 2].map(|key| limiter.acquire_expecting(key, 10).unwrap());
        assert_eq!([one.grow(10), one.grow(1), one.grow(u64::MAX)], [Ok(()), Err(PerKey), Err(PerKey)]);
        assert_eq!([other.grow(6), other.grow(5)], [Err(Total), Ok(())]);
        assert_eq!(limiter.acquire_expecting(3, 1).err(), Some(Total));
        drop((one, other));
        let held = limiter.held.lock();
        assert_eq!((held.total, held.by_key.len()), (Amount::default(), 0));
    }
}
