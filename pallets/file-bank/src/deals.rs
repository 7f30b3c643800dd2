//! The steps that every stage of a deal shares.

use crate::*;
use frame_support::BoundedVec;
use holdfast_primitives::{DealHash, Geometry, PieceId, traits::MinerRegistry, views::FileState};

impl<T: Config> Pallet<T> {
    /// The deal, if it is in this state.
    pub(crate) fn deal_in(state: FileState, deal_hash: DealHash) -> Option<DealOf<T>> {
        Deals::<T>::get(deal_hash).filter(|deal| deal.state() == state)
    }

    /// What seeds a deal's draws. A declarer can try any number of deal hashes, so one byte of it is all that counts:
    /// even the block's author has few to choose from, and it still spreads the block's deals.
    pub(crate) fn draw_subject(deal_hash: DealHash, round: u8) -> [u8; 2] {
        [deal_hash[0], round]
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
        Self::clear_timer(deal_hash, deal);
        Checks::<T>::remove(deal_hash);
        RefillWaits::<T>::remove(deal_hash);
        Deals::<T>::remove(deal_hash);
    }
}

impl<AccountId: PartialEq> Deal<AccountId> {
    /// It has no miners and no timer yet. Without a first owner, it is a refill.
    pub(crate) fn new(
        file_hash: PieceId,
        geometry: &Geometry,
        needed: PerSegment<u16>,
        owner: Option<AccountId>,
    ) -> Self {
        Self {
            file_hash,
            waiting: BoundedVec::truncate_from(owner.into_iter().collect()),
            task_bytes: needed.iter().map(|&index| geometry.fragment_size(index.into())).sum(),
            needed,
            assignments: BoundedVec::new(),
            reassignments: 0,
            passed_over: BoundedVec::new(),
            due: 0,
            booked: 0,
        }
    }

    pub fn state(&self) -> FileState {
        if self.assignments.iter().all(|place| place.reported) {
            FileState::Calculate
        } else {
            FileState::Transfer
        }
    }

    pub(crate) fn silent_count(&self) -> usize {
        self.assignments.iter().filter(|place| !place.reported).count()
    }

    /// A refill brings back lost segments of a file that stays Active meanwhile.
    pub fn is_refill(&self) -> bool {
        self.waiting.is_empty()
    }

    pub(crate) fn holders(&self) -> PerFragment<Holder<AccountId>>
    where
        AccountId: Clone,
    {
        PerFragment::truncate_from(
            self.assignments.iter().map(|place| Holder::new(place.miner.clone())).collect(),
        )
    }

    pub fn needs(&self, segment: usize) -> bool {
        u16::try_from(segment).is_ok_and(|index| self.needed.binary_search(&index).is_ok())
    }

    pub fn place_of(&self, miner: &AccountId) -> Option<usize> {
        self.assignments.iter().position(|place| place.miner == *miner)
    }
}
