//! Each deal's one timer, and the metered loop that runs those that are due.

use crate::*;
use frame_support::{defensive, weights::WeightMeter};
use holdfast_primitives::{DealHash, timers::run_due, traits::MinerRegistry, views::FileState};
use sp_runtime::SaturatedConversion;

impl<T: Config> Pallet<T> {
    pub(crate) fn now() -> u32 {
        frame_system::Pallet::<T>::block_number().saturated_into()
    }

    /// Replaces the deal's timer with one `blocks` from now. The caller stores the deal.
    pub(crate) fn set_timer(deal_hash: DealHash, deal: &mut DealOf<T>, blocks: u32) {
        Self::clear_timer(deal_hash, deal);
        deal.due = Self::now().saturating_add(blocks);
        Timers::<T>::insert(deal.due, deal_hash, ());
    }

    /// The same for a turn at booking. Bookings have timers of their own, so that they delay no deadline. They run
    /// after the others, so one of those may set `blocks` to zero.
    pub(crate) fn set_booking_timer(deal_hash: DealHash, deal: &mut DealOf<T>, blocks: u32) {
        Self::clear_timer(deal_hash, deal);
        deal.due = Self::now().saturating_add(blocks);
        BookingTimers::<T>::insert(deal.due, deal_hash, ());
    }

    pub(crate) fn clear_timer(deal_hash: DealHash, deal: &DealOf<T>) {
        Timers::<T>::remove(deal.due, deal_hash);
        BookingTimers::<T>::remove(deal.due, deal_hash);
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
            let fits = meter.try_consume(T::WeightInfo::advance_calculate()).is_ok();
            if fits {
                Self::advance_calculate(deal_hash, deal);
            }
            return fits;
        }
        let fits = meter.can_consume(Self::max_deadline_weight(T::Miners::current_draw_weight()));
        if fits {
            meter.consume(Self::handle_deadline(deal_hash, deal));
        }
        fits
    }
}
