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
        Self::set_timer(deal_hash, deal, ChainRules::<T>::get().calculate_blocks);
        Self::deposit_event(Event::FileStored { file_hash, deal_hash });
    }

    pub(crate) fn force_calculate_end(deal_hash: DealHash) -> DispatchResult {
        let mut deal = Self::deal_in(FileState::Calculate, deal_hash).ok_or(Error::<T>::NotInCalculate)?;
        Self::set_timer(deal_hash, &mut deal, 1);
        Deals::<T>::insert(deal_hash, &deal);
        Self::end_calculate(deal_hash, deal, &mut WeightMeter::with_limit(T::HookWeight::get()));
        Ok(())
    }

    /// Books as many of the file's segments as the meter allows. Returns whether the file is now
    /// Active; if not, its timer stays.
    pub(crate) fn end_calculate(deal_hash: DealHash, mut deal: DealOf<T>, meter: &mut WeightMeter) -> bool {
        let weight = T::WeightInfo::activate(deal.waiting.len() as u32, deal.assignments.len() as u32);
        if meter.try_consume(weight).is_err() {
            return false;
        }
        let most = Self::max_booking_weight(&deal);
        for (index, key) in FileSegments::<T>::get(deal_hash).iter().enumerate().skip(deal.booked as usize) {
            if !meter.can_consume(most) {
                Deals::<T>::insert(deal_hash, deal);
                return false;
            }
            let supplied = if deal.needs(index) { &deal.assignments[..] } else { &[] };
            meter.consume(Self::book_segment(key, supplied));
            deal.booked += 1;
        }
        Self::activate(deal_hash, deal);
        true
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
