//! What must hold of users' space between any two calls.

use crate::*;
use alloc::collections::BTreeSet;
use frame_support::{ensure, traits::fungible::Inspect};
use holdfast_primitives::GIB;
use sp_runtime::DispatchResult;

impl<T: Config> Pallet<T> {
    pub fn do_try_state() -> DispatchResult {
        let (mut sold, mut prepaid, mut timers) = ((0, 0), 0, BTreeSet::new());
        for (user, space) in Spaces::<T>::iter() {
            ensure!(space.total_bytes > 0 && space.total_bytes.is_multiple_of(GIB), "space is not whole GiB");
            ensure!(
                space.used_bytes.saturating_add(space.locked_bytes) <= space.total_bytes,
                "a user's files take more than their space"
            );
            if !Lapsed::<T>::contains_key(&user) {
                let gib = u128::from(space.total_bytes / GIB);
                sold = (sold.0 + gib, sold.1 + gib * u128::from(space.released_at));
                prepaid += gib * u128::from(space.released_at.saturating_sub(Self::now()));
                ensure!(Timers::<T>::contains_key(space.released_at, &user), "a space would never lapse");
                timers.extend(
                    [space.notice_at, space.expires_at, space.released_at].map(|due| (due, user.clone())),
                );
            }
        }
        ensure!(
            T::Currency::balance(&Self::escrow()) >= Escrowed::<T>::get(),
            "the escrow holds less than was paid into it"
        );
        ensure!(Lapsed::<T>::iter_keys().all(Spaces::<T>::contains_key), "a lapsed space is gone");
        ensure!(Timers::<T>::iter_keys().all(|timer| timers.contains(&timer)), "a timer has no space");
        ensure!(sold == Sold::<T>::get(), "what is sold is not what the spaces add up to");
        ensure!(
            Self::miner_pay_for(prepaid).is_some_and(|owed| owed <= Escrowed::<T>::get()),
            "the escrow does not cover the time that is still to be served"
        );
        Ok(())
    }
}
