//! Finding assignees for repair orders: the weakest segment first, and no more at a time than a miner can do.

use crate::{holders::Availability, *};
use alloc::vec::Vec;
use codec::Encode;
use frame_support::weights::{Weight, WeightMeter};
use holdfast_primitives::{
    declaration::SegmentKey,
    duties::OrderId,
    geometry::MAX_FRAGMENTS,
    traits::{DrawRequest, MinerRegistry},
};

/// The rank of a segment that cannot be rebuilt. Its repairs would only keep miners from those that can.
const UNREADABLE_RANK: u8 = MAX_FRAGMENTS as u8 + 1;
/// A block's assignments stop once this many draws have met a busy miner. To go on would hand the fragments to
/// whoever is idle, and so to whoever has the most accounts.
const MAX_BUSY_DRAWS: u32 = 8;
/// The orders of a segment that cannot be rebuilt go only to a miner that has less than its limit divided by this. Anyone can make
/// segments that cannot be rebuilt, and their orders must leave room for the others.
const UNREADABLE_LIMIT_DIVISOR: u32 = 4;

impl<T: Config> Pallet<T> {
    fn can_rebuild(
        key: &SegmentKey,
        segment: &Segment<T::AccountId>,
        availability: &mut Availability<T>,
    ) -> bool {
        Self::has_refill(key) || availability.is_readable(segment)
    }

    /// Puts a segment in the queue, or moves it. Its rank is the number of its fragments that can be counted on.
    pub(crate) fn queue_repairs(key: &SegmentKey, segment: &Segment<T::AccountId>) {
        let mut availability = Availability::<T>::default();
        let rank = if Self::can_rebuild(key, segment, &mut availability) {
            segment
                .holders
                .iter()
                .filter(|holder| !holder.repairing && availability.of(segment, holder))
                .count() as u8
        } else {
            UNREADABLE_RANK
        };
        Self::unqueue_repairs(key);
        RepairRanks::<T>::insert(key, rank);
        RepairQueue::<T>::insert(rank, key, ());
    }

    pub(crate) fn unqueue_repairs(key: &SegmentKey) {
        if let Some(rank) = RepairRanks::<T>::take(key) {
            RepairQueue::<T>::remove(rank, key);
        }
    }

    /// An order is in the queue while it has no timer.
    pub(crate) fn is_queued(id: OrderId, order: &Order<T::AccountId>) -> bool {
        !OrderTimers::<T>::contains_key(order.progress.due, id)
    }

    pub(crate) fn run_repair_queue(meter: &mut WeightMeter) {
        let (mut queue, mut busy) = (RepairQueue::<T>::iter_keys(), 0);
        let most = Self::max_assignment_weight(T::Miners::current_draw_weight());
        while meter.can_consume(T::WeightInfo::next_repairs(MAX_FRAGMENTS)) {
            let key = queue.next().map(|(_, key)| key);
            let ids = key.map(Self::orders_of).unwrap_or_default();
            meter.consume(T::WeightInfo::next_repairs(ids.len() as u32));
            let (Some(key), busy_before) = (key, busy) else { return };
            for (id, order) in ids.into_iter().filter_map(|id| Some((id, Orders::<T>::get(id)?))) {
                if !Self::is_queued(id, &order) {
                    continue;
                }
                if busy == MAX_BUSY_DRAWS || !meter.can_consume(most) {
                    return;
                }
                let mut drawing = Weight::zero();
                let (has_left, weight) = Self::find_assignee(id, order, |request| {
                    Self::draw_assignee(request, None, &mut drawing)
                });
                busy += u32::from(!has_left);
                meter.consume(weight.saturating_add(drawing));
            }
            if busy == busy_before {
                Self::unqueue_repairs(&key);
            }
        }
    }

    fn orders_of(segment: SegmentKey) -> Vec<OrderId> {
        let holders = Segments::<T>::get(segment).map(|segment| segment.holders).unwrap_or_default();
        let repairing = (0..).zip(holders).filter(|(_, holder)| holder.repairing);
        repairing.map(|(place, _)| OrderId { segment, place }).collect()
    }

    /// Assigns a stored order that has no timer, cancels it, or has it wait for an eligible miner. Returns whether it
    /// did, and its weight apart from `draw`. If the miner that was drawn is busy, nothing changes.
    pub(crate) fn find_assignee(
        id: OrderId,
        order: Order<T::AccountId>,
        draw: impl FnOnce(DrawRequest<T::AccountId>) -> Option<T::AccountId>,
    ) -> (bool, Weight) {
        let Some(mut segment) = Segments::<T>::get(id.segment) else { return (true, Weight::zero()) };
        if Self::cancel_if_held(id, &mut segment) {
            return (true, T::WeightInfo::advance_order());
        }
        let (blocks, limit) = (ChainRules::<T>::get().repair_blocks, MaxOpenRepairs::<T>::get());
        let can_rebuild = Self::can_rebuild(&id.segment, &segment, &mut Availability::default());
        let limit = if can_rebuild { limit } else { limit.div_ceil(UNREADABLE_LIMIT_DIVISOR) };
        let is_busy = |miner: &T::AccountId| (1..=OpenRepairs::<T>::get(miner)).contains(&limit);
        let (fragments, placed, subject) =
            (segment.holders.len(), Self::in_other_places(id, &segment), id.encode());
        let weight = T::WeightInfo::assign_repair(fragments as u32);
        match draw(DrawRequest::new(fragments, order.fragment.raw_size, &subject).beside(1, &placed, &[])) {
            Some(miner) if !is_busy(&miner) => Self::assign_order(id, order, miner, blocks),
            Some(_) if can_rebuild => return (false, weight),
            _ => Self::back_off(id, order, blocks),
        }
        (true, weight)
    }

    /// Those who hold or repair another fragment of the segment. A holder under repair counts in its domain too, since
    /// it may come back and keep its place.
    fn in_other_places(id: OrderId, segment: &Segment<T::AccountId>) -> Vec<T::AccountId> {
        let mut placed = Vec::new();
        for (place, holder) in (0u8..).zip(&segment.holders).filter(|(place, _)| *place != id.place) {
            placed.push(holder.miner.clone());
            let order = holder.repairing.then(|| Orders::<T>::get(OrderId { place, ..id })).flatten();
            placed.extend(
                order.and_then(|order| order.progress.assignee).filter(|miner| *miner != holder.miner),
            );
        }
        placed
    }

    /// The old holder can be drawn too. The one that has just `failed` is drawn only if there is no other.
    pub(crate) fn draw_assignee(
        request: DrawRequest<T::AccountId>,
        failed: Option<T::AccountId>,
        spent: &mut Weight,
    ) -> Option<T::AccountId> {
        let mut draw = |except: &[T::AccountId]| {
            let first = DrawRequest::new(request.fragments, request.bytes, request.subject);
            T::Miners::draw_for(&first.beside(1, request.placed, except), spent).pop()
        };
        failed.and_then(|failed| draw(&[failed])).or_else(|| draw(&[]))
    }
}
