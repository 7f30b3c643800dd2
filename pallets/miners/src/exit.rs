//! Leaving: first the fragments go, and then the collateral.

use crate::*;
use frame_support::pallet_prelude::*;
use holdfast_primitives::traits::MinerLifecycle;
use sp_runtime::SaturatedConversion;

impl<T: Config> Pallet<T> {
    pub(crate) fn begin_exit(miner: T::AccountId) -> DispatchResult {
        let mut info = Miners::<T>::get(&miner).ok_or(Error::<T>::NotRegistered)?;
        ensure!(info.exit_by.is_none(), Error::<T>::Exiting);
        let exit_by = Self::now().saturating_add(ExitBlocks::<T>::get());
        info.exit_by = Some(exit_by);
        Miners::<T>::insert(&miner, info);
        Self::reweigh(&miner);
        T::Duties::begin_exit(&miner)?;
        Self::deposit_event(Event::ExitStarted { miner, exit_by });
        Ok(())
    }

    pub(crate) fn finish_exit(miner: T::AccountId) -> DispatchResult {
        let info = Miners::<T>::get(&miner).ok_or(Error::<T>::NotRegistered)?;
        ensure!(info.exit_by.is_some(), Error::<T>::NotExiting);
        ensure!(info.may_withdraw(Self::now()), Error::<T>::StillHolding);

        T::Duties::discharge(&miner);
        let collateral = info.collateral;
        Self::change_collateral(&miner, collateral, Zero::zero())?;
        Miners::<T>::remove(&miner);
        Contacts::<T>::remove(&miner);
        Untried::<T>::remove(&miner);
        Domains::<T>::mutate(&miner, |domain| *domain = domain.take().filter(|domain| domain.fixed));
        Self::revoke_hot_key(&miner);
        Self::remove_from_roster(&miner);
        Self::deposit_event(Event::Exited { miner, collateral });
        Ok(())
    }

    /// The last miner in the roster takes the freed number, so that there are no gaps.
    fn remove_from_roster(miner: &T::AccountId) {
        let number = Numbers::<T>::take(miner);
        let last_number = Roster::<T>::count().saturating_sub(1);
        let last = Roster::<T>::take(last_number);
        draw_tree::set_weight::<T>(last_number, 0);
        if let (Some(number), Some(last)) = (number, last.filter(|last| last != miner)) {
            Numbers::<T>::insert(&last, number);
            Roster::<T>::insert(number, &last);
            Self::reweigh(&last);
        }
    }

    pub(crate) fn now() -> u32 {
        frame_system::Pallet::<T>::block_number().saturated_into()
    }
}
