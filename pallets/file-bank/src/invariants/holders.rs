//! The invariants of holders, repair orders and miners' capacity.

use super::{UsageByAccount, same_usage};
use crate::*;
use alloc::collections::{BTreeMap, BTreeSet};
use frame_support::ensure;
use holdfast_primitives::{PieceId, duties::OrderId, proof::SetId, traits::MinerRegistry};
use sp_runtime::DispatchResult;

impl<T: Config> Pallet<T> {
    pub(super) fn check_holders() -> DispatchResult {
        let mut tasked: BTreeSet<(T::AccountId, PieceId)> = BTreeSet::new();
        for (deal_hash, deal) in Deals::<T>::iter() {
            for (place, assignment) in (0u8..).zip(&deal.assignments) {
                tasked.extend(
                    Self::task_fragments(deal_hash, place)
                        .into_iter()
                        .map(|piece| (assignment.miner.clone(), piece)),
                );
            }
        }
        let evicting: BTreeSet<SetId> = Chores::<T>::iter_values()
            .filter_map(|chore| if let Chore::Evict { set, .. } = chore { Some(set) } else { None })
            .collect();
        let (mut placements, mut orders) = (BTreeMap::new(), BTreeSet::new());
        let mut refs: BTreeMap<(SetId, PieceId), u64> = BTreeMap::new();
        for (key, segment) in Segments::<T>::iter().filter(|(_, segment)| segment.is_stored()) {
            let mut miners: BTreeSet<T::AccountId> =
                segment.holders.iter().map(|holder| holder.miner.clone()).collect();
            ensure!(miners.len() == segment.fragments.len(), "a segment's fragments lack distinct holders");
            for (place, (holder, fragment)) in (0u8..).zip(segment.placements()) {
                if !segment.booked {
                    ensure!(
                        tasked.contains(&(holder.miner.clone(), fragment)),
                        "nothing tells a holder to keep its fragment"
                    );
                    continue;
                }
                placements.insert((holder.miner.clone(), fragment, key), place);
                let live = holder.set.filter(|set| DataSets::<T>::contains_key(set));
                if let Some(set) = live {
                    ensure!(
                        BankSets::<T>::get(&holder.miner) == live,
                        "a fragment is in another miner's set"
                    );
                    *refs.entry((set, fragment)).or_default() += 1;
                }
                let is_settled = live.is_some() && Self::free_capacity(&holder.miner).is_ok();
                let is_seen_to = holder.repairing || holder.set.is_some_and(|set| evicting.contains(&set));
                ensure!(is_settled || is_seen_to, "a fragment has neither a holder that stays nor an order");
                let id = OrderId { segment: key, place };
                if holder.repairing {
                    orders.insert((holder.miner.clone(), id));
                    let assignee = Orders::<T>::get(id).ok_or("an order is gone")?.progress.assignee;
                    if let Some(assignee) = assignee.filter(|assignee| *assignee != holder.miner) {
                        ensure!(
                            miners.insert(assignee.clone()),
                            "a repair would put two fragments on one miner"
                        );
                        orders.insert((assignee, id));
                    }
                }
            }
        }
        ensure!(
            placements == Placements::<T>::iter().collect(),
            "the placements are not those of the segments"
        );
        let holdings = Holdings::<T>::iter()
            .filter(|(set, _, holding)| holding.refs > 0 && DataSets::<T>::contains_key(set));
        let holdings = holdings.map(|(set, fragment, holding)| ((set, fragment), holding.refs));
        ensure!(refs == holdings.collect(), "the holdings are not those of the segments");
        ensure!(
            orders == MinerOrders::<T>::iter_keys().collect(),
            "the miners' orders are not those of the segments"
        );
        Self::check_orders(orders.into_iter().map(|(_, id)| id).collect())
    }

    fn check_orders(expected: BTreeSet<OrderId>) -> DispatchResult {
        ensure!(expected == Orders::<T>::iter_keys().collect(), "an order has no fragment");
        let assigned = Orders::<T>::iter().filter_map(|(id, order)| Some((order.progress.assignee?, id)));
        ensure!(
            assigned.collect::<BTreeSet<_>>() == AssignedOrders::<T>::iter_keys().collect(),
            "the assignments are not those of the orders"
        );
        let mut timers = BTreeSet::new();
        for (id, order) in Orders::<T>::iter() {
            let is_waiting = order.progress.assignee.is_none() && RepairRanks::<T>::contains_key(id.segment);
            if !(is_waiting && Self::is_queued(id, &order)) {
                timers.insert((order.progress.due, id));
            }
        }
        let ranks: BTreeSet<_> = RepairRanks::<T>::iter().map(|(key, rank)| (rank, key)).collect();
        ensure!(
            ranks == RepairQueue::<T>::iter_keys().collect(),
            "the repair queue is not that of the ranks"
        );
        let mut segments = RepairRanks::<T>::iter_keys().chain(Refills::<T>::iter_keys());
        ensure!(segments.all(Segments::<T>::contains_key), "a rank or a refill outlived its segment");
        ensure!(Fines::<T>::iter_keys().all(|id| expected.contains(&id)), "a fine outlived its order");
        let is_assigned = |id| Orders::<T>::get(id).is_some_and(|order| order.progress.assignee.is_some());
        ensure!(SecondSeeds::<T>::iter_keys().all(is_assigned), "a second challenge outlived its assignee");
        let is_counted =
            |(miner, count)| count as usize <= AssignedOrders::<T>::iter_key_prefix(&miner).count();
        ensure!(OpenRepairs::<T>::iter().all(is_counted), "a miner has fewer repairs than were counted");
        ensure!(
            timers.iter().all(|(due, _)| *due >= OrderCursor::<T>::get()),
            "an order's timer was skipped"
        );
        ensure!(timers == OrderTimers::<T>::iter_keys().collect(), "the timers are not those of the orders");
        Ok(())
    }

    pub(super) fn check_capacity() -> DispatchResult {
        let mut tallies = UsageByAccount::<T::AccountId>::new();
        for deal in Deals::<T>::iter_values() {
            for assignment in deal.assignments {
                tallies.entry(assignment.miner).or_default().locked += deal.task_bytes;
            }
        }
        for order in Orders::<T>::iter_values() {
            if let Some(assignee) = order.progress.assignee {
                tallies.entry(assignee).or_default().locked += order.fragment.raw_size;
            }
        }
        for data in DataSets::<T>::iter_values() {
            tallies.entry(data.info.miner).or_default().used += data.info.bytes;
        }
        ensure!(same_usage(tallies, T::Miners::tallies()), "capacity is not what the fragments add up to");
        Ok(())
    }
}
