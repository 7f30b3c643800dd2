//! Work that grows with a whole set: sending its fragments to repair, and clearing it away.

use crate::*;
use frame_support::weights::{Weight, WeightMeter};
use holdfast_primitives::{
    PieceId, declaration::SegmentKey, duties::OrderId, proof::SetId, traits::MinerRegistry, views::MinerState,
};

/// The three queues of chores, and the release of lapsed files.
pub(crate) const LANES: u64 = 4;

impl<T: Config> Pallet<T> {
    pub(crate) fn queue_chore(chore: Chore<T::AccountId>) {
        let lane = match chore {
            Chore::Evict { cause: Cause::Lost(_), .. } => Lane::Losses,
            Chore::Evict { .. } => Lane::Evictions,
            Chore::Scrap { .. } => Lane::Scrap,
        };
        let (first, next) = ChoreRange::<T>::get(lane);
        Chores::<T>::insert(lane, next, chore);
        ChoreRange::<T>::insert(lane, (first, next.saturating_add(1)));
    }

    /// Each lane gets its share, so that none can hold up another. What is left goes to the most urgent: a miner is
    /// challenged on a fragment that it lost until that is evicted.
    pub(crate) fn run_chores(meter: &mut WeightMeter) {
        let lanes: [fn(&mut WeightMeter); LANES as usize] = [
            |meter| Self::run_lane(Lane::Losses, meter),
            |meter| Self::run_lane(Lane::Evictions, meter),
            Self::release_lapsed,
            |meter| Self::run_lane(Lane::Scrap, meter),
        ];
        meter.consume(holdfast_primitives::timers::run_metered(meter.remaining() / LANES, lanes));
        lanes.into_iter().for_each(|run| run(meter));
    }

    pub(crate) fn run_lane(lane: Lane, meter: &mut WeightMeter) {
        while meter.try_consume(T::WeightInfo::next_chore()).is_ok() {
            let (first, next) = ChoreRange::<T>::get(lane);
            let Some(mut chore) = Chores::<T>::take(lane, first) else { return };
            loop {
                if !meter.can_consume(Self::max_chore_weight()) {
                    return Chores::<T>::insert(lane, first, chore);
                }
                let mut spent = Weight::zero();
                let has_more = Self::step_chore(&mut chore, &mut spent);
                meter.consume(spent);
                if !has_more {
                    break;
                }
            }
            ChoreRange::<T>::insert(lane, (first.saturating_add(1), next));
        }
    }

    /// Returns whether there was anything left to do. `spent` gets the step's weight.
    pub(crate) fn step_chore(chore: &mut Chore<T::AccountId>, spent: &mut Weight) -> bool {
        match chore {
            Chore::Evict { miner, set, cause, after } => {
                spent.saturating_accrue(T::WeightInfo::next_placement());
                if *cause == Cause::Exit && !Self::is_leaving(miner, *set) {
                    return false;
                }
                let Some((fragment, segment, place)) = Self::next_placement(miner, *cause, *after) else {
                    if *cause == Cause::SetEnded {
                        TerminatedSets::<T>::remove(*set);
                    }
                    return false;
                };
                *after = Some((fragment, segment));
                spent.saturating_accrue(T::WeightInfo::evict());
                if let Some(weakened) = Self::evict(OrderId { segment, place }, *set, *cause, spent) {
                    Self::queue_repairs(&segment, &weakened);
                    spent.saturating_accrue(T::WeightInfo::queue_repairs(weakened.holders.len() as u32));
                }
                true
            }
            Chore::Scrap { miner, set } => {
                spent.saturating_accrue(T::WeightInfo::scrap());
                Self::clear_one_entry(miner, *set)
            }
        }
    }

    /// Not if the miner is back. Nor if its set has ended, for which there is another chore.
    fn is_leaving(miner: &T::AccountId, set: SetId) -> bool {
        DataSets::<T>::contains_key(set)
            && T::Miners::standing(miner)
                .is_some_and(|miner| miner.exiting || miner.state != MinerState::Active)
    }

    fn next_placement(
        miner: &T::AccountId,
        cause: Cause,
        after: Option<(PieceId, SegmentKey)>,
    ) -> Option<(PieceId, SegmentKey, u8)> {
        let last =
            after.map(|(fragment, segment)| Placements::<T>::hashed_key_for((miner, fragment, segment)));
        if let Cause::Lost(fragment) = cause {
            let (segment, place) = match last {
                Some(last) => Placements::<T>::iter_prefix_from((miner, fragment), last).next(),
                None => Placements::<T>::iter_prefix((miner, fragment)).next(),
            }?;
            return Some((fragment, segment, place));
        }
        let ((fragment, segment), place) = match last {
            Some(last) => Placements::<T>::iter_prefix_from((miner,), last).next(),
            None => Placements::<T>::iter_prefix((miner,)).next(),
        }?;
        Some((fragment, segment, place))
    }

    /// Returns the segment, or `None` for a fragment that the miner has since proven into a newer set. `spent` gets
    /// the fine.
    pub(crate) fn evict(
        at: OrderId,
        set: SetId,
        cause: Cause,
        spent: &mut Weight,
    ) -> Option<Segment<T::AccountId>> {
        let mut segment = Segments::<T>::get(at.segment)?;
        let (holder, fragment) = segment.place_mut(at.place).filter(|(holder, _)| holder.set == Some(set))?;
        if cause != Cause::Exit {
            holder.set = None;
            Self::drop_holding(set, fragment);
        }
        let was_reported = matches!(cause, Cause::Lost(_));
        if was_reported || TerminatedSets::<T>::contains_key(set) {
            spent.saturating_accrue(Self::fine(at, &holder.miner, fragment));
        }
        Self::open_order(at, holder, fragment, was_reported);
        Segments::<T>::insert(at.segment, &segment);
        Some(segment)
    }

    fn clear_one_entry(miner: &T::AccountId, set: SetId) -> bool {
        let Some((number, piece)) = SetPieces::<T>::drain_prefix(set).next() else {
            return SumTree::<T>::drain_prefix(set).next().is_some();
        };
        Removals::<T>::remove(set, number);
        Holdings::<T>::remove(set, piece.id);
        Self::unpin(miner, piece.id);
        true
    }
}
