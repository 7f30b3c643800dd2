//! The price of the work that hooks and free transactions do, which whoever causes it pays.

use crate::*;
use frame_support::{
    pallet_prelude::*,
    traits::{
        fungible::MutateHold,
        tokens::{Fortitude, Precision},
    },
    weights::constants::WEIGHT_REF_TIME_PER_SECOND,
};
use holdfast_primitives::{
    Node, PieceId, SegmentList,
    geometry::{Geometry, MAX_FRAGMENTS, fragment_height},
    safeguards::DEAL_CHALLENGES,
    traits::MinerRegistry,
};
use sp_runtime::{Rounding, SaturatedConversion, helpers_128bit::multiply_by_rational_with_rounding};

/// The depth of a bank set's sum tree that a fee allows for: that of a million fragments.
const USUAL_TREE_DEPTH: u32 = 20;

impl<T: Config> Pallet<T> {
    fn price_of(work: Weight, proof_bytes: u32) -> u128 {
        let (picoseconds, second) = (work.ref_time().into(), WEIGHT_REF_TIME_PER_SECOND.into());
        multiply_by_rational_with_rounding(WorkPrice::<T>::get(), picoseconds, second, Rounding::Up)
            .unwrap_or(u128::MAX)
            .saturating_add(ProofBytePrice::<T>::get().saturating_mul(proof_bytes.into()))
    }

    /// The most that a declaration burns beside its transaction fee: what it does if no segment is shared.
    pub fn max_work_fee(file_hash: &PieceId, deal_info: &[SegmentList]) -> u128 {
        let fragments = deal_info.first().map_or(0, |segment| segment.fragment_list.len());
        Geometry::of(file_hash.raw_size)
            .map_or(0, |geometry| Self::work_fee(&geometry, deal_info.len(), fragments))
    }

    /// For all that follows a declaration, to the release of its last fragment. That is more than the deadlines of a
    /// deal which is never sent take.
    fn work_fee(geometry: &Geometry, needed: usize, fragments: usize) -> u128 {
        let miners = if needed == 0 { 0 } else { fragments.min(MAX_FRAGMENTS as usize) as u32 };
        let each_segment = T::WeightInfo::book_segment(0).saturating_add(T::WeightInfo::release_segment(0));
        let each_needed = T::WeightInfo::book_segment(miners)
            .saturating_add(T::WeightInfo::release_segment(miners))
            .saturating_add(T::WeightInfo::apply_removal(USUAL_TREE_DEPTH).saturating_mul(miners.into()));
        let (mut each_miner, mut proof_bytes) = (T::WeightInfo::transfer_report(1), 0);
        if CheckReports::<T>::get() {
            each_miner.saturating_accrue(T::WeightInfo::prove_deal());
            let nodes = u32::from(fragment_height(geometry.segment_height(0))) + 1;
            proof_bytes = miners * DEAL_CHALLENGES * nodes * size_of::<Node>() as u32;
        }
        let work = (each_segment.saturating_mul(geometry.segment_count() as u64))
            .saturating_add(each_needed.saturating_mul(needed as u64))
            .saturating_add(each_miner.saturating_mul(miners.into()))
            .saturating_add(T::WeightInfo::activate(1, miners));
        Self::price_of(work, proof_bytes)
    }

    pub(crate) fn charge_declarer(
        user: &T::AccountId,
        geometry: &Geometry,
        needed: usize,
        fragments: usize,
    ) -> DispatchResult {
        let amount = Self::work_fee(geometry, needed, fragments);
        if amount > 0 {
            // This kind of currency burns only what is on hold.
            let (reason, fee) = (HoldReason::File.into(), amount.saturated_into());
            T::Currency::hold(&reason, user, fee).map_err(|_| Error::<T>::CannotAffordWork)?;
            T::Currency::burn_held(&reason, user, fee, Precision::Exact, Fortitude::Force)?;
            Self::deposit_event(Event::WorkCharged { account: user.clone(), amount });
        }
        Ok(())
    }

    /// Returns whether the miner paid in full.
    pub(crate) fn charge_miner(miner: &T::AccountId, work: Weight, proof_bytes: u32) -> bool {
        let price = Self::price_of(work, proof_bytes);
        let amount = if price > 0 { T::Miners::charge(miner, price) } else { 0 };
        if amount > 0 {
            Self::deposit_event(Event::WorkCharged { account: miner.clone(), amount });
        }
        amount == price
    }
}
