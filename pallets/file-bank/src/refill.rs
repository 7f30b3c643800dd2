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
            return ControlFlow::Continue(());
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
        since: u32,
        spent: &mut Weight,
    ) -> ControlFlow<()> {
        let Some(segment) = Segments::<T>::get(key) else { return ControlFlow::Continue(()) };
        spent.saturating_accrue(T::WeightInfo::wake_orders(segment.holders.len() as u32));
        // Another file's refill may be the one that is offered, and this one stands by for it.
        let Some(offered) = Refills::<T>::get(key) else { return ControlFlow::Continue(()) };
        let available = Availability::<T>::default().count(&segment);
        let times = if available >= DATA_FRAGMENTS { WAIT_IF_READABLE } else { WAIT_IF_UNREADABLE };
        let limit = since.saturating_add(ChainRules::<T>::get().repair_blocks.saturating_mul(times));
        if available < segment.holders.len() && Self::now() < limit {
            return ControlFlow::Break(());
        }
        if offered == deal_hash {
            Refills::<T>::remove(key);
        }
        ControlFlow::Continue(())
    }

    /// The refill that is offered for a segment, if it has not ended.
    pub(crate) fn refill_of(key: &SegmentKey) -> Option<(DealHash, DealOf<T>)> {
        let deal_hash = Refills::<T>::get(key)?;
        let deal = Self::deal_in(holdfast_primitives::views::FileState::Calculate, deal_hash)?;
        deal.is_refill().then_some((deal_hash, deal))
    }
}
