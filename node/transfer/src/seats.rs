//! A limit that no one address can keep to itself.
//!
//! Peer ids cost nothing, so shares go by address. One address may have every seat while no other wants one.

use std::{
    collections::{BTreeMap, HashMap},
    net::{IpAddr, Ipv6Addr},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};
use tokio::sync::oneshot;

#[derive(Clone)]
pub(crate) struct Seats(Arc<Mutex<Room>>);

struct Room {
    free: usize,
    given: u64,
    /// Each address's seats, by their numbers. Dropping a sender turns its seat's holder out.
    taken: HashMap<IpAddr, BTreeMap<u64, oneshot::Sender<()>>>,
}

pub(crate) struct Seat {
    seats: Seats,
    party: IpAddr,
    number: u64,
    turned_out: oneshot::Receiver<()>,
}

impl Seats {
    pub fn new(count: usize) -> Self {
        Self(Arc::new(Mutex::new(Room { free: count, given: 0, taken: HashMap::new() })))
    }

    /// If none is free, it takes the newest seat of the address that has the most, provided that is two more
    /// than this one has.
    pub fn take(&self, from: IpAddr) -> Option<Seat> {
        let (mut room, party) = (self.room(), party_of(from));
        if room.free == 0 {
            let own = room.taken.get(&party).map_or(0, BTreeMap::len);
            let greediest = room.taken.values_mut().max_by_key(|seats| seats.len());
            greediest.filter(|seats| seats.len() > own + 1)?.pop_last();
        } else {
            room.free -= 1;
        }
        room.given += 1;
        let (number, (stay, turned_out)) = (room.given, oneshot::channel());
        room.taken.entry(party).or_default().insert(number, stay);
        Some(Seat { seats: self.clone(), party, number, turned_out })
    }

    fn room(&self) -> MutexGuard<'_, Room> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One customer commonly has a whole /64.
fn party_of(ip: IpAddr) -> IpAddr {
    match ip.to_canonical() {
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
        v4 => v4,
    }
}

impl Seat {
    /// `None` if the seat is lost first.
    pub async fn during<T>(mut self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            _ = &mut self.turned_out => None,
            outcome = work => Some(outcome),
        }
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let room = &mut *self.seats.room();
        let Some(seats) = room.taken.get_mut(&self.party) else { return };
        room.free += usize::from(seats.remove(&self.number).is_some());
        if seats.is_empty() {
            room.taken.remove(&self.party);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use futures::FutureExt;

    #[test]
    fn addresses_end_with_equal_shares_and_every_seat_comes_back() {
        let seats = Seats::new(6);
        let take_all =
            |from: &str| std::iter::from_fn(|| seats.take(from.parse().unwrap())).collect::<Vec<_>>();
        let parties =
            ["192.0.2.1", "2001:db8::1", "2001:db8::2", "::ffff:192.0.2.1", "192.0.2.2"].map(take_all);
        assert_eq!(parties.each_ref().map(Vec::len), [6, 3, 0, 0, 2]);
        let is_kept = |seat: Seat| seat.during(async {}).now_or_never().unwrap().is_some();
        let [first, ..] = parties;
        assert_eq!(
            first.into_iter().map(is_kept).collect::<Vec<_>>(),
            [true, true, false, false, false, false]
        );
    }

    #[test]
    fn a_seat_that_was_lost_is_not_given_back_twice() {
        let seats = Seats::new(2);
        let take = |last: u8| seats.take([192, 0, 2, last].into());
        let (kept, lost, other) = (take(1), take(1), take(2));
        drop(lost);
        assert!(other.is_some() && take(3).is_none());
        drop((kept, other));
        assert!(seats.room().free == 2 && seats.room().taken.is_empty());
    }
}
