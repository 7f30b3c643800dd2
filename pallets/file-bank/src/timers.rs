//! Each deal's one timer, and the metered loop that runs those that are due.

use crate::*;
use frame_support::{defensive, pallet_prelude::*, weights::WeightMeter};
use holdfast_primitives::{DealHash, geometry::MAX_FRAGMENTS, views::FileState};
use sp_runtime::SaturatedConversion;

impl<T: Config> Pallet<T> {
    pub(crate) fn now() -> u32 {
        frame_system::Pallet::<T>::block_number().saturated_into()
    }

    /// Replaces the deal's timer with one `blocks` from now. The caller stores the deal.
    pub(crate) fn set_timer(deal_hash: DealHash, deal: &mut DealOf<T>, blocks: u32) {
        Timers::<T>::remove(deal.due, deal_hash);
        deal.due = Self::now().saturating_add(blocks);
        Timers::<T>::insert(deal.due, deal_hash, ());
    }

    /// Runs timers, oldest first, until none is due or the meter is empty.
    pub(crate) fn run_timers(meter: &mut WeightMeter) {
        let now = Self::now();
        let mut cursor = TimerCursor::<T>::get();
        while cursor <= now && meter.try_consume(T::WeightInfo::next_timer()).is_ok() {
            match Timers::<T>::iter_key_prefix(cursor).next() {
                Some(deal_hash) if Self::fire(cursor, deal_hash, meter) => {}
                Some(_) => break,
                None => cursor = cursor.saturating_add(1),
            }
        }
        TimerCursor::<T>::put(cursor);
    }

    /// Returns whether the timer is done with.
    fn fire(due: u32, deal_hash: DealHash, meter: &mut WeightMeter) -> bool {
        let Some(deal) = Deals::<T>::get(deal_hash) else {
            defensive!("a timer has no deal");
            Timers::<T>::remove(due, deal_hash);
            return true;
        };
        if deal.state() == FileState::Calculate {
            return Self::end_calculate(deal_hash, deal, meter);
        }
        let fits = meter.try_consume(T::WeightInfo::deadline()).is_ok();
        if fits {
            Self::pass_deadline(deal_hash, deal);
        }
        fits
    }

    /// The least `HookWeight` with which every kind of work gets on in every block.
    pub fn least_hook_weight() -> Weight {
        let booking = T::WeightInfo::activate(MAX_WAITING_OWNERS, MAX_FRAGMENTS)
            .saturating_add(T::WeightInfo::book_segment(MAX_FRAGMENTS));
        let timers = T::WeightInfo::next_timer()
            .saturating_mul(2)
            .saturating_add(booking.max(T::WeightInfo::deadline()));
        timers
            .max(T::WeightInfo::next_release().saturating_add(T::WeightInfo::release_segment(MAX_FRAGMENTS)))
    }
}
