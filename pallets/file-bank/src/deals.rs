//! The steps that every stage of a deal shares.

use crate::*;
use holdfast_primitives::{DealHash, traits::MinerRegistry, views::FileState};

impl<T: Config> Pallet<T> {
    /// The deal, if its file is in this state.
    pub(crate) fn deal_in(state: FileState, deal_hash: DealHash) -> Option<DealOf<T>> {
        Deals::<T>::get(deal_hash).filter(|deal| deal.state() == state)
    }

    pub(crate) fn assign(miner: &T::AccountId, deal_hash: DealHash, task_bytes: u64) {
        T::Miners::lock(miner, task_bytes);
        Tasks::<T>::insert(miner, deal_hash, ());
    }

    pub(crate) fn unassign(miner: &T::AccountId, deal_hash: DealHash, task_bytes: u64) {
        T::Miners::unlock(miner, task_bytes);
        Tasks::<T>::remove(miner, deal_hash);
    }

    /// Removes a deal with its timer, and frees its miners. The owners are the caller's to settle.
    pub(crate) fn close_deal(deal_hash: DealHash, deal: &DealOf<T>) {
        for place in &deal.assignments {
            Self::unassign(&place.miner, deal_hash, deal.task_bytes);
        }
        Timers::<T>::remove(deal.due, deal_hash);
        Deals::<T>::remove(deal_hash);
    }
}

impl<AccountId: PartialEq> Deal<AccountId> {
    pub fn state(&self) -> FileState {
        if self.assignments.iter().all(|place| place.reported) {
            FileState::Calculate
        } else {
            FileState::Transfer
        }
    }

    pub fn place_of(&self, miner: &AccountId) -> Option<usize> {
        self.assignments.iter().position(|place| place.miner == *miner)
    }
}
