//! The second stage of a deal: from the last report to Active.

use crate::*;
use frame_support::{defensive, pallet_prelude::*, weights::WeightMeter};
use holdfast_primitives::{DealHash, PieceId, traits::SpaceLedger, views::FileState};

impl<T: Config> Pallet<T> {
    /// The caller stores the deal.
    pub(crate) fn start_calculate(deal_hash: DealHash, deal: &mut DealOf<T>) {
        let file_hash = deal.file_hash;
        if !deal.is_refill() {
            Self::change_file(file_hash, deal_hash, |file| {
                file.state = FileState::Calculate;
                file.completion = Some(Self::now());
            });
        }
        let mut blocks = ChainRules::<T>::get().calculate_blocks;
        if CheckReports::<T>::get() && !deal.assignments.is_empty() {
            let earliest_end = Self::now().saturating_add(blocks);
            Checks::<T>::insert(deal_hash, Check { seed: None, proven: 0, earliest_end, deadline: 0 });
            blocks = 1;
        }
        Self::set_timer(deal_hash, deal, blocks);
        Self::deposit_event(Event::FileStored { file_hash, deal_hash });
    }

    pub(crate) fn force_calculate_end(deal_hash: DealHash) -> DispatchResult {
        let mut deal = Self::deal_in(FileState::Calculate, deal_hash).ok_or(Error::<T>::NotInCalculate)?;
        Checks::<T>::remove(deal_hash);
        Self::set_booking_timer(deal_hash, &mut deal, 1);
        Deals::<T>::insert(deal_hash, &deal);
        Self::end_calculate(deal_hash, deal, &mut WeightMeter::with_limit(T::HookWeight::get()));
        Ok(())
    }

    /// At the deal's timer: it waits for its check, or its booking begins in this block.
    pub(crate) fn advance_calculate(deal_hash: DealHash, mut deal: DealOf<T>) {
        match Self::advance_check(deal_hash, &deal) {
            Some(blocks) => Self::set_timer(deal_hash, &mut deal, blocks),
            None => Self::set_booking_timer(deal_hash, &mut deal, 0),
        }
        Deals::<T>::insert(deal_hash, deal);
    }

    /// Every segment of the file must be booked.
    pub(crate) fn activate(deal_hash: DealHash, deal: DealOf<T>) {
        let file_hash = deal.file_hash;
        Self::change_file(file_hash, deal_hash, |file| {
            file.state = FileState::Active;
            for user in &deal.waiting {
                T::Space::settle(user, file.charged_bytes);
            }
        });
        Self::close_deal(deal_hash, &deal);
        Self::deposit_event(Event::FileActive { file_hash, deal_hash });
    }

    fn change_file(file_hash: PieceId, deal_hash: DealHash, change: impl FnOnce(&mut File)) {
        Files::<T>::mutate(file_hash, deal_hash, |file| match file {
            Some(file) => change(file),
            None => {
                defensive!("a deal has no file");
            }
        });
    }
}
