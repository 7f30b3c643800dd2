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
            ensure!(
                held == info.collateral + Self::unbonding(&miner),
                "a miner's collateral is not what is on hold"
            );
            ensure!(
                info.used_bytes.max(info.locked_bytes) <= info.capacity_bytes,
                "a miner is over its capacity"
            );
        }
        ensure!(Untried::<T>::iter_keys().all(|miner| miners.contains(&miner)), "an untried miner is gone");
        Self::check_unbonding()?;
        Self::check_draw_tree()
    }

    fn check_unbonding() -> DispatchResult {
        let mut timers = BTreeSet::new();
        for (account, (amount, until)) in Unbonding::<T>::iter() {
            let held = T::Currency::balance_on_hold(&HoldReason::Collateral.into(), &account);
            ensure!(held == amount || Miners::<T>::contains_key(&account), "what unbonds is not on hold");
            ensure!(until >= UnbondingCursor::<T>::get(), "an unbonding was skipped");
            timers.insert((until, account));
        }
        ensure!(
            timers == UnbondingTimers::<T>::iter_keys().collect(),
            "the timers are not those of the unbondings"
        );
        Ok(())
    }

    fn check_draw_tree() -> DispatchResult {
        let (mut tree, mut total) = (draw_tree::TreeReader::<T>::default(), 0);
        for number in 0..Roster::<T>::count() {
            let weight = draw_tree::weight::<T>(number);
            let is_found =
                |span: draw_tree::Span| (span.number, span.points) == (number, total..total + weight);
            ensure!(weight == 0 || tree.find(total).is_some_and(is_found), "the draw's tree misses a miner");
            total += weight;
        }
        ensure!(tree.total() == total, "the draw's tree weighs more than its miners");
        Ok(())
    }
}
