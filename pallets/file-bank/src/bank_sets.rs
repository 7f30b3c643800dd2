//! Each miner's set of bank fragments, from its registration to its exit.

use crate::*;
use frame_support::pallet_prelude::*;
use holdfast_primitives::{
    PieceId,
    proof::{SetId, SetPiece},
    traits::{MinerLifecycle, MinerRegistry, ProvableSets},
    views::MinerState,
};
use sp_runtime::Saturating;

impl<T: Config> Pallet<T> {
    /// The free capacity of a miner that may take on more.
    pub(crate) fn free_capacity(miner: &T::AccountId) -> Result<u64, Error<T>> {
        let standing = T::Miners::standing(miner).ok_or(Error::NotAMiner)?;
        ensure!(standing.state != MinerState::Terminated, Error::MinerTerminated);
        ensure!(!standing.exiting, Error::MinerExiting);
        Ok(standing.free_bytes)
    }

    /// Counts one more segment that needs the fragment in the miner's bank set, and returns that set.
    /// `spent` gets what depends on the size of the set.
    pub(crate) fn take_holding(miner: &T::AccountId, fragment: PieceId, spent: &mut Weight) -> Option<SetId> {
        let set = BankSets::<T>::get(miner)?;
        let mut holding = Holdings::<T>::get(set, fragment).or_else(|| {
            let mut data = DataSets::<T>::get(set)?;
            let number = Self::append_piece(set, &mut data.info, SetPiece::plain(fragment));
            spent.saturating_accrue(T::WeightInfo::read_tree(sum_tree::children(number)));
            DataSets::<T>::insert(set, data);
            Some(Holding { number, refs: 0, lost: false })
        })?;
        holding.refs.saturating_inc();
        Holdings::<T>::insert(set, fragment, holding);
        Some(set)
    }

    /// Counts one segment fewer. A set that has ended keeps no counts.
    pub(crate) fn drop_holding(set: SetId, fragment: PieceId) {
        let (Some(mut data), Some(mut holding)) =
            (DataSets::<T>::get(set), Holdings::<T>::get(set, fragment))
        else {
            return;
        };
        holding.refs.saturating_dec();
        Holdings::<T>::insert(set, fragment, holding);
        if holding.refs == 0 && Self::schedule_removal(set, &mut data.info, holding.number) {
            DataSets::<T>::insert(set, data);
        }
    }

    /// At the end of a period: whether a fragment whose removal was scheduled may go. A segment may
    /// have come to need it since.
    pub(crate) fn end_holding(set: SetId, fragment: PieceId) -> bool {
        let needed = Holdings::<T>::get(set, fragment).filter(|holding| holding.refs > 0);
        Holdings::<T>::set(set, fragment, needed.map(|holding| Holding { lost: false, ..holding }));
        needed.is_none()
    }
}

impl<T: Config> MinerLifecycle<T::AccountId> for Pallet<T> {
    /// A terminated miner gives up the set that it could have resumed.
    fn enlist(miner: &T::AccountId) {
        Self::discharge(miner);
        BankSets::<T>::insert(miner, Self::create_set(miner, None, Zero::zero()));
    }

    fn begin_exit(miner: &T::AccountId) -> DispatchResult {
        ensure!(PdpSets::<T>::iter_key_prefix(miner).next().is_none(), Error::<T>::DataSetsRemain);
        if T::Miners::standing(miner).is_some_and(|standing| standing.state == MinerState::Terminated) {
            Self::discharge(miner);
        } else if let Some(set) = BankSets::<T>::get(miner) {
            Self::evacuate(set);
        }
        Ok(())
    }

    fn discharge(miner: &T::AccountId) {
        if let Some(set) = BankSets::<T>::get(miner) {
            Self::end(set);
        }
    }
}
