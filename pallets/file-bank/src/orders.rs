//! Repair orders: opened for a fragment, drawn for until someone proves it, and never dropped.

use crate::*;
use alloc::vec::Vec;
use frame_support::{
    defensive,
    traits::Randomness,
    weights::{Weight, WeightMeter},
};
use holdfast_primitives::{
    PieceId,
    duties::{OrderId, RepairInfo},
    proof::seed_of,
    timers::run_due,
    traits::MinerRegistry,
};
use sp_runtime::Saturating;

/// From this many failures on, an order backs off after each, for twice as long each time.
const BACK_OFF_AFTER: u8 = 3;
/// The longest back-off is 2 to this power times a repair's deadline.
const MAX_DOUBLINGS: u8 = 4;

impl<T: Config> Pallet<T> {
    /// Does nothing if one is open. The draw is left to the timer, in the next block.
    pub(crate) fn open_order(
        id: OrderId,
        holder: &mut Holder<T::AccountId>,
        fragment: PieceId,
        was_reported: bool,
    ) {
        if core::mem::replace(&mut holder.repairing, true) {
            return;
        }
        let seed = seed_of((T::Randomness::random(b"holdfast/repair").0, id));
        Self::schedule_order(
            id,
            Order {
                fragment,
                seed,
                was_reported,
                progress: RepairInfo { assignee: None, failures: 0, due: 0 },
            },
            1,
        );
        Self::list_order(&holder.miner, id, true);
        Self::deposit_event(Event::RepairOrdered { order: id, fragment, holder: holder.miner.clone() });
    }

    /// Ends an order's back-off, and resets its count of failures.
    pub(crate) fn wake_order(id: OrderId) {
        if let Some(mut order) = Orders::<T>::get(id) {
            order.progress.failures = 0;
            OrderTimers::<T>::remove(order.progress.due, id);
            let left = if order.progress.assignee.is_some() {
                order.progress.due.saturating_sub(Self::now())
            } else {
                0
            };
            Self::schedule_order(id, order, left.max(1));
        }
    }

    pub(crate) fn close_order(id: OrderId, holder: &T::AccountId) {
        let Some(mut order) = Orders::<T>::take(id) else { return };
        OrderTimers::<T>::remove(order.progress.due, id);
        Self::release_assignee(id, &mut order, holder);
        Self::list_order(holder, id, false);
    }

    pub(crate) fn run_orders(meter: &mut WeightMeter) {
        run_due::<_, OrderTimers<T>, OrderCursor<T>>(
            Self::now(),
            meter,
            T::WeightInfo::next_timer(),
            |due, id, meter| {
                let fits = meter.can_consume(Self::max_order_weight());
                if fits {
                    let mut spent = T::WeightInfo::advance_order();
                    Self::advance_order(due, id, &mut spent);
                    meter.consume(spent);
                }
                fits
            },
        );
    }

    /// No assignee is punished: the fragment may be one that no one can rebuild. `spent` gets the draws.
    pub(crate) fn advance_order(due: u32, id: OrderId, spent: &mut Weight) {
        OrderTimers::<T>::remove(due, id);
        let (Some(mut order), Some(segment)) = (Orders::<T>::get(id), Segments::<T>::get(id.segment)) else {
            defensive!("a timer has no order, or an order no segment");
            return;
        };
        let Some(holder) = segment.holders.get(usize::from(id.place)) else { return };
        let pause = ChainRules::<T>::get().repair_blocks;
        let failed = Self::release_assignee(id, &mut order, &holder.miner);
        if failed.is_some() {
            order.progress.failures.saturating_inc();
            if let Some(doublings) = order.progress.failures.checked_sub(BACK_OFF_AFTER) {
                return Self::back_off(id, order, pause.saturating_mul(1 << doublings.min(MAX_DOUBLINGS)));
            }
        }
        let Some(miner) = Self::draw_assignee(id, &segment, order.fragment.raw_size, failed, spent) else {
            return Self::back_off(id, order, pause);
        };
        Self::assign_order(id, order, miner, pause);
    }

    pub(crate) fn assign_order(
        id: OrderId,
        mut order: Order<T::AccountId>,
        miner: T::AccountId,
        blocks: u32,
    ) {
        T::Miners::lock(&miner, order.fragment.raw_size);
        Self::pin(&miner, order.fragment);
        Self::list_order(&miner, id, true);
        AssignedOrders::<T>::insert(&miner, id, ());
        order.progress.assignee = Some(miner.clone());
        let deadline = Self::schedule_order(id, order, blocks);
        Self::deposit_event(Event::RepairAssigned { order: id, miner, deadline });
    }

    /// Anyone who neither holds nor repairs another fragment of the segment, the old holder included.
    /// The one that has just failed is drawn only if there is no other.
    fn draw_assignee(
        id: OrderId,
        segment: &Segment<T::AccountId>,
        bytes: u64,
        failed: Option<T::AccountId>,
        spent: &mut Weight,
    ) -> Option<T::AccountId> {
        let mut except = Vec::new();
        for (place, holder) in (0u8..).zip(&segment.holders).filter(|(place, _)| *place != id.place) {
            except.push(holder.miner.clone());
            let order = holder.repairing.then(|| Orders::<T>::get(OrderId { place, ..id })).flatten();
            except.extend(order.and_then(|order| order.progress.assignee));
        }
        let first_choice = failed
            .and_then(|failed| T::Miners::draw(1, bytes, &[&except[..], &[failed]].concat(), spent).pop());
        first_choice.or_else(|| T::Miners::draw(1, bytes, &except, spent).pop())
    }

    fn release_assignee(
        id: OrderId,
        order: &mut Order<T::AccountId>,
        holder: &T::AccountId,
    ) -> Option<T::AccountId> {
        let miner = order.progress.assignee.take()?;
        T::Miners::unlock(&miner, order.fragment.raw_size);
        Self::unpin(&miner, order.fragment);
        Self::list_order(&miner, id, miner == *holder);
        AssignedOrders::<T>::remove(&miner, id);
        Some(miner)
    }

    fn list_order(miner: &T::AccountId, id: OrderId, listed: bool) {
        MinerOrders::<T>::set(miner, id, listed.then_some(()));
        OrderChanges::<T>::mutate(miner, |count| count.saturating_inc());
    }

    fn back_off(id: OrderId, order: Order<T::AccountId>, blocks: u32) {
        let failures = order.progress.failures;
        let retry_at = Self::schedule_order(id, order, blocks);
        Self::deposit_event(Event::RepairWaiting { order: id, failures, retry_at });
    }

    /// Stores the order with its timer, and returns when that is due.
    fn schedule_order(id: OrderId, mut order: Order<T::AccountId>, blocks: u32) -> u32 {
        let due = Self::now().saturating_add(blocks);
        order.progress.due = due;
        OrderTimers::<T>::insert(due, id, ());
        Orders::<T>::insert(id, order);
        due
    }
}
