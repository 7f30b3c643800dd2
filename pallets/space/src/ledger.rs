//! The space accounting that the file bank does through [`SpaceLedger`].

use crate::*;
use alloc::vec::Vec;
use frame_support::{defensive, pallet_prelude::*};
use holdfast_primitives::{
    traits::{CapacityUsage, SpaceLedger},
    views::SpaceInfo,
};
use sp_runtime::{SaturatedConversion, Saturating};

impl<T: Config> Pallet<T> {
    fn adjust(user: &T::AccountId, change: impl FnOnce(&mut SpaceInfo)) {
        Spaces::<T>::mutate(user, |space| match space {
            Some(space) => change(space),
            None => {
                defensive!("the file bank named an owner who has no space");
            }
        });
    }
}

impl<T: Config> SpaceLedger<T::AccountId> for Pallet<T> {
    fn lock(user: &T::AccountId, bytes: u64) -> DispatchResult {
        Spaces::<T>::try_mutate(user, |space| {
            let space = space.as_mut().ok_or(Error::<T>::NoSpace)?;
            ensure!(space.expires_at > Self::now(), Error::<T>::SpaceExpired);
            ensure!(space.free_bytes() >= bytes, Error::<T>::NotEnoughSpace);
            space.locked_bytes.saturating_accrue(bytes);
            Ok(())
        })
    }

    fn unlock(user: &T::AccountId, bytes: u64) {
        Self::adjust(user, |space| space.locked_bytes.saturating_reduce(bytes));
    }

    fn settle(user: &T::AccountId, bytes: u64) {
        Self::adjust(user, |space| {
            space.locked_bytes.saturating_reduce(bytes);
            space.used_bytes.saturating_accrue(bytes);
        });
    }

    fn vacate(user: &T::AccountId, bytes: u64) {
        Self::adjust(user, |space| space.used_bytes.saturating_reduce(bytes));
    }

    fn next_lapsed() -> Option<T::AccountId> {
        Lapsed::<T>::iter_keys().next()
    }

    fn close(user: &T::AccountId) {
        if Lapsed::<T>::take(user).is_some() {
            Spaces::<T>::remove(user);
            Self::deposit_event(Event::Closed { user: user.clone() });
        }
    }

    fn tallies() -> Vec<(T::AccountId, CapacityUsage)> {
        Spaces::<T>::iter()
            .map(|(user, space)| (user, CapacityUsage { locked: space.locked_bytes, used: space.used_bytes }))
            .collect()
    }

    fn fines_account() -> Option<T::AccountId> {
        Some(Self::escrow())
    }

    fn forfeit(fine: u128, reward: Option<(&T::AccountId, u128)>) -> u128 {
        let reward = reward.map(|(repairer, amount)| (repairer, amount.saturated_into()));
        Self::take_fine(fine.saturated_into(), reward).saturated_into()
    }
}
