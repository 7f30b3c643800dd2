//! What miners report of lost fragments: that they lost one, and that they have one again.

use crate::*;
use alloc::vec::Vec;
use frame_support::pallet_prelude::*;
use holdfast_primitives::{
    PieceId,
    duties::{MAX_REPORTED_LOSSES, OrderId},
    proof::{self, Challenge, LeafProof, ProofError, REPAIR_CHALLENGES, SetPiece},
    traits::MinerRegistry,
    views::MinerState,
};

impl<T: Config> From<ProofError> for Error<T> {
    fn from(error: ProofError) -> Self {
        match error {
            ProofError::WrongCount => Self::WrongProofCount,
            ProofError::WrongPathLength => Self::WrongPathLength,
            ProofError::WrongRoot => Self::WrongProof,
        }
    }
}

impl<T: Config> Pallet<T> {
    /// Each miner has leaves of its own to prove, so that no one can copy another's report. `None` for an assignee
    /// whose second challenge is not known yet.
    pub(crate) fn repair_challenges(
        id: OrderId,
        order: &Order<T::AccountId>,
        miner: &T::AccountId,
    ) -> Option<Vec<Challenge>> {
        let second = SecondSeeds::<T>::get(id).filter(|_| order.progress.assignee.as_ref() == Some(miner));
        let (seed, piece) = (second.unwrap_or(Some(order.seed))?, SetPiece::plain(order.fragment));
        let leaves = proof::pick(proof::seed_of((seed, miner)), REPAIR_CHALLENGES, piece.leaves);
        Some(leaves.map(|leaf| Challenge { piece, leaf }).collect())
    }

    /// Skips what the miner does not hold, since a file may be deleted while the report is on its way.
    /// A fragment can be reported once in a period, which bounds the work that free reports can cause. They cost
    /// only the loss fee, which a miner that hides the loss pays too: any more would make hiding the cheaper way.
    pub(crate) fn accept_loss(miner: T::AccountId, mut fragments: Vec<PieceId>) -> DispatchResult {
        ensure!((1..=MAX_REPORTED_LOSSES).contains(&fragments.len()), Error::<T>::WrongPieceCount);
        let set = BankSets::<T>::get(&miner).ok_or(Error::<T>::NothingLost)?;
        let mut data = DataSets::<T>::get(set).ok_or(Error::<T>::NothingLost)?;
        fragments.retain(|&fragment| {
            let Some(holding) = Holdings::<T>::get(set, fragment).filter(Holding::is_owed) else {
                return false;
            };
            Holdings::<T>::insert(set, fragment, Holding { lost: true, ..holding });
            Self::schedule_removal(set, &mut data.info, holding.number);
            Self::queue_chore(Chore::Evict {
                miner: miner.clone(),
                set,
                cause: Cause::Lost(fragment),
                after: None,
            });
            true
        });
        ensure!(!fragments.is_empty(), Error::<T>::NothingLost);
        DataSets::<T>::insert(set, data);
        Self::deposit_event(Event::LossReported { miner, fragments });
        Ok(())
    }

    pub(crate) fn accept_repair(
        miner: T::AccountId,
        id: OrderId,
        proofs: &[LeafProof],
    ) -> Result<Pays, DispatchError> {
        let order = Orders::<T>::get(id).ok_or(Error::<T>::UnknownOrder)?;
        ensure!(MinerOrders::<T>::contains_key(&miner, id), Error::<T>::NotYourOrder);
        let free_bytes = Self::free_capacity(&miner)?;
        let is_assignee = order.progress.assignee.as_ref() == Some(&miner);
        let has_place = is_assignee
            || BankSets::<T>::get(&miner).is_some_and(|set| Holdings::<T>::contains_key(set, order.fragment));
        ensure!(has_place || free_bytes >= order.fragment.raw_size, Error::<T>::NoRoom);
        let challenges = Self::repair_challenges(id, &order, &miner).ok_or(Error::<T>::WrongProof)?;
        proof::verify(&challenges, proofs).map_err(Error::<T>::from)?;

        let mut segment = Segments::<T>::get(id.segment).ok_or(Error::<T>::UnknownOrder)?;
        let old = segment.holders.get(usize::from(id.place)).ok_or(Error::<T>::UnknownOrder)?.miner.clone();
        if old == miner {
            Self::refund_fine(id, &old);
        } else if Self::cancel_if_held(id, &mut segment) {
            return Ok(Pays::No);
        } else if CheckReports::<T>::get() && !SecondSeeds::<T>::contains_key(id) {
            Self::await_second_proof(id, order);
            Self::deposit_event(Event::RepairProven { order: id, miner });
            return Ok(Pays::No);
        } else {
            // Or an exit would be the cheap way to be rid of what one has lost.
            if T::Miners::standing(&old).is_some_and(|old| old.exiting && old.state != MinerState::Active) {
                Self::fine(id, &old, order.fragment);
            }
            Self::reward_repairer(id, &miner, order.fragment);
        }
        Self::remove_holder(id, &segment);
        if let Some((holder, _)) = segment.place_mut(id.place) {
            *holder = Holder::new(miner.clone());
        }
        Self::book_holder(id, &mut segment, true, &mut Weight::zero());
        Segments::<T>::insert(id.segment, segment);
        Self::deposit_event(Event::Repaired { order: id, miner });
        // Otherwise a miner could report and take back each of its fragments, for nothing, without end.
        Ok(if order.was_reported && !is_assignee { Pays::Yes } else { Pays::No })
    }
}
