//! Registration, and the capacity accounting that the file bank does through [`MinerRegistry`].

use crate::*;
use alloc::vec::Vec;
use codec::Encode;
use frame_support::{defensive, pallet_prelude::*};
use holdfast_primitives::{
    traits::{CapacityUsage, DrawRequest, MAX_PROBES, MinerLifecycle, MinerRegistry, MinerStatus},
    views::{Contact, MinerInfo, MinerState, PAGE},
};
use sp_runtime::{SaturatedConversion, Saturating};

impl<T: Config> Pallet<T> {
    pub(crate) fn register_miner(
        miner: T::AccountId,
        capacity_bytes: u64,
        contact: Contact,
        max_collateral: BalanceOf<T>,
    ) -> DispatchResult {
        ensure!(!Miners::<T>::contains_key(&miner), Error::<T>::AlreadyRegistered);
        ensure!(!Principals::<T>::contains_key(&miner), Error::<T>::AlreadyHotKey);
        ensure!(Self::is_admitted(&miner), Error::<T>::NotListed);
        let number = Roster::<T>::count();
        ensure!(number < draw_tree::MAX_MINERS, Error::<T>::TooManyMiners);
        let mut info = MinerInfo {
            state: MinerState::Active,
            collateral: Zero::zero(),
            capacity_bytes: 0,
            used_bytes: 0,
            locked_bytes: 0,
            proven_periods: 0,
            faults: 0,
            earned: Zero::zero(),
            failing_sets: 0,
            exit_by: None,
        };
        Self::set_capacity_and_contact(&miner, &mut info, capacity_bytes, contact, max_collateral)?;
        Numbers::<T>::insert(&miner, number);
        Roster::<T>::insert(number, &miner);
        Untried::<T>::insert(&miner, ());
        Self::reweigh(&miner);
        T::Duties::enlist(&miner);
        Self::deposit_event(Event::Registered { miner, capacity_bytes, collateral: info.collateral });
        Ok(())
    }

    pub(crate) fn update_miner(
        miner: T::AccountId,
        capacity_bytes: u64,
        contact: Contact,
        max_collateral: BalanceOf<T>,
    ) -> DispatchResult {
        let mut info = Miners::<T>::get(&miner).ok_or(Error::<T>::NotRegistered)?;
        Self::set_capacity_and_contact(&miner, &mut info, capacity_bytes, contact, max_collateral)?;
        Self::reweigh(&miner);
        Self::deposit_event(Event::Updated { miner, capacity_bytes, collateral: info.collateral });
        Ok(())
    }

    pub(crate) fn rejoin_miner(miner: T::AccountId, max_collateral: BalanceOf<T>) -> DispatchResult {
        let mut info = Miners::<T>::get(&miner).ok_or(Error::<T>::NotRegistered)?;
        ensure!(info.exit_by.is_none(), Error::<T>::Exiting);
        let collateral = Self::hold_collateral(&miner, info.collateral, info.capacity_bytes, max_collateral)?;
        info.collateral = collateral;
        let was_terminated = info.state == MinerState::Terminated;
        if was_terminated {
            info.state = MinerState::Active;
        }
        Miners::<T>::insert(&miner, info);
        if was_terminated {
            Untried::<T>::insert(&miner, ());
            T::Duties::enlist(&miner);
        }
        Self::reweigh(&miner);
        Self::deposit_event(Event::Rejoined { miner, collateral });
        Ok(())
    }

    fn set_capacity_and_contact(
        miner: &T::AccountId,
        info: &mut MinerInfo<BalanceOf<T>>,
        capacity_bytes: u64,
        contact: Contact,
        max_collateral: BalanceOf<T>,
    ) -> DispatchResult {
        let contact = BoundedContact::checked::<T>(contact)?;
        ensure!(capacity_bytes > 0, Error::<T>::ZeroCapacity);
        // A fragment counts as both locked and used while its file turns Active, so the two may
        // briefly exceed the capacity. That must not stop a miner from changing its address.
        let taken = info.used_bytes.saturating_add(info.locked_bytes).min(info.capacity_bytes);
        ensure!(capacity_bytes >= taken, Error::<T>::CapacityInUse);

        info.collateral = Self::hold_collateral(miner, info.collateral, capacity_bytes, max_collateral)?;
        info.capacity_bytes = capacity_bytes;
        Miners::<T>::insert(miner, &*info);
        Contacts::<T>::insert(miner, contact);
        Ok(())
    }

