//! The record that the audit keeps through [`MinerFaultRecord`].

use crate::*;
use frame_support::traits::{
    fungible::MutateHold,
    tokens::{Fortitude, Precision},
};
use holdfast_primitives::{traits::MinerFaultRecord, views::MinerState};
use sp_runtime::{Perbill, Saturating};

impl<T: Config> MinerFaultRecord<T::AccountId, BalanceOf<T>> for Pallet<T> {
    fn count_proof(miner: &T::AccountId) {
        Self::adjust(miner, |info| info.proven_periods.saturating_inc());
    }

    fn count_earnings(miner: &T::AccountId, amount: BalanceOf<T>) {
        Self::adjust(miner, |info| info.earned.saturating_accrue(amount));
    }

    fn punish(miner: &T::AccountId, share: Perbill) -> BalanceOf<T> {
        let mut burnt = Default::default();
        Self::adjust(miner, |info| {
            let slash = share.mul_ceil(Self::collateral_for(info.capacity_bytes));
            let reason = HoldReason::Collateral.into();
            burnt = T::Currency::burn_held(
                &reason,
                miner,
                slash.min(info.collateral),
                Precision::BestEffort,
                Fortitude::Force,
            )
            .unwrap_or_default();
            info.collateral.saturating_reduce(burnt);
            info.faults.saturating_inc();
        });
        burnt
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
    }

    fn set_failing(miner: &T::AccountId, failing: bool) {
        Self::adjust(miner, |info| {
            if failing { info.failing_sets.saturating_inc() } else { info.failing_sets.saturating_dec() }
        });
    }
}
