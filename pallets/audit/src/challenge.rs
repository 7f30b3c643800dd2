//! A period's seed, the leaves that it picks, and the check of their proofs.

use crate::*;
use alloc::vec::Vec;
use frame_support::{pallet_prelude::*, traits::Randomness};
use holdfast_primitives::{
    duties::{DataSetInfo, OpenChallenge, ProvingStatus},
    proof::{self, CHALLENGES, Challenge, LeafProof, ProofError, Seed, SetId},
    traits::ProvableSets,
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
    pub(crate) fn record_output() {
        let parent = Self::now().saturating_sub(1);
        let (output, _) = T::Randomness::random(b"holdfast/audit");
        Outputs::<T>::insert(parent, output.unwrap_or_default());
        if let Some(old) = parent.checked_sub(ChainRules::<T>::get().period_blocks) {
            Outputs::<T>::remove(old);
        }
    }

    /// `None` until all its blocks are made. A sign of life needs none, and so need not wait.
    pub(crate) fn seed(set: SetId, period: &Period) -> Option<Seed> {
        if period.leaves == 0 {
            return Some(Seed::default());
        }
        let blocks = period.start.saturating_add(1)..ChainRules::<T>::get().challenge_of(period.start);
        let outputs: Vec<T::Hash> = blocks.map(Outputs::<T>::get).collect::<Option<_>>()?;
        Some(proof::seed_of((b"holdfast/challenge", set, period.start, outputs)))
    }

    fn challenges(set: SetId, period: &Period, seed: Seed) -> Vec<Challenge> {
        proof::pick(seed, CHALLENGES, period.leaves)
            .filter_map(|leaf| T::Sets::locate(set, leaf, period.start))
            .collect()
    }

    /// The period and the seed that a proof could answer now.
    fn open_period(set: SetId, audit: &Audit, is_bank: bool) -> Result<(Period, Seed), Error<T>> {
        let period = audit.period.ok_or(Error::TooEarly)?;
        ensure!(Self::now() < audit.due, Error::TooLate);
        ensure!(!period.proven, Error::AlreadyProven);
        ensure!(is_bank || period.leaves > 0, Error::NothingToProve);
        Ok((period, Self::seed(set, &period).ok_or(Error::TooEarly)?))
    }

    /// A proof is checked once: by the extension, or else by the call.
    pub(crate) fn proof_weight(tree_depth: u32) -> Weight {
        T::WeightInfo::check_proof(tree_depth).saturating_add(T::WeightInfo::prove_possession())
    }

    pub(crate) fn set_of(
        miner: &T::AccountId,
        set: SetId,
    ) -> Result<(Audit, DataSetInfo<T::AccountId>), Error<T>> {
        let info = T::Sets::describe(set).ok_or(Error::UnknownDataSet)?;
        ensure!(info.miner == *miner, Error::NotYourDataSet);
        Ok((Audits::<T>::get(set).ok_or(Error::TooEarly)?, info))
    }

    pub(crate) fn check_proof(
        miner: &T::AccountId,
        set: SetId,
        start: u32,
        seed: &Seed,
        proofs: &[LeafProof],
    ) -> Result<(Audit, DataSetInfo<T::AccountId>), Error<T>> {
        let (audit, info) = Self::set_of(miner, set)?;
        let current = audit.period.map_or(audit.due, |period| period.start);
        ensure!(start >= current, Error::TooLate);
        ensure!(start == current, Error::TooEarly);
        let (period, expected) = Self::open_period(set, &audit, info.is_bank())?;
        ensure!(*seed == expected, Error::WrongChallenge);
        proof::verify(&Self::challenges(set, &period, expected), proofs)?;
        Ok((audit, info))
    }

    /// A set that is too new to have a period has its next challenge at block 0.
    pub fn status(set: SetId) -> ProvingStatus {
        let (Some(info), Some(audit)) = (T::Sets::describe(set), Audits::<T>::get(set)) else {
            return ProvingStatus { set, faults_in_a_row: 0, next_challenge: 0, open: None };
        };
        let open = Self::open_period(set, &audit, info.is_bank()).ok().map(|(period, seed)| OpenChallenge {
            period: period.start,
            deadline: audit.due,
            seed,
            challenges: Self::challenges(set, &period, seed),
        });
        let pending = audit.period.filter(|period| !period.proven && period.leaves > 0);
        let next_challenge =
            ChainRules::<T>::get().challenge_of(pending.map_or(audit.due, |period| period.start));
        ProvingStatus { set, faults_in_a_row: audit.faults_in_a_row, next_challenge, open }
    }
}
