//! `transfer_report` and `report_tasks`: miners say that they have their fragments.

use crate::*;
use alloc::vec::Vec;
use frame_support::pallet_prelude::*;
use holdfast_primitives::{
    DealHash,
    declaration::MAX_REPORTED_DEALS,
    traits::MinerRegistry,
    views::{FileState, ReportFailure, TaskDone},
};

impl<T: Config> Pallet<T> {
    /// A deal that comes with its task is accepted only if that is the miner's task still.
    pub(crate) fn report<'a>(
        miner: T::AccountId,
        deals: impl ExactSizeIterator<Item = (DealHash, Option<&'a TaskDone>)>,
    ) -> DispatchResultWithPostInfo {
        ensure!((1..=MAX_REPORTED_DEALS).contains(&deals.len()), Error::<T>::WrongReportLength);
        ensure!(T::Miners::standing(&miner).is_some(), Error::<T>::NotAMiner);

        let mut failed = Vec::new();
        let mut spent = T::WeightInfo::transfer_report(deals.len() as u32);
        for (deal_hash, task) in deals {
            if let Err(reason) = Self::report_one(&miner, deal_hash, task, &mut spent) {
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
        task: Option<&TaskDone>,
        spent: &mut Weight,
    ) -> Result<(), ReportFailure> {
        let mut deal = Deals::<T>::get(deal_hash).ok_or(ReportFailure::UnknownDeal)?;
        let is_that_task = |place: &usize| {
            task.is_none_or(|task| usize::from(task.place) == *place && task.needed[..] == deal.needed[..])
        };
        let place = deal.place_of(miner).filter(is_that_task);
        let place =
            place.and_then(|place| deal.assignments.get_mut(place)).ok_or(ReportFailure::NotAssigned)?;
        ensure!(!place.reported, ReportFailure::AlreadyReported);
        place.reported = true;
        Self::deposit_event(Event::TransferReported { deal_hash, miner: miner.clone() });

        if deal.state() == FileState::Calculate {
            Self::place_segments(deal_hash, &deal);
            Self::start_calculate(deal_hash, &mut deal);
            spent.saturating_accrue(T::WeightInfo::place_segments(deal.needed.len() as u32));
        } else {
            // That is less work than the start of Calculate, which the weight covers.
            Self::shorten_deadline(deal_hash, &mut deal);
        }
        Deals::<T>::insert(deal_hash, deal);
        Ok(())
    }
}
