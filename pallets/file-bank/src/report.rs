//! `transfer_report`: miners say that they have their fragments.

use crate::*;
use alloc::vec::Vec;
use frame_support::pallet_prelude::*;
use holdfast_primitives::{
    DealHash,
    declaration::MAX_REPORTED_DEALS,
    traits::MinerRegistry,
    views::{FileState, ReportFailure},
};

impl<T: Config> Pallet<T> {
    pub(crate) fn report(miner: T::AccountId, deal_hashes: &[DealHash]) -> DispatchResultWithPostInfo {
        ensure!((1..=MAX_REPORTED_DEALS).contains(&deal_hashes.len()), Error::<T>::WrongReportLength);
        ensure!(T::Miners::standing(&miner).is_some(), Error::<T>::NotAMiner);

        let mut failed = Vec::new();
        let mut spent = T::WeightInfo::transfer_report(deal_hashes.len() as u32);
        for &deal_hash in deal_hashes {
            if let Err(reason) = Self::report_one(&miner, deal_hash, &mut spent) {
                failed.push((deal_hash, reason));
            }
        }
        let pays = if failed.is_empty() { Pays::No } else { Pays::Yes };
        if !failed.is_empty() {
            Self::deposit_event(Event::ReportsFailed { miner, failed });
        }
        Ok((Some(spent), pays).into())
    }

    /// A deal's last report places its segments, and adds that to `spent`.
    fn report_one(
        miner: &T::AccountId,
        deal_hash: DealHash,
        spent: &mut Weight,
    ) -> Result<(), ReportFailure> {
        let mut deal = Deals::<T>::get(deal_hash).ok_or(ReportFailure::UnknownDeal)?;
        let place = deal
            .assignments
            .iter_mut()
            .find(|place| place.miner == *miner)
            .ok_or(ReportFailure::NotAssigned)?;
        ensure!(!place.reported, ReportFailure::AlreadyReported);
        place.reported = true;
        Self::deposit_event(Event::TransferReported { deal_hash, miner: miner.clone() });

        if deal.state() == FileState::Calculate {
            Self::place_segments(deal_hash, &deal);
            Self::start_calculate(deal_hash, &mut deal);
            spent.saturating_accrue(T::WeightInfo::place_segments(deal.needed.len() as u32));
        }
        Deals::<T>::insert(deal_hash, deal);
        Ok(())
    }
}
