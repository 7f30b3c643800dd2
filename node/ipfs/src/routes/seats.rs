//! The walks in progress, each of which may hold much memory.

use holdfast_http::{HttpError, Visitor};
use std::{
    sync::{Arc, Mutex, PoisonError, Weak},
    time::Duration,
};

const SEATS: usize = 16;
const OF_ONE_ADDRESS: usize = 8;

#[derive(Default)]
pub(crate) struct Seats(Mutex<Vec<Weak<Visitor>>>);

impl Seats {
    /// The seat is free again when what this returns is dropped.
    pub fn take(&self, visitor: Visitor) -> Result<Arc<Visitor>, HttpError> {
        let mut taken = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        taken.retain(|seat| seat.strong_count() > 0);
        let own = taken.iter().filter(|seat| seat.upgrade().as_deref() == Some(&visitor)).count();
        if taken.len() >= SEATS || own >= OF_ONE_ADDRESS {
            return Err(HttpError::busy("too many CARs are being sent", Duration::from_secs(2)));
        }
        let seat = Arc::new(visitor);
        taken.push(Arc::downgrade(&seat));
        Ok(seat)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_address_gets_half_of_the_seats() {
        let seats = Seats::default();
        let all_for = |host| -> Vec<_> {
            std::iter::from_fn(|| seats.take(std::net::IpAddr::from([192, 0, 2, host]).into()).ok())
                .take(99)
                .collect()
        };
        let (first, second) = (all_for(1), all_for(2));
        assert_eq!([first.len(), second.len(), all_for(3).len()], [8, 8, 0]);
        drop(first);
        assert_eq!(all_for(3).len(), 8);
    }
}
