//! The end of a space: a notice, the expiry, and the release of its files after the grace period.

use crate::*;
use frame_support::weights::WeightMeter;
use holdfast_primitives::{GIB, timers::run_due, views::SpaceInfo};

impl<T: Config> Pallet<T> {
    /// Sets the space's timers, and counts it as sold.
    pub(crate) fn schedule(user: &T::AccountId, space: &SpaceInfo) {
        for due in dates(space).into_iter().filter(|due| *due > Self::now()) {
            Timers::<T>::insert(due, user, ());
        }
        let (gib, gib_end) = share(space);
        Sold::<T>::mutate(|sold| *sold = (sold.0.saturating_add(gib), sold.1.saturating_add(gib_end)));
    }

    pub(crate) fn unschedule(user: &T::AccountId, space: &SpaceInfo) {
        for due in dates(space) {
            Timers::<T>::remove(due, user);
        }
        let (gib, gib_end) = share(space);
        Sold::<T>::mutate(|sold| *sold = (sold.0.saturating_sub(gib), sold.1.saturating_sub(gib_end)));
    }

    pub(crate) fn run_timers(meter: &mut WeightMeter) {
        run_due::<_, Timers<T>, TimerCursor<T>>(
            Self::now(),
            meter,
            T::WeightInfo::timer(),
            |due, user, _| {
                Timers::<T>::remove(due, &user);
                if let Some(space) = Spaces::<T>::get(&user) {
                    Self::fire_timer(due, user, &space);
                }
                true
            },
        );
    }

    fn fire_timer(block: u32, user: T::AccountId, space: &SpaceInfo) {
        let SpaceInfo { expires_at, released_at, .. } = *space;
        Self::deposit_event(if block >= released_at {
            Self::unschedule(&user, space);
            Lapsed::<T>::insert(&user, ());
            Event::Lapsed { user }
        } else if block >= expires_at {
            Event::Expired { user, released_at }
        } else {
            Event::Expiring { user, expires_at, released_at }
        });
    }
}

fn dates(space: &SpaceInfo) -> [u32; 3] {
    [space.notice_at, space.expires_at, space.released_at]
}

/// The space's part in [`Sold`].
fn share(space: &SpaceInfo) -> (u128, u128) {
    let gib = u128::from(space.total_bytes / GIB);
    (gib, gib * u128::from(space.released_at))
}
