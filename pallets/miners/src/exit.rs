//! Leaving: first the fragments go, and then the collateral.

use crate::*;
use frame_support::{
    pallet_prelude::*,
    traits::{fungible::MutateHold, tokens::Precision},
};
use holdfast_primitives::traits::MinerLifecycle;
use sp_runtime::SaturatedConversion;

impl<T: Config> Pallet<T> {
    pub(crate) fn begin_exit(miner: T::AccountId) -> DispatchResult {
        let mut info = Miners::<T>::get(&miner).ok_or(Error::<T>::NotRegistered)?;
        ensure!(info.exit_by.is_none(), Error::<T>::Exiting);
        let exit_by = Self::now().saturating_add(ExitBlocks::<T>::get());
        info.exit_by = Some(exit_by);
        Miners::<T>::insert(&miner, info);
        T::Duties::begin_exit(&miner)?;
        Self::deposit_event(Event::ExitStarted { miner, exit_by });
        Ok(())
    }

    pub(crate) fn finish_exit(miner: T::AccountId) -> DispatchResult {
        let info = Miners::<T>::get(&miner).ok_or(Error::<T>::NotRegistered)?;
        ensure!(info.exit_by.is_some(), Error::<T>::NotExiting);
        ensure!(info.may_withdraw(Self::now()), Error::<T>::StillHolding);

        T::Duties::discharge(&miner);
        let collateral = T::Currency::release_all(&HoldReason::Collateral.into(), &miner, Precision::Exact)?;
        Miners::<T>::remove(&miner);
        Contacts::<T>::remove(&miner);
        Self::revoke_hot_key(&miner);
        Self::remove_from_roster(&miner);
        Self::deposit_event(Event::Exited { miner, collateral });
        Ok(())
    }

    /// The last miner in the roster takes the freed number, so that there are no gaps.
    fn remove_from_roster(miner: &T::AccountId) {
        let number = Numbers::<T>::take(miner);
        let last = Roster::<T>::take(Roster::<T>::count().saturating_sub(1));
        if let (Some(number), Some(last)) = (number, last.filter(|last| last != miner)) {
            Numbers::<T>::insert(&last, number);
            Roster::<T>::insert(number, last);
        }
    }

    fn now() -> u32 {
        frame_system::Pallet::<T>::block_number().saturated_into()
    }
}
