//! Repair orders: opened for a fragment, and kept until someone proves it or its holder is back.

use crate::{holders::Availability, *};
use frame_support::{
    defensive,
    traits::Randomness,
    weights::{Weight, WeightMeter},
};
use holdfast_primitives::{
    PieceId,
    duties::{OrderId, RepairInfo},
    proof::{Seed, seed_of},
    timers::run_due,
    traits::MinerRegistry,
};
use sp_runtime::Saturating;

/// From this many failures on, an order backs off after each, for twice as long each time.
const BACK_OFF_AFTER: u8 = 3;
/// The longest back-off is 2 to this power times a repair's deadline.
const MAX_DOUBLINGS: u8 = 4;

impl<T: Config> Pallet<T> {
    /// Does nothing if one is open. The caller puts the segment in the repair queue.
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
        let progress = RepairInfo { assignee: None, failures: 0, due: Self::now().saturating_add(1) };
        Orders::<T>::insert(id, Order { fragment, seed, was_reported, progress });
        Self::list_order(&holder.miner, id, true);
        Self::deposit_event(Event::RepairOrdered { order: id, fragment, holder: holder.miner.clone() });
    }

    /// Ends an order's back-off, and resets its count of failures. The caller puts the segment in the repair queue.
    pub(crate) fn wake_order(id: OrderId) {
        if let Some(mut order) = Orders::<T>::get(id) {
            order.progress.failures = 0;
            if order.progress.assignee.is_none() {
                OrderTimers::<T>::remove(order.progress.due, id);
                order.progress.due = Self::now().saturating_add(1);
            }
            Orders::<T>::insert(id, order);
        }
    }

    /// A fine that the caller has not settled is forfeited.
    pub(crate) fn close_order(id: OrderId, holder: &T::AccountId) {
        let Some(mut order) = Orders::<T>::take(id) else { return };
        OrderTimers::<T>::remove(order.progress.due, id);
        Self::release_assignee(id, &mut order, holder);
        Self::list_order(holder, id, false);
        Self::forfeit_fine(id);
    }

    /// Closes an order whose fragment is available from a holder that stays. Returns whether it did so, and stored
    /// the segment.
    pub(crate) fn cancel_if_held(id: OrderId, segment: &mut Segment<T::AccountId>) -> bool {
        let Some((holder, fragment)) = segment.place_mut(id.place) else { return false };
        let is_held = holder.set.is_some_and(|set| {
            Availability::<T>::default().proven_set(&holder.miner) == Some(set)
                && Self::free_capacity(&holder.miner).is_ok()
                && Holdings::<T>::get(set, fragment).is_some_and(|holding| holding.is_owed())
        });
        if is_held {
            holder.repairing = false;
            Self::refund_fine(id, &holder.miner);
            Self::close_order(id, &holder.miner);
            Segments::<T>::insert(id.segment, &*segment);
            Self::deposit_event(Event::RepairCancelled { order: id });
        }
        is_held
    }

    /// The assignee has made its first proof. The seed of its second comes with the next block.
    pub(crate) fn await_second_proof(id: OrderId, order: Order<T::AccountId>) {
        OrderTimers::<T>::remove(order.progress.due, id);
        SecondSeeds::<T>::insert(id, None::<Seed>);
        Self::schedule_order(id, order, 1);
    }

    pub(crate) fn run_orders(meter: &mut WeightMeter) {
        run_due::<_, OrderTimers<T>, OrderCursor<T>>(
            Self::now(),
            meter,
            T::WeightInfo::next_timer(),
            |due, id, meter| {
                let fits = meter.can_consume(Self::max_order_weight(T::Miners::current_draw_weight()));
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
        let (Some(mut order), Some(mut segment)) = (Orders::<T>::get(id), Segments::<T>::get(id.segment))
        else {
            defensive!("a timer has no order, or an order no segment");
            return;
        };
        if Self::cancel_if_held(id, &mut segment) {
            return;
        }
        let Some(holder) = segment.holders.get(usize::from(id.place)) else { return };
        let pause = ChainRules::<T>::get().repair_blocks;
        if let (Some(None), Some(assignee)) = (SecondSeeds::<T>::get(id), &order.progress.assignee) {
            SecondSeeds::<T>::insert(
                id,
                Some(seed_of((T::Randomness::random(b"holdfast/repair").0, order.seed))),
            );
            Self::list_order(assignee, id, true);
            Self::schedule_order(id, order, pause);
            return;
        }
        let failed = Self::release_assignee(id, &mut order, &holder.miner);
        if failed.is_some() {
            order.progress.failures.saturating_inc();
            if let Some(doublings) = order.progress.failures.checked_sub(BACK_OFF_AFTER) {
                return Self::back_off(id, order, pause.saturating_mul(1 << doublings.min(MAX_DOUBLINGS)));
            }
        }
        Orders::<T>::insert(id, &order);
        // It has had its turn in the queue already, if it had an assignee.
        if failed.is_none()
            || !Self::find_assignee(id, order, |request| Self::draw_assignee(request, failed, spent)).0
        {
            Self::queue_repairs(&id.segment, &segment);
        }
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
        OpenRepairs::<T>::mutate(&miner, |count| count.saturating_inc());
        order.progress.assignee = Some(miner.clone());
        let deadline = Self::schedule_order(id, order, blocks);
        Self::deposit_event(Event::RepairAssigned { order: id, miner, deadline });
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
        OpenRepairs::<T>::mutate_exists(&miner, |count| {
            *count = count.and_then(|count| count.checked_sub(1)).filter(|left| *left > 0)
        });
        SecondSeeds::<T>::remove(id);
        Some(miner)
    }

    fn list_order(miner: &T::AccountId, id: OrderId, listed: bool) {
        MinerOrders::<T>::set(miner, id, listed.then_some(()));
        OrderChanges::<T>::mutate(miner, |count| count.saturating_inc());
    }

    pub(crate) fn back_off(id: OrderId, order: Order<T::AccountId>, blocks: u32) {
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
