//! The end of Calculate: a file's segments are booked, over as many turns as that takes.

use crate::*;
use alloc::collections::BTreeMap;
use core::ops::ControlFlow;
use frame_support::{
    defensive,
    weights::{Weight, WeightMeter},
};
use holdfast_primitives::{
    DealHash,
    declaration::SegmentKey,
    timers::{run_due, start_cursor},
};

impl<T: Config> Pallet<T> {
    pub(crate) fn run_bookings(meter: &mut WeightMeter) {
        start_cursor::<BookingCursor<T>>(Self::now());
        let turn = |due, deal_hash, meter: &mut WeightMeter| match Deals::<T>::get(deal_hash) {
            Some(deal) => Self::end_calculate(deal_hash, deal, meter),
            None => {
                defensive!("a timer has no deal");
                BookingTimers::<T>::remove(due, deal_hash);
                true
            }
        };
        run_due::<_, BookingTimers<T>, BookingCursor<T>>(
            Self::now(),
            meter,
            T::WeightInfo::next_timer(),
            turn,
        );
    }

    /// Books as many of the file's segments as the meter allows. Then the file is Active, or has a later turn,
    /// behind the deals that are due. Returns `false`, with nothing done, if the meter has no room for a turn.
    pub(crate) fn end_calculate(deal_hash: DealHash, mut deal: DealOf<T>, meter: &mut WeightMeter) -> bool {
        let turn = T::WeightInfo::activate(deal.waiting.len() as u32, deal.assignments.len() as u32);
        let step = Self::max_booking_weight(&deal);
        if !meter.can_consume(turn.saturating_add(step)) {
            return false;
        }
        meter.consume(turn);
        let (suppliers, waits_since) = (Self::suppliers(deal_hash, &deal), RefillWaits::<T>::get(deal_hash));
        let mut pause = None;
        for (index, key) in FileSegments::<T>::get(deal_hash).iter().enumerate().skip(deal.booked as usize) {
            if !meter.can_consume(step) {
                pause = Some(1);
                break;
            }
            let mut spent = Weight::zero();
            let flow = match (deal.is_refill(), deal.needs(index), waits_since) {
                (false, true, _) => Self::book_supplied(deal_hash, &deal, key, &suppliers, &mut spent),
                (false, false, _) => Self::book_shared(key, &mut spent),
                (true, true, None) => Self::offer_refill(deal_hash, key, &suppliers, &mut spent),
                (true, true, Some(since)) => {
                    Self::await_repairs(deal_hash, key, &suppliers, since, &mut spent)
                }
                (true, false, _) => ControlFlow::Continue(()),
            };
            meter.consume(spent);
            if flow.is_break() {
                pause = Some(ChainRules::<T>::get().calculate_blocks);
                break;
            }
            deal.booked += 1;
        }
        if pause.is_none() && deal.is_refill() && waits_since.is_none() {
            RefillWaits::<T>::insert(deal_hash, Self::now());
            (deal.booked, pause) = (0, Some(1));
        }
        match pause {
            Some(blocks) => {
                Self::set_booking_timer(deal_hash, &mut deal, blocks);
                Deals::<T>::insert(deal_hash, deal);
            }
            None => Self::activate(deal_hash, deal),
        }
        true
    }

    fn book_supplied(
        deal_hash: DealHash,
        deal: &DealOf<T>,
        key: &SegmentKey,
        suppliers: &[Option<T::AccountId>],
        spent: &mut Weight,
    ) -> ControlFlow<()> {
        let is_others = |segment: &Segment<T::AccountId>| {
            !segment
                .holders
                .iter()
                .map(|holder| &holder.miner)
                .eq(deal.assignments.iter().map(|place| &place.miner))
        };
        // The last report forks these, unless an older runtime took it, or a file that shares the segment has booked
        // it and a repair has replaced a holder since.
        if let Some(segment) = Segments::<T>::get(key).filter(is_others) {
            Self::fork_segments(deal_hash, deal, BTreeMap::from([(*key, segment)]));
            spent.saturating_accrue(T::WeightInfo::place_segments(1));
            return ControlFlow::Break(());
        }
        spent.saturating_accrue(Self::book_segment(key, |place| {
            suppliers.get(place).is_some_and(Option::is_some)
        }));
        ControlFlow::Continue(())
    }

    /// Where reports are checked, only the deal that stored a segment knows which of its holders passed.
    fn book_shared(key: &SegmentKey, spent: &mut Weight) -> ControlFlow<()> {
        if CheckReports::<T>::get() && Segments::<T>::get(key).is_some_and(|segment| !segment.booked) {
            spent.saturating_accrue(T::WeightInfo::book_segment(0));
            return ControlFlow::Break(());
        }
        spent.saturating_accrue(Self::book_segment(key, |_| true));
        ControlFlow::Continue(())
    }
}
