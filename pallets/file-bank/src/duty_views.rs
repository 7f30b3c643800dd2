//! What the runtime API tells a miner of the pieces that it must keep, prove and repair.

use crate::{holders::Availability, *};
use alloc::vec::Vec;
use holdfast_primitives::{
    PieceId,
    duties::{OrderId, Origin, RepairTask},
    proof::{SetId, SetPiece},
    views::PAGE,
};

impl<T: Config> Pallet<T> {
    /// Those of the first [`PAGE`] `pieces` that are in none of the miner's sets or repairs, and for which no
    /// segment lists it.
    pub fn not_held(miner: T::AccountId, pieces: Vec<PieceId>) -> Vec<PieceId> {
        let is_held = |piece: &PieceId| {
            Pins::<T>::contains_key(&miner, piece)
                || Placements::<T>::iter_key_prefix((&miner, piece)).next().is_some()
        };
        pieces.into_iter().take(PAGE).filter(|piece| !is_held(piece)).collect()
    }

    /// A page of the miner's bank fragments, each with whether it must still have it: not if it was
    /// reported lost, or only waits for its removal.
    pub fn holdings(miner: T::AccountId, after: Option<PieceId>) -> Vec<(PieceId, bool)> {
        let Some(set) = BankSets::<T>::get(miner) else { return Vec::new() };
        let rows = match after {
            Some(last) => Holdings::<T>::iter_prefix_from(set, Holdings::<T>::hashed_key_for(set, last)),
            None => Holdings::<T>::iter_prefix(set),
        };
        rows.take(PAGE).map(|(fragment, holding)| (fragment, holding.is_owed())).collect()
    }

    /// A page of the miner's data sets. Its bank set comes first.
    pub fn miner_sets(miner: T::AccountId, after: Option<SetId>) -> Vec<SetId> {
        let bank = BankSets::<T>::get(&miner);
        let others = match after.filter(|last| Some(*last) != bank) {
            Some(last) => {
                PdpSets::<T>::iter_key_prefix_from(&miner, PdpSets::<T>::hashed_key_for(&miner, last))
            }
            None => PdpSets::<T>::iter_key_prefix(&miner),
        };
        bank.filter(|_| after.is_none()).into_iter().chain(others).take(PAGE).collect()
    }

    /// A page of a set's pieces with their numbers, in no order.
    pub fn set_pieces(set: SetId, after: Option<u64>) -> Vec<(u64, SetPiece)> {
        let rows = match after {
            Some(last) => SetPieces::<T>::iter_prefix_from(set, SetPieces::<T>::hashed_key_for(set, last)),
            None => SetPieces::<T>::iter_prefix(set),
        };
        rows.take(if DataSets::<T>::contains_key(set) { PAGE } else { 0 }).collect()
    }

    /// A page of the orders that the miner may close.
    pub fn repair_tasks(miner: T::AccountId, after: Option<OrderId>) -> Vec<RepairTask> {
        let ids = match after {
            Some(last) => {
                MinerOrders::<T>::iter_key_prefix_from(&miner, MinerOrders::<T>::hashed_key_for(&miner, last))
            }
            None => MinerOrders::<T>::iter_key_prefix(&miner),
        };
        Self::tasks_of(&miner, ids)
    }

    /// A page of those that are assigned to it.
    pub fn assigned_repairs(miner: T::AccountId, after: Option<OrderId>) -> Vec<RepairTask> {
        let ids = match after {
            Some(last) => AssignedOrders::<T>::iter_key_prefix_from(
                &miner,
                AssignedOrders::<T>::hashed_key_for(&miner, last),
            ),
            None => AssignedOrders::<T>::iter_key_prefix(&miner),
        };
        Self::tasks_of(&miner, ids)
    }

    fn tasks_of(miner: &T::AccountId, ids: impl Iterator<Item = OrderId>) -> Vec<RepairTask> {
        let task = |id| {
            let order = Orders::<T>::get(id)?;
            let assigned_until =
                (order.progress.assignee.as_ref() == Some(miner)).then_some(order.progress.due);
            Some(RepairTask {
                order: id,
                fragment: order.fragment,
                assigned_until,
                challenges: Self::repair_challenges(id, &order, miner)?,
            })
        };
        ids.take(PAGE).filter_map(task).collect()
    }

    /// The segment of an order. Its own place always shows its holder, who may yet close the order.
    pub fn order_origin(order: OrderId) -> Option<Origin<T::AccountId>> {
        let mut sources = Self::refill_sources(&order.segment);
        sources.get_mut(usize::from(order.place)).map(Option::take);
        let segment = Self::segment_info(order.segment, &sources, &mut Availability::default())?;
        Some(Origin { segment, place: order.place })
    }

    /// A few of the segments that list the miner for this fragment; none unless it must still have it.
    pub fn fragment_origins(miner: T::AccountId, fragment: PieceId) -> Vec<Origin<T::AccountId>> {
        const MAX_ORIGINS: usize = 4;
        let holding = BankSets::<T>::get(&miner).and_then(|set| Holdings::<T>::get(set, fragment));
        let count = if holding.is_some_and(|holding| holding.is_owed()) { MAX_ORIGINS } else { 0 };
        let placements = Placements::<T>::iter_prefix((miner, fragment)).take(count);
        placements.filter_map(|(segment, place)| Self::order_origin(OrderId { segment, place })).collect()
    }
}
