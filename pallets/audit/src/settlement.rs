//! Settling a proving period: pay for a proof, and a fault for a missing one.

use crate::*;
use holdfast_primitives::{
    duties::DataSetInfo,
    proof::SetId,
    traits::{MinerFaultRecord, Payout, ProvableSets},
    views::MinerState,
};
use sp_runtime::Saturating;

impl<T: Config> Pallet<T> {
    /// The proof has been checked.
    pub(crate) fn accept_proof(set: SetId, mut audit: Audit, info: &DataSetInfo<T::AccountId>) {
        if let Some(period) = &mut audit.period {
            period.proven = true;
            if period.leaves > 0 {
                T::Miners::count_proof(&info.miner);
                Self::deposit_event(Event::Proven { set, miner: info.miner.clone(), period: period.start });
            }
        }
        Self::clear_faults(info, &mut audit);
        Audits::<T>::insert(set, audit);
    }

    /// Pay comes at a period's end, when the time that it is for has passed.
    pub(crate) fn settle_period(
        set: SetId,
        info: &DataSetInfo<T::AccountId>,
        period: &Period,
        audit: &mut Audit,
    ) {
        let (miner, rules) = (info.miner.clone(), ChainRules::<T>::get());
        match (period.proven, period.leaves > 0, info.is_bank()) {
            (true, true, true) => {
                let amount = T::Escrow::pay(&miner, period.bytes, rules.period_blocks);
                T::Miners::count_earnings(&miner, amount);
                Self::deposit_event(Event::Paid { set, miner, amount });
            }
            (true, ..) => {}
            // It owed only a sign of life, and no one's data is at risk.
            (false, false, true) => T::Miners::set_state(&miner, MinerState::Suspended),
            (false, false, false) => Self::clear_faults(info, audit),
            (false, true, is_bank) => {
                if is_bank {
                    T::Miners::set_state(&miner, MinerState::Suspended);
                } else if audit.faults_in_a_row == 0 {
                    T::Miners::set_failing(&miner, true);
                }
                audit.faults_in_a_row.saturating_inc();
                let (in_a_row, slashed) = (audit.faults_in_a_row, T::Miners::punish(&miner, rules.slash));
                Self::deposit_event(Event::Faulted { set, miner, period: period.start, in_a_row, slashed });
            }
        }
    }

    /// Ends a run of faults.
    fn clear_faults(info: &DataSetInfo<T::AccountId>, audit: &mut Audit) {
        if info.is_bank() {
            T::Miners::set_state(&info.miner, MinerState::Active);
        } else if audit.faults_in_a_row > 0 {
            T::Miners::set_failing(&info.miner, false);
        }
        audit.faults_in_a_row = 0;
    }

    /// For a set that was deleted, or has had too many faults.
    pub(crate) fn end_set(set: SetId, info: &DataSetInfo<T::AccountId>, audit: &Audit) {
        if audit.faults_in_a_row >= ChainRules::<T>::get().max_faults {
            Self::deposit_event(Event::Terminated { set, miner: info.miner.clone() });
        }
        if info.is_bank() {
            T::Miners::set_state(&info.miner, MinerState::Terminated);
        } else if audit.faults_in_a_row > 0 {
            T::Miners::set_failing(&info.miner, false);
        }
        T::Sets::end(set);
    }
}
