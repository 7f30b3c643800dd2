//! Pausing faults: by governance, and when so much is unproven at once that the cause is likely not the miners'.

use crate::*;
use holdfast_primitives::{proof::SetId, safeguards::FaultStatus};
use sp_runtime::Saturating;

/// An outage is general when the unproven bytes are over all bytes divided by this.
const OUTAGE_DIVISOR: u128 = 3;

impl SetRecord {
    /// Its part in [`BankBytes`].
    pub(crate) fn share(&self) -> (u128, u128) {
        (if self.missed > 0 { self.bytes.into() } else { 0 }, self.bytes.into())
    }
}

impl<T: Config> Pallet<T> {
    /// Changes a set's record, with the totals that count it, and returns it.
    pub(crate) fn update_record(set: SetId, change: impl FnOnce(&mut SetRecord)) -> SetRecord {
        let old = Records::<T>::get(set);
        let mut new = old;
        change(&mut new);
        if new == SetRecord::default() {
            Records::<T>::remove(set)
        } else {
            Records::<T>::insert(set, new)
        }
        let (before, after) = (old.share(), new.share());
        if before != after {
            BankBytes::<T>::mutate(|(unproven, total)| {
                *unproven = unproven.saturating_add(after.0).saturating_sub(before.0);
                *total = total.saturating_add(after.1).saturating_sub(before.1);
            });
        }
        new
    }

    pub(crate) fn count_miss(set: SetId) -> SetRecord {
        Self::update_record(set, |record| record.missed.saturating_inc())
    }

    /// The pause has a limit, or a party with a third of all bytes could drop them for nothing.
    pub(crate) fn track_outage() {
        let ((unproven, total), now, limit) =
            (BankBytes::<T>::get(), Self::now(), MaxOutageBlocks::<T>::get());
        let since = OutageSince::<T>::get();
        if limit == 0 || unproven.saturating_mul(OUTAGE_DIVISOR) <= total {
            if since.is_some() {
                OutageSince::<T>::kill();
                Self::deposit_event(Event::OutageEnded);
            }
            return;
        }
        if since.is_none() {
            OutageSince::<T>::put(now);
            Self::deposit_event(Event::OutageBegan { paused_until: now.saturating_add(limit) });
        }
        if now.saturating_sub(since.unwrap_or(now)) < limit {
            OutageSeen::<T>::put(now);
        }
    }

    /// A period is forgiven if any of it lay in a pause. So miners have a whole one to come back in.
    pub(crate) fn is_forgiven(period: &Period) -> bool {
        period.start < PausedUntil::<T>::get().max(OutageSeen::<T>::get())
    }

    pub fn fault_status() -> FaultStatus {
        let mut status = FaultStatus::default();
        (status.paused_until, status.outage_since) = (PausedUntil::<T>::get(), OutageSince::<T>::get());
        (status.unproven_bytes, status.total_bytes) = BankBytes::<T>::get();
        status
    }
}
