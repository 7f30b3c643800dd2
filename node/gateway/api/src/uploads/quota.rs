//! Limits on the disk space that staged uploads use, in total and for each address. An upload is charged only
//! as its bytes arrive, so one that announces a large size and sends little holds little.

use super::UploadSettings;
use axum::http::StatusCode;
use holdfast_http::{ClientAddr, HttpError};
use holdfast_util::limit::{KeyedLimiter, KeyedPermit, Limit, LimitReached};
use std::time::Duration;

const MAX_UPLOADS: usize = 512;
const MAX_UPLOADS_PER_ADDRESS: usize = 16;
const RETRY_AFTER: Duration = Duration::from_secs(30);

pub(super) struct StagingQuota(KeyedLimiter<ClientAddr>);

/// One upload's part of the quota, released when this is dropped.
pub(super) struct Reservation(KeyedPermit<ClientAddr>);

impl StagingQuota {
    /// One address may use a quarter of the space, or the size of the largest file if that is more.
    pub fn new(settings: &UploadSettings) -> Self {
        let total_bytes = settings.staging.0.as_u64();
        let per_address_bytes = settings.max_bytes().max(total_bytes / 4);
        Self(KeyedLimiter::new(
            Limit::permits(MAX_UPLOADS).with_bytes(total_bytes),
            Limit::permits(MAX_UPLOADS_PER_ADDRESS).with_bytes(per_address_bytes),
        ))
    }

    /// Refuses an upload at once if its `announced` size does not fit now.
    pub fn reserve(&self, client_addr: ClientAddr, announced: u64) -> Result<Reservation, HttpError> {
        self.0.acquire_expecting(client_addr, announced).map(Reservation).map_err(limit_error)
    }
}

impl Reservation {
    pub fn grow(&mut self, bytes: u64) -> Result<(), HttpError> {
        self.0.grow(bytes).map_err(limit_error)
    }
}

fn limit_error(limit: LimitReached) -> HttpError {
    match limit {
        LimitReached::PerKey => {
            HttpError::busy("this address has too many uploads waiting; declare or delete some", RETRY_AFTER)
        }
        _ => staging_full(),
    }
}

fn staging_full() -> HttpError {
    HttpError::new(StatusCode::INSUFFICIENT_STORAGE, "the gateway has no room for this upload now")
}

#[cfg(test)]
mod tests {
    use super::*;
    use axum::response::IntoResponse;
    use bytesize::ByteSize;
    use holdfast_util::text::Parsed;

    fn quota() -> StagingQuota {
        let staging = Parsed(ByteSize(400));
        StagingQuota::new(&UploadSettings { max_size: ByteSize(100), staging, ..UploadSettings::default() })
    }

    fn from(host: u8) -> ClientAddr {
        std::net::IpAddr::from([192, 0, 2, host]).into()
    }

    fn status<T>(outcome: Result<T, HttpError>) -> u16 {
        outcome.map_or_else(|error| error.into_response().status().as_u16(), |_| 200)
    }

    #[test]
    fn an_address_gets_its_share_and_all_get_the_staging() {
        let quota = quota();
        let mut reservations: Vec<_> = (1..=5).map(|host| quota.reserve(from(host), 100).unwrap()).collect();
        reservations[..4].iter_mut().for_each(|reservation| reservation.grow(100).unwrap());
        assert_eq!([status(reservations[0].grow(1)), status(reservations[4].grow(1))], [429, 507]);
        assert_eq!([status(quota.reserve(from(1), 1)), status(quota.reserve(from(6), 1))], [429, 507]);
        reservations.remove(0);
        assert_eq!(status(reservations[3].grow(100)), 200);
        reservations.clear();
        reservations.extend((1..=4).map(|host| quota.reserve(from(host), 100).unwrap()));
        assert!(reservations.iter_mut().all(|reservation| reservation.grow(100).is_ok()));
    }

    #[test]
    fn empty_uploads_count_too() {
        let quota = quota();
        let reserve_all = |host| (0..16).map(|_| quota.reserve(from(host), 0).unwrap()).collect::<Vec<_>>();
        let _first = reserve_all(0);
        assert_eq!(status(quota.reserve(from(0), 0)), 429);
        let _others: Vec<_> = (1..32).map(reserve_all).collect();
        assert_eq!(status(quota.reserve(from(32), 0)), 507);
    }
}
