//! Each deal's one timer, and the metered loop that runs those that are due.

use crate::*;
use frame_support::{defensive, weights::WeightMeter};
use holdfast_primitives::{DealHash, timers::run_due, views::FileState};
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

    pub(crate) fn run_timers(meter: &mut WeightMeter) {
        run_due::<_, Timers<T>, TimerCursor<T>>(Self::now(), meter, T::WeightInfo::next_timer(), Self::fire);
    }

    /// Returns whether the timer is finished, or must fire again in the next block.
    fn fire(due: u32, deal_hash: DealHash, meter: &mut WeightMeter) -> bool {
        let Some(deal) = Deals::<T>::get(deal_hash) else {
            defensive!("a timer has no deal");
            Timers::<T>::remove(due, deal_hash);
            return true;
        };
        if deal.state() == FileState::Calculate {
            return Self::end_calculate(deal_hash, deal, meter);
        }
        let fits = meter.can_consume(Self::max_deadline_weight());
        if fits {
            meter.consume(Self::handle_deadline(deal_hash, deal));
        }
        fits
    }
}
