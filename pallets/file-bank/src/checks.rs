//! The check of a deal's reports: during Calculate each reporter proves leaves that it could not foresee.

use crate::*;
use alloc::vec::Vec;
use frame_support::{pallet_prelude::*, traits::Randomness};
use holdfast_primitives::{
    DealHash,
    proof::{self, Challenge, LeafProof, SetPiece},
    safeguards::{DEAL_CHALLENGES, DealChallenge},
};

impl Check {
    pub fn has_proven(&self, place: usize) -> bool {
        self.proven.checked_shr(place as u32).is_some_and(|bits| bits & 1 == 1)
    }

    fn is_complete<AccountId>(&self, deal: &Deal<AccountId>) -> bool {
        self.proven.count_ones() as usize == deal.assignments.len()
    }
}

impl<T: Config> Pallet<T> {
    /// At the deal's timer in Calculate. Returns the blocks that it must still wait, if any.
    pub(crate) fn advance_check(deal_hash: DealHash, deal: &DealOf<T>) -> Option<u32> {
        let (mut check, now) = (Checks::<T>::get(deal_hash)?, Self::now());
        if check.seed.is_none() {
            check.seed = Some(proof::seed_of((T::Randomness::random(b"holdfast/deal").0, deal_hash)));
            check.deadline =
                check.earliest_end.max(now).saturating_add(ChainRules::<T>::get().transfer_blocks);
            Checks::<T>::insert(deal_hash, &check);
            return Some(check.earliest_end.saturating_sub(now).max(1));
        }
        if check.is_complete(deal) {
            return None;
        }
        if now < check.deadline {
            return Some(check.deadline - now);
        }
        let silent = deal.assignments.iter().enumerate().filter(|(place, _)| !check.has_proven(*place));
        let miners = silent.map(|(_, assignment)| assignment.miner.clone()).collect();
        Self::deposit_event(Event::ReportsUnproven { deal_hash, miners });
        None
    }

    /// What the miner can and must prove now of a deal that it reported.
    pub fn deal_challenge(miner: &T::AccountId, deal_hash: DealHash) -> Option<DealChallenge> {
        let check = Checks::<T>::get(deal_hash)?;
        let deal = Deals::<T>::get(deal_hash)?;
        let challenges = Self::open_challenges(deal_hash, &deal, &check, deal.place_of(miner)?)?;
        Some(DealChallenge::new(check.deadline, challenges))
    }

    fn open_challenges(
        deal_hash: DealHash,
        deal: &DealOf<T>,
        check: &Check,
        place: usize,
    ) -> Option<Vec<Challenge>> {
        let seed = check.seed.filter(|_| Self::now() < check.deadline && !check.has_proven(place))?;
        let (seed, keys) = (proof::seed_of((seed, place as u8)), FileSegments::<T>::get(deal_hash));
        let challenge = |(number, pick): (u32, u64)| {
            let index = *deal.needed.get(pick as usize)?;
            let piece = SetPiece::plain(Segments::<T>::get(keys.get(usize::from(index))?)?.fragment(place)?);
            let leaf = proof::pick(proof::seed_of((b"leaf", seed, number)), 1, piece.leaves).next()?;
            Some(Challenge { piece, leaf })
        };
        (0..).zip(proof::pick(seed, DEAL_CHALLENGES, deal.needed.len() as u64)).map(challenge).collect()
    }

    pub(crate) fn accept_deal_proof(
        miner: T::AccountId,
        deal_hash: DealHash,
        proofs: &[LeafProof],
    ) -> DispatchResult {
        let mut check = Checks::<T>::get(deal_hash).ok_or(Error::<T>::NoDealChallenge)?;
        let mut deal = Deals::<T>::get(deal_hash).ok_or(Error::<T>::NoDealChallenge)?;
        let place = deal.place_of(&miner).ok_or(Error::<T>::NoDealChallenge)?;
        let challenges =
            Self::open_challenges(deal_hash, &deal, &check, place).ok_or(Error::<T>::NoDealChallenge)?;
        proof::verify(&challenges, proofs).map_err(Error::<T>::from)?;

        check.proven |= 1u16.checked_shl(place as u32).unwrap_or(0);
        if check.is_complete(&deal) && Self::now() >= check.earliest_end {
            Self::set_timer(deal_hash, &mut deal, 1);
            Deals::<T>::insert(deal_hash, deal);
        }
        Checks::<T>::insert(deal_hash, check);
        Self::deposit_event(Event::DealProven { deal_hash, miner });
        Ok(())
    }

    /// The deal's miners by place, without those that failed its check.
    pub(crate) fn suppliers(deal_hash: DealHash, deal: &DealOf<T>) -> Vec<Option<T::AccountId>> {
        let ended =
            Checks::<T>::get(deal_hash).filter(|check| check.seed.is_some() && Self::now() >= check.deadline);
        let is_trusted = |place| ended.as_ref().is_none_or(|check| check.has_proven(place));
        (deal.assignments.iter().enumerate())
            .map(|(place, assignment)| is_trusted(place).then(|| assignment.miner.clone()))
            .collect()
    }
}
