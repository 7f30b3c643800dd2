//! Shared segments: their references, from a declaration to their release.

use crate::{declare::Sharing, holders::Availability, *};
use alloc::{
    collections::{BTreeMap, BTreeSet},
    vec::Vec,
};
use frame_support::{defensive, pallet_prelude::*, weights::WeightMeter};
use holdfast_primitives::{
    DealHash, Geometry, SegmentList, declaration::SegmentKey, geometry::MAX_FRAGMENTS, proof::seed_of,
};
use sp_runtime::Saturating;

/// Which of a file's segments are available.
pub(crate) struct SegmentScan {
    /// The first index of each distinct segment that cannot be read.
    pub needed: PerSegment<u16>,
    pub all_booked: bool,
}

impl<T: Config> Pallet<T> {
    /// Takes a reference on each segment of a checked declaration, and records the list.
    pub(crate) fn reference_segments(
        deal_hash: DealHash,
        sharing: Sharing,
        geometry: &Geometry,
        list: &[SegmentList],
    ) {
        let mut keys = Vec::new();
        for (index, declared) in list.iter().enumerate() {
            let height = geometry.segment_height(index);
            let key = match sharing {
                Sharing::Shared => declared.key(height),
                Sharing::Own => seed_of((b"holdfast/own-segment", declared.key(height), deal_hash)),
            };
            let mut segment = Segments::<T>::get(key).unwrap_or_else(|| Segment {
                hash: declared.hash,
                height,
                fragments: BoundedVec::truncate_from(declared.fragment_list.clone()),
                holders: BoundedVec::new(),
                booked: false,
                refs: 0,
            });
            segment.refs.saturating_inc();
            Segments::<T>::insert(key, segment);
            keys.push(key);
        }
        FileSegments::<T>::insert(deal_hash, SegmentKeys::truncate_from(keys));
    }

    pub(crate) fn scan_segments(deal_hash: DealHash, spent: &mut Weight) -> SegmentScan {
        let (mut needed, mut seen, mut all_booked) = (Vec::new(), BTreeSet::new(), true);
        let mut availability = Availability::<T>::default();
        for (index, key) in FileSegments::<T>::get(deal_hash).into_iter().enumerate() {
            if let Some(segment) = Segments::<T>::get(key).filter(|_| seen.insert(key)) {
                all_booked &= segment.booked;
                if !availability.is_readable(&segment) {
                    needed.push(index as u16);
                }
            }
        }
        spent.saturating_accrue(availability.weight());
        SegmentScan { needed: BoundedVec::truncate_from(needed), all_booked }
    }

    /// The deal's needed segments, each with its key.
    pub(crate) fn needed_segments(
        deal_hash: DealHash,
        deal: &DealOf<T>,
    ) -> impl Iterator<Item = (SegmentKey, Segment<T::AccountId>)> {
        let keys = FileSegments::<T>::get(deal_hash);
        deal.needed.iter().filter_map(move |&index| {
            let key = *keys.get(usize::from(index))?;
            Some((key, Segments::<T>::get(key)?))
        })
    }

    /// Makes the deal's miners the holders of its needed segments, or their sources if it is a refill.
    pub(crate) fn place_segments(deal_hash: DealHash, deal: &DealOf<T>) {
        if deal.is_refill() {
            return Self::claim_refills(deal_hash, deal);
        }
        let mut taken = BTreeMap::new();
        for (key, segment) in Self::needed_segments(deal_hash, deal) {
            if segment.is_stored() {
                taken.insert(key, segment);
            } else {
                Segments::<T>::insert(key, Segment { holders: deal.holders(), ..segment });
            }
        }
        if !taken.is_empty() {
            Self::fork_segments(deal_hash, deal, taken);
        }
    }

    /// Gives the file copies of its own of segments that other deals have stored. Anyone can declare the same
    /// hashes, so those deals' holders may have nothing.
    pub(crate) fn fork_segments(
        deal_hash: DealHash,
        deal: &DealOf<T>,
        mut forks: BTreeMap<SegmentKey, Segment<T::AccountId>>,
    ) {
        for segment in forks.values_mut() {
            (segment.holders, segment.booked, segment.refs) = (deal.holders(), false, 0);
        }
        // With the block, since the fork of a copy that was deleted may still wait for its release.
        let now = Self::now();
        let forked = |key: &SegmentKey| seed_of((b"holdfast/fork", key, deal_hash, now));
        let (mut keys, mut released) = (FileSegments::<T>::get(deal_hash), Vec::new());
        for key in keys.iter_mut() {
            if let Some(segment) = forks.get_mut(key) {
                segment.refs.saturating_inc();
                released.push(*key);
                *key = forked(key);
            }
        }
        FileSegments::<T>::insert(deal_hash, keys);
        Self::queue_release(SegmentKeys::truncate_from(released));
        Self::deposit_event(Event::SegmentsForked { deal_hash, segments: forks.len() as u32 });
        forks.into_iter().for_each(|(key, segment)| Segments::<T>::insert(forked(&key), segment));
    }

    pub(crate) fn queue_release(keys: SegmentKeys) {
        if !keys.is_empty() {
            Releases::<T>::insert(Releases::<T>::count(), keys);
        }
    }

    /// Drops the references of removed files until none is left or the meter is empty.
    pub(crate) fn run_releases(meter: &mut WeightMeter) {
        while meter.try_consume(T::WeightInfo::next_release()).is_ok() {
            let Some(top) = Releases::<T>::count().checked_sub(1) else { return };
            let mut keys = Releases::<T>::take(top).unwrap_or_default();
            while let Some(key) = keys.last() {
                if !meter.can_consume(T::WeightInfo::release_segment(MAX_FRAGMENTS)) {
                    return Self::queue_release(keys);
                }
                meter.consume(T::WeightInfo::release_segment(Self::release_segment(key)));
                keys.pop();
            }
        }
    }

    /// Drops one reference. Returns how many holdings that touched.
    pub(crate) fn release_segment(key: &SegmentKey) -> u32 {
        let Some(mut segment) = Segments::<T>::get(key) else {
            defensive!("a file referred to a segment that is gone");
            return 0;
        };
        segment.refs.saturating_dec();
        if segment.refs > 0 {
            Segments::<T>::insert(key, segment);
            return 0;
        }
        Segments::<T>::remove(key);
        if !segment.booked {
            return 0;
        }
        Self::remove_holders(*key, &segment);
        Self::unqueue_repairs(key);
        Refills::<T>::remove(key);
        segment.holders.len() as u32
    }
}
