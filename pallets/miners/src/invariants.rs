//! What must hold of the registry between any two calls.

use crate::*;
use alloc::collections::BTreeSet;
use frame_support::{ensure, traits::fungible::InspectHold};
use sp_runtime::DispatchResult;

impl<T: Config> Pallet<T> {
    pub fn do_try_state() -> DispatchResult {
        let miners: BTreeSet<T::AccountId> = Miners::<T>::iter_keys().collect();
        let roster: BTreeSet<T::AccountId> = (0..Roster::<T>::count()).filter_map(Roster::<T>::get).collect();
        ensure!(roster == miners, "the roster does not list exactly the miners");
        ensure!(Roster::<T>::count() as usize == miners.len(), "the roster has a gap or a repeat");
        ensure!(
            Contacts::<T>::iter_keys().collect::<BTreeSet<_>>() == miners,
            "the contacts are not exactly those of the miners"
        );
        ensure!(
            HotKeys::<T>::iter_keys().all(|miner| miners.contains(&miner)),
            "a hot key outlived its miner"
        );
        for (hot_key, miner) in Principals::<T>::iter() {
            ensure!(!miners.contains(&hot_key), "a miner is a hot key");
            ensure!(
                HotKeys::<T>::get(miner) == Some(hot_key),
                "a hot key acts for a miner that does not name it"
            );
        }
        for (miner, info) in Miners::<T>::iter() {
            let listed = Numbers::<T>::get(&miner).and_then(Roster::<T>::get);
            ensure!(listed.as_ref() == Some(&miner), "a miner's number is not its place in the roster");
            let held = T::Currency::balance_on_hold(&HoldReason::Collateral.into(), &miner);
            ensure!(held == info.collateral, "a miner's collateral is not what is on hold");
            ensure!(
                info.used_bytes.max(info.locked_bytes) <= info.capacity_bytes,
                "a miner is over its capacity"
            );
        }
        Ok(())
    }
}
