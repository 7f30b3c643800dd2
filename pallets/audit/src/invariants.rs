//! What must hold of the audit between any two calls.

use crate::*;
use alloc::collections::BTreeSet;
use frame_support::ensure;
use holdfast_primitives::traits::ProvableSets;
use sp_runtime::DispatchResult;

impl<T: Config> Pallet<T> {
    pub fn do_try_state() -> DispatchResult {
        let rules = ChainRules::<T>::get();
        let mut timers = BTreeSet::new();
        for (set, audit) in Audits::<T>::iter() {
            ensure!(audit.due >= TimerCursor::<T>::get(), "a timer was skipped");
            let is_resumable = T::Sets::resumable_until(set).is_some();
            ensure!(
                (audit.faults_in_a_row >= rules.max_faults) == is_resumable
                    || T::Sets::describe(set).is_none(),
                "a set outlived its faults, or can resume without any"
            );
            timers.insert((audit.due, set));
            if let (Some(period), Some(info)) = (audit.period, T::Sets::describe(set)) {
                ensure!(period.leaves <= info.leaves, "a set shrank during its period");
            }
        }
        ensure!(timers == Timers::<T>::iter_keys().collect(), "the timers are not those of the sets");
        let is_audited = |set| T::Sets::describe(set).is_none() || Audits::<T>::contains_key(set);
        ensure!((1..=LastEnrolled::<T>::get()).all(is_audited), "a set is never challenged");
        ensure!(Outputs::<T>::iter_keys().count() <= rules.period_blocks as usize, "old outputs are kept");
        ensure!(Records::<T>::iter_keys().all(Audits::<T>::contains_key), "a record outlived its set");
        let shares = Records::<T>::iter_values().map(|record| record.share());
        let sums = shares.fold((0, 0), |sums, share| (sums.0 + share.0, sums.1 + share.1));
        ensure!(sums == BankBytes::<T>::get(), "the unproven bytes are not those of the sets");
        Ok(())
    }
}
