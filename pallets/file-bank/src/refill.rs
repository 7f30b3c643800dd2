//! A refill brings back segments that cannot be read. Its declarer can steer which miners take them, so those
//! replace no holder. They only keep the bytes while the ordinary repairs rebuild each fragment from them.

use crate::{holders::Availability, *};
use alloc::vec::Vec;
use core::ops::ControlFlow;
use frame_support::weights::Weight;
use holdfast_primitives::{DealHash, declaration::SegmentKey, duties::OrderId, geometry::DATA_FRAGMENTS};

/// How many times a repair's deadline a refill waits for a segment that can be read, and for one that cannot.
const WAIT_IF_READABLE: u32 = 3;
const WAIT_IF_UNREADABLE: u32 = 16;

impl<T: Config> Pallet<T> {
    /// Offers a refill's miners as the sources of its segments, but for those that another refill has. That is settled
    /// at the last report, so that its uploader is told the sources which the repairs will use.
    pub(crate) fn claim_refills(deal_hash: DealHash, deal: &DealOf<T>) {
        let keys = FileSegments::<T>::get(deal_hash);
        for key in deal.needed.iter().filter_map(|index| keys.get(usize::from(*index))) {
            if !Self::has_refill(key) {
                Refills::<T>::insert(key, deal_hash);
            }
        }
    }

    /// As [`Self::refill_of`], without decoding the deal.
    pub(crate) fn has_refill(key: &SegmentKey) -> bool {
        Refills::<T>::get(key).is_some_and(Deals::<T>::contains_key)
    }

    fn withdraw_offer(deal_hash: DealHash, key: &SegmentKey) -> ControlFlow<()> {
        if Refills::<T>::get(key) == Some(deal_hash) {
            Refills::<T>::remove(key);
        }
        ControlFlow::Continue(())
    }

    /// Orders the repair of each fragment that is not available, if the refill makes that possible.
    pub(crate) fn offer_refill(
        deal_hash: DealHash,
        key: &SegmentKey,
        suppliers: &[Option<T::AccountId>],
        spent: &mut Weight,
    ) -> ControlFlow<()> {
        let Some(mut segment) = Segments::<T>::get(key) else { return ControlFlow::Continue(()) };
        spent.saturating_accrue(T::WeightInfo::wake_orders(segment.holders.len() as u32));
        let mut availability = Availability::<T>::default();
        let missing: Vec<usize> = (0..)
            .zip(&segment.holders)
            .filter(|(_, holder)| !availability.of(&segment, holder))
            .map(|(place, _)| place)
            .collect();
        let unsupplied =
            missing.iter().filter(|place| suppliers.get(**place).is_none_or(Option::is_none)).count();
        if segment.holders.len().saturating_sub(unsupplied) < DATA_FRAGMENTS {
            return Self::withdraw_offer(deal_hash, key);
        }
        if Self::refill_of(key).is_none() {
            Refills::<T>::insert(key, deal_hash);
        }
        for place in missing {
            let id = OrderId { segment: *key, place: place as u8 };
            if let Some((holder, fragment)) = segment.place_mut(id.place) {
                if holder.repairing {
                    Self::wake_order(id)
                } else {
                    Self::open_order(id, holder, fragment, false)
                }
            }
        }
        Self::queue_repairs(key, &segment);
        Segments::<T>::insert(key, segment);
        ControlFlow::Continue(())
    }

    /// Breaks while the segment still needs the refill's miners.
    pub(crate) fn await_repairs(
        deal_hash: DealHash,
        key: &SegmentKey,
        suppliers: &[Option<T::AccountId>],
        since: u32,
        spent: &mut Weight,
    ) -> ControlFlow<()> {
        let Some(segment) = Segments::<T>::get(key) else { return ControlFlow::Continue(()) };
        let available = Availability::<T>::default().count(&segment);
        let times = if available >= DATA_FRAGMENTS { WAIT_IF_READABLE } else { WAIT_IF_UNREADABLE };
        let limit = since.saturating_add(ChainRules::<T>::get().repair_blocks.saturating_mul(times));
        let is_needed = available < segment.holders.len() && Self::now() < limit;
        // It stands by while another file's refill is offered, and takes over if that one ends too soon.
        if is_needed && available < DATA_FRAGMENTS && Self::refill_of(key).is_none() {
            Self::offer_refill(deal_hash, key, suppliers, spent)?;
        } else {
            spent.saturating_accrue(T::WeightInfo::wake_orders(segment.holders.len() as u32));
        }
        if is_needed && Self::has_refill(key) {
            ControlFlow::Break(())
        } else {
            Self::withdraw_offer(deal_hash, key)
        }
    }

    /// The refill that is offered for a segment, if it has not ended.
    pub(crate) fn refill_of(key: &SegmentKey) -> Option<(DealHash, DealOf<T>)> {
        let deal_hash = Refills::<T>::get(key)?;
        let deal = Self::deal_in(holdfast_primitives::views::FileState::Calculate, deal_hash)?;
        deal.is_refill().then_some((deal_hash, deal))
    }
}
