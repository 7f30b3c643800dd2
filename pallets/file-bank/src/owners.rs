//! Gaining and giving up the ownership of a file.

use crate::*;
use frame_support::{
    defensive,
    pallet_prelude::*,
    traits::{fungible::MutateHold, tokens::Precision},
};
use holdfast_primitives::{DealHash, PieceId, SegmentList, traits::SpaceLedger, views::FileState};
use sp_runtime::{SaturatedConversion, Saturating};

impl<T: Config> Pallet<T> {
    /// What owning a file holds of its owner's funds: one item, its names and its hashes, and the records of
    /// each fragment.
    pub fn file_deposit(name_bytes: usize, deal_info: &[SegmentList]) -> BalanceOf<T> {
        let bytes = name_bytes.saturating_add(deal_info.encoded_size());
        let fragments: usize = deal_info.iter().map(|segment| segment.fragment_list.len()).sum();
        DepositPerByte::<T>::get()
            .saturating_mul(bytes.saturated_into())
            .saturating_add(DepositPerFragment::<T>::get().saturating_mul(fragments.saturated_into()))
            .saturating_add(DepositPerItem::<T>::get())
    }

    pub(crate) fn record_owner(
        user: &T::AccountId,
        file_hash: PieceId,
        deal_hash: DealHash,
        deal_info: &[SegmentList],
        names: Names,
    ) -> DispatchResult {
        let deposit = Self::file_deposit(names.file_name.len() + names.bucket_name.len(), deal_info);
        Self::hold_deposit(HoldReason::File, user, deposit)?;
        UserFiles::<T>::insert((user, file_hash, deal_hash), names);
        Owners::<T>::insert(deal_hash, user, deposit);
        Ok(())
    }

    pub(crate) fn erase_owner(user: &T::AccountId, file_hash: PieceId, deal_hash: DealHash) {
        UserFiles::<T>::remove((user, file_hash, deal_hash));
        Self::release_deposit(HoldReason::File, user, Owners::<T>::take(deal_hash, user).unwrap_or_default());
    }

    pub(crate) fn hold_deposit(
        reason: HoldReason,
        account: &T::AccountId,
        amount: BalanceOf<T>,
    ) -> DispatchResult {
        if !amount.is_zero() {
            T::Currency::hold(&reason.into(), account, amount)
                .map_err(|_| Error::<T>::CannotAffordDeposit)?;
        }
        Ok(())
    }

    pub(crate) fn release_deposit(reason: HoldReason, account: &T::AccountId, amount: BalanceOf<T>) {
        if !amount.is_zero()
            && T::Currency::release(&reason.into(), account, amount, Precision::Exact).is_err()
        {
            defensive!("a deposit was not on hold");
        }
    }

    /// Counts a further owner, whose space is locked already.
    pub(crate) fn add_owner(
        user: &T::AccountId,
        file_hash: PieceId,
        deal_hash: DealHash,
        mut file: File,
    ) -> DispatchResult {
        match Deals::<T>::get(deal_hash).filter(|deal| !deal.is_refill()) {
            Some(mut deal) => {
                deal.waiting.try_push(user.clone()).map_err(|_| Error::<T>::TooManyWaitingOwners)?;
                Deals::<T>::insert(deal_hash, deal);
            }
            None => T::Space::settle(user, file.charged_bytes),
        }
        file.owners.saturating_inc();
        Files::<T>::insert(file_hash, deal_hash, file);
        Ok(())
    }

    pub(crate) fn remove_owner(
        user: T::AccountId,
        file_hash: PieceId,
        deal_hash: DealHash,
    ) -> DispatchResult {
        ensure!(Owners::<T>::contains_key(deal_hash, &user), Error::<T>::NotOwner);
        let mut file = Files::<T>::get(file_hash, deal_hash).ok_or(Error::<T>::NotOwner)?;
        ensure!(file.state != FileState::Calculate, Error::<T>::StillCalculating);

        Self::erase_owner(&user, file_hash, deal_hash);
        file.owners.saturating_dec();
        let mut deal = Deals::<T>::get(deal_hash);
        match deal.as_mut().filter(|deal| !deal.is_refill()) {
            Some(deal) => {
                deal.waiting.retain(|owner| *owner != user);
                T::Space::unlock(&user, file.charged_bytes);
            }
            None => T::Space::vacate(&user, file.charged_bytes),
        }
        Self::deposit_event(Event::OwnerRemoved { file_hash, deal_hash, user });

        if file.owners > 0 {
            Files::<T>::insert(file_hash, deal_hash, file);
            Deals::<T>::set(deal_hash, deal);
            return Ok(());
        }
        Self::remove_file(file_hash, deal_hash);
        if let Some(deal) = deal {
            Self::close_deal(deal_hash, &deal);
            Self::deposit_event(Event::DealCancelled { file_hash, deal_hash });
        }
        if file.state == FileState::Active {
            Self::deposit_event(Event::FileDeleted { file_hash, deal_hash });
        }
        Ok(())
    }

    /// Releases the files of spaces whose grace period is over, while the meter allows.
    pub(crate) fn release_lapsed(meter: &mut frame_support::weights::WeightMeter) {
        while meter.try_consume(T::WeightInfo::next_lapsed()).is_ok() {
            let Some(user) = T::Space::next_lapsed() else { return };
            let Some((file_hash, deal_hash)) = UserFiles::<T>::iter_key_prefix((&user,)).next() else {
                T::Space::close(&user);
                continue;
            };
            // A file in Calculate refuses, and is released a few blocks later.
            if meter.try_consume(T::WeightInfo::delete_file()).is_err()
                || Self::remove_owner(user, file_hash, deal_hash).is_err()
            {
                return;
            }
        }
    }

    /// Removes a copy that has no owners left, and returns it.
    pub(crate) fn remove_file(file_hash: PieceId, deal_hash: DealHash) -> Option<File> {
        Self::queue_release(FileSegments::<T>::take(deal_hash));
        Files::<T>::take(file_hash, deal_hash)
    }
}
