//! Holding collateral, taking from it, and its unbonding.
//!
//! What is on hold in a miner's account is its collateral plus what is unbonding. Both can be taken.

use crate::*;
use frame_support::{
    defensive,
    pallet_prelude::*,
    traits::{
        fungible::MutateHold,
        tokens::{Fortitude, Precision, Preservation, Restriction},
    },
    weights::WeightMeter,
};
use holdfast_primitives::{
    GIB,
    timers::{run_due, start_cursor},
};
use sp_runtime::{
    Rounding, SaturatedConversion, Saturating, helpers_128bit::multiply_by_rational_with_rounding,
};

impl<T: Config> Pallet<T> {
    /// The collateral that this capacity needs.
    pub fn collateral_for(capacity_bytes: u64) -> BalanceOf<T> {
        let gib = capacity_bytes.div_ceil(GIB).saturated_into();
        CollateralPerGib::<T>::get().saturating_mul(gib).max(MinCollateral::<T>::get())
    }

    /// The part of a miner's collateral that secures this many bytes.
    pub(crate) fn collateral_of_bytes(bytes: u64) -> u128 {
        let per_gib = CollateralPerGib::<T>::get().saturated_into();
        multiply_by_rational_with_rounding(per_gib, bytes.into(), GIB.into(), Rounding::Up)
            .unwrap_or(u128::MAX)
    }

    /// Changes the collateral from `old` to what the capacity needs, and returns that.
    pub(crate) fn hold_collateral(
        miner: &T::AccountId,
        old: BalanceOf<T>,
        capacity_bytes: u64,
        limit: BalanceOf<T>,
    ) -> Result<BalanceOf<T>, Error<T>> {
        let collateral = Self::collateral_for(capacity_bytes);
        ensure!(collateral <= limit, Error::CollateralAboveLimit);
        Self::change_collateral(miner, old, collateral).map_err(|_| Error::CannotAffordCollateral)?;
        Ok(collateral)
    }

    /// A rise comes first from what is unbonding. A cut joins that, and all of it waits anew.
    pub(crate) fn change_collateral(
        miner: &T::AccountId,
        old: BalanceOf<T>,
        new: BalanceOf<T>,
    ) -> DispatchResult {
        Self::take_unbonding(miner, new.saturating_sub(old));
        let (cut, blocks) = (old.saturating_sub(new), UnbondingBlocks::<T>::get());
        if !cut.is_zero() && blocks > 0 {
            let amount = Self::take_unbonding(miner, Self::unbonding(miner)).saturating_add(cut);
            let until = Self::now().saturating_add(blocks);
            Unbonding::<T>::insert(miner, (amount, until));
            UnbondingTimers::<T>::insert(until, miner, ());
            Self::deposit_event(Event::UnbondingStarted { miner: miner.clone(), amount, until });
        }
        T::Currency::set_on_hold(
            &HoldReason::Collateral.into(),
            miner,
            new.saturating_add(Self::unbonding(miner)),
        )
    }

    pub(crate) fn unbonding(miner: &T::AccountId) -> BalanceOf<T> {
        Unbonding::<T>::get(miner).map(|(amount, _)| amount).unwrap_or_default()
    }

    /// Takes up to `wanted` off the record, and returns what it took. The caller sees to the funds.
    fn take_unbonding(miner: &T::AccountId, wanted: BalanceOf<T>) -> BalanceOf<T> {
        let Some((amount, until)) = Unbonding::<T>::get(miner).filter(|_| !wanted.is_zero()) else {
            return Zero::zero();
        };
        if amount > wanted {
            Unbonding::<T>::insert(miner, (amount.saturating_sub(wanted), until));
        } else {
            Unbonding::<T>::remove(miner);
            UnbondingTimers::<T>::remove(until, miner);
        }
        amount.min(wanted)
    }

    pub(crate) fn run_unbonding(meter: &mut WeightMeter) {
        start_cursor::<UnbondingCursor<T>>(Self::now());
        let release = |due, miner: T::AccountId, _: &mut WeightMeter| {
            UnbondingTimers::<T>::remove(due, &miner);
            let amount = Self::take_unbonding(&miner, Self::unbonding(&miner));
            if T::Currency::release(&HoldReason::Collateral.into(), &miner, amount, Precision::Exact).is_err()
            {
                defensive!("unbonding collateral was not on hold");
            }
            Self::deposit_event(Event::Unbonded { miner, amount });
            true
        };
        run_due::<_, UnbondingTimers<T>, UnbondingCursor<T>>(
            Self::now(),
            meter,
            T::WeightInfo::unbond(),
            release,
        );
    }

    /// Moves up to `wanted` of the collateral to an account, or else burns it. Returns what it took.
    pub(crate) fn take_collateral(
        miner: &T::AccountId,
        wanted: BalanceOf<T>,
        to: Option<&T::AccountId>,
    ) -> BalanceOf<T> {
        if wanted.is_zero() {
            return wanted;
        }
        let (reason, precision, force) =
            (HoldReason::Collateral.into(), Precision::BestEffort, Fortitude::Force);
        let taken = match to {
            Some(to) => {
                T::Currency::transfer_on_hold(&reason, miner, to, wanted, precision, Restriction::Free, force)
            }
            None => T::Currency::burn_held(&reason, miner, wanted, precision, force),
        };
        let taken = taken.unwrap_or_default();
        let mut rest = taken;
        if let Some(mut info) = Miners::<T>::get(miner) {
            rest.saturating_reduce(info.collateral);
            info.collateral.saturating_reduce(taken);
            Miners::<T>::insert(miner, info);
        }
        Self::take_unbonding(miner, rest);
        taken
    }

    /// Back into the collateral, and what the miner has made up since into the unbonding. Or a miner could skip that
    /// wait by reporting losses and taking them back.
    pub(crate) fn return_collateral(miner: &T::AccountId, amount: BalanceOf<T>, from: &T::AccountId) {
        Self::adjust(miner, |info| {
            let moved = T::Currency::transfer_and_hold(
                &HoldReason::Collateral.into(),
                from,
                miner,
                amount,
                Precision::Exact,
                Preservation::Preserve,
                Fortitude::Polite,
            );
            let held = info.collateral.saturating_add(moved.unwrap_or_default());
            let kept = held.min(Self::collateral_for(info.capacity_bytes).max(info.collateral));
            let is_cut = kept < held && Self::change_collateral(miner, held, kept).is_ok();
            info.collateral = if is_cut { kept } else { held };
        });
    }

    /// Burns a fee from the miner's free funds, or else from its collateral. Returns what it burnt.
    pub(crate) fn burn_fee(miner: &T::AccountId, fee: BalanceOf<T>) -> BalanceOf<T> {
        let reason = HoldReason::Collateral.into();
        // This kind of currency burns only what is on hold.
        if T::Currency::hold(&reason, miner, fee).is_ok() {
            T::Currency::burn_held(&reason, miner, fee, Precision::Exact, Fortitude::Force)
                .unwrap_or_default()
        } else {
            Self::take_collateral(miner, fee, None)
        }
    }
}
