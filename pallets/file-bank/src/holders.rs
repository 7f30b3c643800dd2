//! A segment's holders: whether each can be counted on, and how they come and go.

use crate::*;
use alloc::collections::BTreeMap;
use frame_support::weights::Weight;
use holdfast_primitives::{
    declaration::SegmentKey, duties::OrderId, geometry::DATA_FRAGMENTS, proof::SetId, traits::MinerRegistry,
    views::MinerState,
};

/// Tells which fragments are available, and reads each miner's standing once.
#[derive(frame_support::DefaultNoBound)]
pub(crate) struct Availability<T: Config>(BTreeMap<T::AccountId, Option<SetId>>);

impl<T: Config> Availability<T> {
    /// The miner's bank set, if it made its last proof.
    pub fn proven_set(&mut self, miner: &T::AccountId) -> Option<SetId> {
        *self.0.entry(miner.clone()).or_insert_with(|| {
            T::Miners::standing(miner).filter(|standing| standing.state == MinerState::Active)?;
            BankSets::<T>::get(miner)
        })
    }

    /// What it has read so far.
    pub fn weight(&self) -> Weight {
        T::WeightInfo::read_standing(self.0.len() as u32)
    }

    pub fn of(&mut self, segment: &Segment<T::AccountId>, holder: &Holder<T::AccountId>) -> bool {
        self.proven_set(&holder.miner).is_some_and(|set| !segment.booked || holder.set == Some(set))
    }

    pub fn count(&mut self, segment: &Segment<T::AccountId>) -> usize {
        segment.holders.iter().filter(|holder| self.of(segment, holder)).count()
    }

    pub fn is_readable(&mut self, segment: &Segment<T::AccountId>) -> bool {
        self.count(segment) >= DATA_FRAGMENTS
    }
}

impl<T: Config> Pallet<T> {
    /// Enters a stored segment's fragments in their miners' bank sets, unless that was done before. A holder whose
    /// place is not `trusted` has lost its fragment, as far as anyone knows. Returns its weight.
    pub(crate) fn book_segment(key: &SegmentKey, trusted: impl Fn(usize) -> bool) -> Weight {
        let Some(mut segment) = Segments::<T>::get(key).filter(|segment| !segment.booked) else {
            return T::WeightInfo::book_segment(0);
        };
        let mut spent = T::WeightInfo::book_segment(segment.holders.len() as u32);
        segment.booked = true;
        for place in 0..segment.holders.len() {
            Self::book_holder(
                OrderId { segment: *key, place: place as u8 },
                &mut segment,
                trusted(place),
                &mut spent,
            );
        }
        if segment.holders.iter().any(|holder| holder.repairing) {
            Self::queue_repairs(key, &segment);
            spent.saturating_accrue(T::WeightInfo::queue_repairs(segment.holders.len() as u32));
        }
        Segments::<T>::insert(key, segment);
        spent
    }

    /// A miner that is not trusted, or was terminated or began to exit since it took the fragment, gets an order at
    /// once. It stays listed, and so keeps the bytes. The caller stores the segment, and queues its repairs. `spent`
    /// gets what not every booking takes.
    pub(crate) fn book_holder(
        at: OrderId,
        segment: &mut Segment<T::AccountId>,
        trusted: bool,
        spent: &mut Weight,
    ) {
        let Some((holder, fragment)) = segment.place_mut(at.place) else { return };
        Placements::<T>::insert((&holder.miner, fragment, at.segment), at.place);
        if trusted {
            holder.set = Self::take_holding(&holder.miner, fragment, spent);
        } else {
            spent.saturating_accrue(Self::fine(at, &holder.miner, fragment));
        }
        if !trusted || Self::free_capacity(&holder.miner).is_err() {
            Self::open_order(at, holder, fragment, false);
            spent.saturating_accrue(T::WeightInfo::open_order());
        }
    }

    pub(crate) fn remove_holders(key: SegmentKey, segment: &Segment<T::AccountId>) {
        for place in 0..segment.holders.len() {
            Self::remove_holder(OrderId { segment: key, place: place as u8 }, segment);
        }
    }

    /// Undoes a holder's booking, and closes its order. The caller replaces it, or removes the segment.
    pub(crate) fn remove_holder(at: OrderId, segment: &Segment<T::AccountId>) {
        let place = usize::from(at.place);
        let (Some(holder), Some(fragment)) = (segment.holders.get(place), segment.fragment(place)) else {
            return;
        };
        Placements::<T>::remove((&holder.miner, fragment, at.segment));
        Self::log_release(&holder.miner, fragment);
        if let Some(set) = holder.set {
            Self::drop_holding(set, fragment);
        }
        if holder.repairing {
            Self::close_order(at, &holder.miner);
        }
    }
}
