//! Each data set's cycle of proving periods, run by a metered hook.
//!
//! A hook that falls behind lengthens the gap between two periods, and never shortens a period.

use crate::{settlement::Verdict, *};
use frame_support::weights::{Weight, WeightMeter};
use holdfast_primitives::{
    proof::{SetId, pick, seed_of},
    timers::run_due,
    traits::ProvableSets,
};
use sp_runtime::SaturatedConversion;

/// Removals may delay the next period by a period's length divided by this. Those still left wait for its end.
const MAX_GAP_DIVISOR: u32 = 4;

impl<T: Config> Pallet<T> {
    pub(crate) fn now() -> u32 {
        frame_system::Pallet::<T>::block_number().saturated_into()
    }

    /// Each set starts at its own offset, so that proofs spread over the blocks of a period.
    pub(crate) fn schedule_new_sets(meter: &mut WeightMeter) {
        let (now, length) = (Self::now(), ChainRules::<T>::get().period_blocks);
        for set in LastEnrolled::<T>::get().saturating_add(1)..T::Sets::next_id() {
            if meter.try_consume(T::WeightInfo::enrol()).is_err() {
                return;
            }
            let offset = pick(seed_of(set), 1, length.into()).next().unwrap_or(0) as u32;
            let delay = offset.saturating_add(1);
            let audit =
                Audit { period: None, due: 0, rested_since: now.saturating_add(delay), faults_in_a_row: 0 };
            Self::schedule(set, audit, delay);
            LastEnrolled::<T>::put(set);
        }
    }

    pub(crate) fn run_timers(meter: &mut WeightMeter) {
        run_due::<_, Timers<T>, TimerCursor<T>>(
            Self::now(),
            meter,
            T::WeightInfo::next_timer(),
            |due, set, meter| {
                // With room for one removal too, so that every step makes progress.
                let fits = meter.can_consume(Self::advance_period_weight().saturating_add(T::Sets::weight()));
                if fits {
                    meter.consume(Self::advance_period_weight());
                    Self::advance_period(due, set, meter);
                }
                fits
            },
        );
    }

    pub(crate) fn advance_period_weight() -> Weight {
        T::WeightInfo::turn_with_pay()
            .max(T::WeightInfo::turn_with_fault())
            .max(T::WeightInfo::turn_with_rent())
    }

    /// Settles the period that ends, applies the removals, and begins the next.
    pub(crate) fn advance_period(due: u32, set: SetId, meter: &mut WeightMeter) {
        Timers::<T>::remove(due, set);
        let (Some(mut audit), Some(info)) = (Audits::<T>::take(set), T::Sets::describe(set)) else {
            return Self::forget(set);
        };
        let (now, rules) = (Self::now(), ChainRules::<T>::get());
        let mut verdict = Verdict::Continue;
        if let Some(period) = audit.period.take() {
            audit.rested_since = now;
            verdict = Self::settle_period(set, &info, &period, &mut audit);
        }
        if verdict != Verdict::Continue || info.deleting {
            meter.consume(T::Sets::weight());
            if !Self::conclude(set, &info, &audit, verdict) {
                return Self::forget(set);
            }
        }
        let cleared = T::Sets::apply_removals(set, meter);
        if !cleared && now.saturating_sub(audit.rested_since) < rules.period_blocks / MAX_GAP_DIVISOR {
            return Self::schedule(set, audit, 1);
        }
        audit.period = T::Sets::describe(set).map(|info| Period {
            start: now,
            leaves: info.leaves,
            bytes: info.bytes,
            proven: false,
        });
        let is_counted = info.is_bank() && audit.faults_in_a_row < rules.max_faults;
        let bytes = audit.period.filter(|_| is_counted).map_or(0, |period| period.bytes);
        Self::update_record(set, |record| record.bytes = bytes);
        Self::schedule(set, audit, rules.period_blocks);
    }

    fn forget(set: SetId) {
        Self::update_record(set, |record| *record = SetRecord::default());
    }

    pub(crate) fn schedule(set: SetId, mut audit: Audit, blocks: u32) {
        audit.due = Self::now().saturating_add(blocks);
        Timers::<T>::insert(audit.due, set, ());
        Audits::<T>::insert(set, audit);
    }
}
