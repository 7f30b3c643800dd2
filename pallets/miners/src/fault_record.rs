//! The record that the audit keeps through [`MinerFaultRecord`].

use crate::*;
use frame_support::traits::fungible::MutateHold;
use holdfast_primitives::{traits::MinerFaultRecord, views::MinerState};
use sp_runtime::{Perbill, SaturatedConversion, Saturating, traits::Zero};

impl<T: Config> MinerFaultRecord<T::AccountId, BalanceOf<T>> for Pallet<T> {
    fn count_proof(miner: &T::AccountId) {
        Self::adjust(miner, |info| info.proven_periods.saturating_inc());
    }

    /// Under half of its collateral a miner has too little to lose, so its pay goes there first.
    fn count_earnings(miner: &T::AccountId, amount: BalanceOf<T>) {
        Self::adjust(miner, |info| {
            info.earned.saturating_accrue(amount);
            let half = Self::collateral_for(info.capacity_bytes).saturating_add(1u32.into()) / 2u32.into();
            let kept = half.saturating_sub(info.collateral).min(amount);
            if !kept.is_zero() && T::Currency::hold(&HoldReason::Collateral.into(), miner, kept).is_ok() {
                info.collateral.saturating_accrue(kept);
            }
        });
    }

    fn punish(miner: &T::AccountId, share: Perbill) -> BalanceOf<T> {
        Self::punish_for(miner, share, Miners::<T>::get(miner).map_or(0, |info| info.capacity_bytes))
    }

    fn punish_for(miner: &T::AccountId, share: Perbill, bytes: u64) -> BalanceOf<T> {
        Self::adjust(miner, |info| info.faults.saturating_inc());
        Self::take_collateral(miner, share.mul_ceil(Self::collateral_of_bytes(bytes)).saturated_into(), None)
    }

    fn set_state(miner: &T::AccountId, state: MinerState) {
        Self::adjust(miner, |info| {
            if core::mem::replace(&mut info.state, state) != state {
                let miner = miner.clone();
                Self::deposit_event(match state {
                    MinerState::Active => Event::Resumed { miner },
                    MinerState::Suspended => Event::Suspended { miner },
                    MinerState::Terminated => Event::Terminated { miner },
                });
            }
        });
        if state == MinerState::Active {
            Untried::<T>::remove(miner);
        }
        Self::reweigh(miner);
    }

    fn set_failing(miner: &T::AccountId, failing: bool) {
        Self::adjust(miner, |info| {
            if failing { info.failing_sets.saturating_inc() } else { info.failing_sets.saturating_dec() }
        });
        Self::reweigh(miner);
    }
}
