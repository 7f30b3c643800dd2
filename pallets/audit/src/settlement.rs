//! Settling a proving period: pay for a proof, a fault for a missing one, and rent.

use crate::*;
use codec::Encode;
use holdfast_primitives::{
    duties::DataSetInfo,
    proof::{CHALLENGES, LeafProof, SetId},
    traits::{MinerFaultRecord, Payout, ProvableSets},
    views::MinerState,
};
use sp_runtime::{Perbill, SaturatedConversion, Saturating};

/// What a run of faults adds to a set's score, from which each proof takes one. The score of a set that has lost
/// 1% of its leaves thus rises, and that of a miner with a few outages a day does not.
const RUN_SCORE: u32 = 8;

/// What becomes of a set after a period.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verdict {
    Continue,
    /// It missed too many proofs in a row, and one proof may still resume it.
    Absent,
    /// It keeps failing, so one proof shows nothing. Or its miner cannot pay the rent.
    Unreliable,
    /// It was terminated before, and has not resumed in time.
    Expired,
}

impl<T: Config> Pallet<T> {
    /// The proof has been checked.
    pub(crate) fn accept_proof(
        set: SetId,
        mut audit: Audit,
        info: &DataSetInfo<T::AccountId>,
        proofs: &[LeafProof],
    ) {
        if let Some(period) = &mut audit.period {
            period.proven = true;
            // A challenge that fell on a fragment which is only waiting for its removal was dropped, and so is its pay.
            period.bytes = Perbill::from_rational(proofs.len() as u32, CHALLENGES).mul_floor(period.bytes);
            if period.leaves > 0 {
                T::Miners::count_proof(&info.miner);
                Self::deposit_event(Event::Proven { set, miner: info.miner.clone(), period: period.start });
            }
        }
        Self::update_record(set, |record| {
            record.missed = 0;
            record.score.saturating_dec();
            record.proof_bytes = if info.is_bank() { 0 } else { proofs.encoded_size().saturated_into() };
        });
        if audit.faults_in_a_row >= ChainRules::<T>::get().max_faults {
            T::Sets::resume(set);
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
    ) -> Verdict {
        let (miner, rules) = (info.miner.clone(), ChainRules::<T>::get());
        if let Some(until) = T::Sets::resumable_until(set) {
            let is_late = Self::now() >= until && !Self::is_forgiven(period);
            return if is_late || info.pieces == info.removals {
                Verdict::Expired
            } else {
                Verdict::Continue
            };
        }
        let is_idle = info.is_bank() && !period.proven && info.pieces == 0 && !Self::is_forgiven(period);
        let owes_rent = is_idle || !info.is_bank();
        let has_paid = !owes_rent || Self::charge_rent(set, info, period);
        let record = (!period.proven && period.leaves > 0).then(|| Self::count_miss(set));
        Self::track_outage();
        let verdict = match (record, period.proven, info.is_bank()) {
            (Some(record), ..) if Self::is_forgiven(period) => Self::forgive(set, info, period, record),
            (Some(_), ..) => Self::fault(set, info, period, audit),
            (None, true, true) if period.leaves > 0 => {
                let amount = T::Escrow::pay(&miner, period.bytes, rules.period_blocks);
                T::Miners::count_earnings(&miner, amount);
                Self::deposit_event(Event::Paid { set, miner, amount });
                Verdict::Continue
            }
            (None, true, _) => Verdict::Continue,
            // It owed only a sign of life, and no one's data is at risk.
            (None, false, true) => {
                T::Miners::set_state(&miner, MinerState::Suspended);
                Verdict::Continue
            }
            (None, false, false) => {
                Self::clear_faults(info, audit);
                Verdict::Continue
            }
        };
        if has_paid { verdict } else { Verdict::Unreliable }
    }

    /// Users pay for the proofs of their files. Any other set pays for its own turn in the hook, and its proof.
    fn charge_rent(set: SetId, info: &DataSetInfo<T::AccountId>, period: &Period) -> bool {
        let (mut work, mut proof_bytes) = (Self::advance_period_weight(), 0);
        if period.proven {
            work.saturating_accrue(Self::proof_weight(info.tree_depth()));
            Self::update_record(set, |record| proof_bytes = core::mem::take(&mut record.proof_bytes));
        }
        T::Sets::charge_rent(&info.miner, work, proof_bytes)
    }

    fn fault(set: SetId, info: &DataSetInfo<T::AccountId>, period: &Period, audit: &mut Audit) -> Verdict {
        let (miner, rules) = (info.miner.clone(), ChainRules::<T>::get());
        let mut score = 0;
        match (info.is_bank(), audit.faults_in_a_row) {
            (true, in_a_row) => {
                T::Miners::set_state(&miner, MinerState::Suspended);
                let rise = if in_a_row == 0 { RUN_SCORE } else { 0 };
                score = Self::update_record(set, |record| record.score.saturating_accrue(rise)).score;
            }
            (false, 0) => T::Miners::set_failing(&miner, true),
            (false, _) => {}
        }
        audit.faults_in_a_row.saturating_inc();
        let (in_a_row, slashed) =
            (audit.faults_in_a_row, T::Miners::punish_for(&miner, rules.slash, period.bytes));
        Self::deposit_event(Event::Faulted { set, miner, period: period.start, in_a_row, slashed });
        if (1..=score / RUN_SCORE).contains(&MaxFaultRuns::<T>::get()) {
            Verdict::Unreliable
        } else if in_a_row >= rules.max_faults {
            Verdict::Absent
        } else {
            Verdict::Continue
        }
    }

    /// What is lost for good must be repaired even so. Only governance's pause holds that back too.
    fn forgive(set: SetId, info: &DataSetInfo<T::AccountId>, period: &Period, record: SetRecord) -> Verdict {
        if info.is_bank() {
            T::Miners::set_state(&info.miner, MinerState::Suspended);
            if period.start < PausedUntil::<T>::get() {
                Self::update_record(set, |record| record.missed = 1);
            } else if record.missed.checked_rem(ChainRules::<T>::get().max_faults) == Some(0) {
                T::Sets::evacuate(set);
            }
        }
        Self::deposit_event(Event::FaultForgiven { set, miner: info.miner.clone(), period: period.start });
        Verdict::Continue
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

    /// Carries out the set's deletion, or a verdict that stops it. Returns whether the set is still to be challenged.
    pub(crate) fn conclude(
        set: SetId,
        info: &DataSetInfo<T::AccountId>,
        audit: &Audit,
        verdict: Verdict,
    ) -> bool {
        if matches!(verdict, Verdict::Absent | Verdict::Unreliable) {
            Self::deposit_event(Event::Terminated { set, miner: info.miner.clone() });
            if info.is_bank() {
                T::Miners::set_state(&info.miner, MinerState::Terminated);
                if T::Sets::terminate(set, verdict == Verdict::Absent) {
                    return true;
                }
            }
        }
        if !info.is_bank() && audit.faults_in_a_row > 0 {
            T::Miners::set_failing(&info.miner, false);
        }
        T::Sets::end(set);
        false
    }
}
