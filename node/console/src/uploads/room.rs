//! The disk that uploads take, shared out by address. An upload takes it only as its bytes come, so one that
//! announces much and sends little holds little.

use super::UploadSettings;
use axum::http::StatusCode;
use holdfast_http::{HttpError, Visitor};
use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

const MOST_UPLOADS: u64 = 512;
const MOST_OF_ONE_ADDRESS: u64 = 16;
const RETRY_AFTER: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, Default)]
struct Taken {
    uploads: u64,
    bytes: u64,
}

pub(super) struct Room {
    staging: u64,
    /// The bytes that one address may hold.
    share: u64,
    books: Mutex<(Taken, HashMap<Visitor, Taken>)>,
}

/// One upload's part of the room, which is free again when this is dropped.
pub(super) struct Claim {
    room: Arc<Room>,
    visitor: Visitor,
    bytes: u64,
}

impl Room {
    pub fn new(settings: &UploadSettings) -> Arc<Self> {
        let staging = settings.staging.0.as_u64();
        Arc::new(Self { staging, share: settings.max_bytes().max(staging / 4), books: Mutex::default() })
    }

    /// Refuses at once an upload for whose `announced` bytes there is no room now.
    pub fn claim(self: &Arc<Self>, visitor: Visitor, announced: u64) -> Result<Claim, HttpError> {
        self.take(visitor, Taken { uploads: 1, bytes: announced }, Taken { uploads: 1, bytes: 0 })?;
        Ok(Claim { room: self.clone(), visitor, bytes: 0 })
    }

    fn take(&self, visitor: Visitor, needed: Taken, taken: Taken) -> Result<(), HttpError> {
        let (all, by_address) = &mut *self.books();
        let own = by_address.get(&visitor).copied().unwrap_or_default();
        if own.uploads + needed.uploads > MOST_OF_ONE_ADDRESS || own.bytes + needed.bytes > self.share {
            let message = "this address has too many uploads waiting; declare or delete some";
            return Err(HttpError::busy(message, RETRY_AFTER));
        }
        if all.uploads + needed.uploads > MOST_UPLOADS || all.bytes + needed.bytes > self.staging {
            return Err(no_room());
        }
        for total in [all, by_address.entry(visitor).or_default()] {
            (total.uploads, total.bytes) = (total.uploads + taken.uploads, total.bytes + taken.bytes);
        }
        Ok(())
    }

    fn books(&self) -> MutexGuard<'_, (Taken, HashMap<Visitor, Taken>)> {
        self.books.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) fn no_room() -> HttpError {
    HttpError::new(StatusCode::INSUFFICIENT_STORAGE, "the gateway has no room for this upload now")
}

impl Claim {
    pub fn grow(&mut self, bytes: u64) -> Result<(), HttpError> {
        let more = Taken { uploads: 0, bytes };
        self.room.take(self.visitor, more, more).map(|()| self.bytes += bytes)
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let (all, by_address) = &mut *self.room.books();
        for total in std::iter::once(all).chain(by_address.get_mut(&self.visitor)) {
            (total.uploads, total.bytes) = (total.uploads - 1, total.bytes - self.bytes);
        }
        by_address.retain(|_, own| own.uploads > 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use axum::response::IntoResponse;
    use bytesize::ByteSize;
    use holdfast_chain::text::Parsed;

    fn room() -> Arc<Room> {
        let staging = Parsed(ByteSize(400));
        Room::new(&UploadSettings { max_size: ByteSize(100), staging, ..UploadSettings::default() })
    }

    fn from(host: u8) -> Visitor {
        std::net::IpAddr::from([192, 0, 2, host]).into()
    }

    fn status<T>(outcome: Result<T, HttpError>) -> u16 {
        outcome.map_or_else(|error| error.into_response().status().as_u16(), |_| 200)
    }

    #[test]
    fn an_address_gets_its_share_and_all_get_the_staging() {
        let room = room();
        let mut claims: Vec<_> = (1..=5).map(|host| room.claim(from(host), 100).unwrap()).collect();
        claims[..4].iter_mut().for_each(|claim| claim.grow(100).unwrap());
        assert_eq!([status(claims[0].grow(1)), status(claims[4].grow(1))], [429, 507]);
        assert_eq!([status(room.claim(from(1), 1)), status(room.claim(from(6), 1))], [429, 507]);
        claims.remove(0);
        assert_eq!(status(claims[3].grow(100)), 200);
        claims.clear();
        let (all, by_address) = &*room.books();
        assert_eq!((all.uploads, all.bytes, by_address.len()), (0, 0, 0));
    }

    #[test]
    fn empty_uploads_count_too() {
        let room = room();
        let claim = |host| (0..16).map(|_| room.claim(from(host), 0).unwrap()).collect::<Vec<_>>();
        let _first = claim(0);
        assert_eq!(status(room.claim(from(0), 0)), 429);
        let _others: Vec<_> = (1..32).map(claim).collect();
        assert_eq!(status(room.claim(from(32), 0)), 507);
    }
}