    /// A miner that was slashed below half of its collateral has too little left to lose.
    pub fn takes_deals(info: &MinerInfo<BalanceOf<T>>) -> bool {
        let doubled = info.collateral.saturating_add(info.collateral);
        info.is_in_good_standing() && doubled >= Self::collateral_for(info.capacity_bytes)
    }

    /// A page of the roster, from number `first` on.
    pub fn page(first: u32) -> Vec<(T::AccountId, MinerInfo<BalanceOf<T>>)> {
        (first..Roster::<T>::count())
            .take(PAGE)
            .filter_map(Roster::<T>::get)
            .filter_map(|miner| Miners::<T>::get(&miner).map(|info| (miner, info)))
            .collect()
    }

    pub(crate) fn adjust(miner: &T::AccountId, change: impl FnOnce(&mut MinerInfo<BalanceOf<T>>)) {
        Miners::<T>::mutate(miner, |info| match info {
            Some(info) => change(info),
            None => {
                defensive!("another pallet named a miner that is not registered");
            }
        });
    }
}

impl<T: Config> MinerRegistry<T::AccountId> for Pallet<T> {
    fn standing(miner: &T::AccountId) -> Option<MinerStatus> {
        let info = Miners::<T>::get(miner)?;
        Some(MinerStatus {
            state: info.state,
            exiting: info.exit_by.is_some(),
            capacity_bytes: info.capacity_bytes,
            free_bytes: info.free_bytes(),
        })
    }

    fn draw(count: usize, bytes: u64, except: &[T::AccountId], spent: &mut Weight) -> Vec<T::AccountId> {
        let subject = Draws::<T>::mutate(|draws| {
            *draws = draws.wrapping_add(1);
            draws.encode()
        });
        Self::draw_miners(&DrawRequest::new(usize::MAX, bytes, &subject).beside(count, &[], except), spent)
    }

    fn draw_for(request: &DrawRequest<T::AccountId>, spent: &mut Weight) -> Vec<T::AccountId> {
        Self::draw_miners(request, spent)
    }

    fn draw_weight() -> Weight {
        T::WeightInfo::draw(MAX_PROBES)
    }

    fn current_draw_weight() -> Weight {
        T::WeightInfo::draw(Roster::<T>::count().min(MAX_PROBES))
    }

    fn lock(miner: &T::AccountId, bytes: u64) {
        Self::adjust(miner, |info| info.locked_bytes.saturating_accrue(bytes));
    }

    fn unlock(miner: &T::AccountId, bytes: u64) {
        Self::adjust(miner, |info| info.locked_bytes.saturating_reduce(bytes));
    }

    fn occupy(miner: &T::AccountId, bytes: u64) {
        Self::adjust(miner, |info| info.used_bytes.saturating_accrue(bytes));
    }

    fn vacate(miner: &T::AccountId, bytes: u64) {
        Self::adjust(miner, |info| info.used_bytes.saturating_reduce(bytes));
    }

    fn tallies() -> Vec<(T::AccountId, CapacityUsage)> {
        Miners::<T>::iter()
            .map(|(miner, info)| (miner, CapacityUsage { locked: info.locked_bytes, used: info.used_bytes }))
            .collect()
    }

    fn count() -> u32 {
        Roster::<T>::count()
    }

    fn collateral_of(bytes: u64) -> u128 {
        Self::collateral_of_bytes(bytes)
    }

    fn fine(miner: &T::AccountId, amount: u128, to: &T::AccountId) -> u128 {
        Self::take_collateral(miner, amount.saturated_into(), Some(to)).saturated_into()
    }

    fn refund(miner: &T::AccountId, amount: u128, from: &T::AccountId) {
        Self::return_collateral(miner, amount.saturated_into(), from);
    }

    fn charge(miner: &T::AccountId, amount: u128) -> u128 {
        Self::burn_fee(miner, amount.saturated_into()).saturated_into()
    }
}
