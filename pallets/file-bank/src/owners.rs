//! Gaining and giving up the ownership of a file.

use crate::*;
use frame_support::pallet_prelude::*;
use holdfast_primitives::{DealHash, PieceId, traits::SpaceLedger, views::FileState};
use sp_runtime::Saturating;

impl<T: Config> Pallet<T> {
    pub(crate) fn record_owner(user: &T::AccountId, file_hash: PieceId, deal_hash: DealHash, names: Names) {
        UserFiles::<T>::insert((user, file_hash, deal_hash), names);
        Owners::<T>::insert(deal_hash, user, ());
    }

    pub(crate) fn erase_owner(user: &T::AccountId, file_hash: PieceId, deal_hash: DealHash) {
        UserFiles::<T>::remove((user, file_hash, deal_hash));
        Owners::<T>::remove(deal_hash, user);
    }

    /// Counts a further owner, whose space is locked already.
    pub(crate) fn join(
        user: &T::AccountId,
        file_hash: PieceId,
        deal_hash: DealHash,
        mut file: File,
    ) -> DispatchResult {
        match Deals::<T>::get(deal_hash) {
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

    pub(crate) fn disown(user: T::AccountId, file_hash: PieceId, deal_hash: DealHash) -> DispatchResult {
        ensure!(Owners::<T>::contains_key(deal_hash, &user), Error::<T>::NotOwner);
        let mut file = Files::<T>::get(file_hash, deal_hash).ok_or(Error::<T>::NotOwner)?;
        ensure!(file.state != FileState::Calculate, Error::<T>::StillCalculating);

        Self::erase_owner(&user, file_hash, deal_hash);
        file.owners.saturating_dec();
        let mut deal = Deals::<T>::get(deal_hash);
        match &mut deal {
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
        Self::deposit_event(match deal {
            Some(deal) => {
                Self::close_deal(deal_hash, &deal);
                Event::DealCancelled { file_hash, deal_hash }
            }
            None => Event::FileDeleted { file_hash, deal_hash },
        });
        Ok(())
    }

    /// Removes a copy that has no owners left, and returns it.
    pub(crate) fn remove_file(file_hash: PieceId, deal_hash: DealHash) -> Option<File> {
        Self::queue_release(FileSegments::<T>::take(deal_hash));
        Files::<T>::take(file_hash, deal_hash)
    }
}
