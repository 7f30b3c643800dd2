//! Shared segments: their references, from a declaration to their release.

use crate::{holders::Availability, *};
use alloc::{collections::BTreeSet, vec::Vec};
use frame_support::{defensive, pallet_prelude::*, weights::WeightMeter};
use holdfast_primitives::{
    DealHash, Geometry, SegmentList, declaration::SegmentKey, geometry::MAX_FRAGMENTS,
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
    pub(crate) fn reference_segments(deal_hash: DealHash, geometry: &Geometry, list: &[SegmentList]) {
        let mut keys = Vec::new();
        for (index, declared) in list.iter().enumerate() {
            let height = geometry.segment_height(index);
            let key = declared.key(height);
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

    /// Makes the deal's miners the holders of its needed segments. Where another deal stored one
    /// first, that deal's holders stay: mixing the two could put two fragments on one miner.
    pub(crate) fn place_segments(deal_hash: DealHash, deal: &DealOf<T>) {
        let holders = deal.assignments.iter().map(|place| Holder::new(place.miner.clone()));
        let holders = PerFragment::truncate_from(holders.collect());
        for (key, segment) in Self::needed_segments(deal_hash, deal) {
            if !segment.is_stored() {
                Segments::<T>::insert(key, Segment { holders: holders.clone(), ..segment });
            }
        }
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
        segment.holders.len() as u32
    }
}
