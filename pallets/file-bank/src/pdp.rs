//! The data sets that a miner keeps for its PDP clients.

use crate::*;
use alloc::vec::Vec;
use frame_support::pallet_prelude::*;
use holdfast_primitives::{
    GIB,
    duties::RecordKeeper,
    proof::{SetId, SetPiece},
    traits::MinerRegistry,
};
use sp_runtime::{SaturatedConversion, Saturating};

impl<T: Config> Pallet<T> {
    pub(crate) fn create_pdp_set(
        miner: &T::AccountId,
        record_keeper: RecordKeeper,
    ) -> Result<SetId, DispatchError> {
        Self::free_capacity(miner)?;
        let gib = T::Miners::standing(miner).map_or(0, |standing| standing.capacity_bytes / GIB);
        let count = PdpSetCounts::<T>::get(miner).saturating_add(1);
        ensure!(count <= FREE_PDP_SETS.saturating_add(gib), Error::<T>::TooManyDataSets);
        PdpSetCounts::<T>::insert(miner, count);
        let deposit = DepositPerItem::<T>::get();
        Self::hold_deposit(HoldReason::DataSet, miner, deposit)?;
        let set = Self::create_set(miner, Some(record_keeper), deposit);
        PdpSets::<T>::insert(miner, set, ());
        Ok(set)
    }

    pub(crate) fn add_pdp_pieces(miner: &T::AccountId, set: SetId, pieces: &[SetPiece]) -> DispatchResult {
        ensure!((1..=MAX_PIECES).contains(&pieces.len()), Error::<T>::WrongPieceCount);
        ensure!(pieces.iter().all(SetPiece::is_valid), Error::<T>::BadPiece);
        let mut data = Self::live_pdp_set(miner, set)?;
        // Sound pieces are too small for this sum to overflow.
        ensure!(
            pieces.iter().map(|piece| piece.id.raw_size).sum::<u64>() <= Self::free_capacity(miner)?,
            Error::<T>::NoRoom
        );
        Self::hold_deposit(
            HoldReason::DataSet,
            miner,
            data.deposit_each.saturating_mul(pieces.len().saturated_into()),
        )?;

        let first = data.info.next_piece;
        for &piece in pieces {
            Self::append_piece(set, &mut data.info, piece);
        }
        DataSets::<T>::insert(set, data);
        Self::deposit_event(Event::PiecesAdded {
            set,
            first,
            pieces: pieces.iter().map(|piece| piece.id).collect(),
        });
        Ok(())
    }

    pub(crate) fn schedule_pdp_removals(
        miner: &T::AccountId,
        set: SetId,
        pieces: Vec<u64>,
    ) -> DispatchResult {
        ensure!((1..=MAX_PIECES).contains(&pieces.len()), Error::<T>::WrongPieceCount);
        let mut data = Self::live_pdp_set(miner, set)?;
        for &number in &pieces {
            ensure!(SetPieces::<T>::contains_key(set, number), Error::<T>::UnknownPiece);
            ensure!(Self::schedule_removal(set, &mut data.info, number), Error::<T>::AlreadyScheduled);
        }
        ensure!(data.info.removals <= MAX_QUEUED_REMOVALS, Error::<T>::TooManyRemovals);
        DataSets::<T>::insert(set, data);
        Self::deposit_event(Event::RemovalsScheduled { set, pieces });
        Ok(())
    }

    pub(crate) fn schedule_pdp_deletion(miner: &T::AccountId, set: SetId) -> DispatchResult {
        let mut data = Self::live_pdp_set(miner, set)?;
        data.info.deleting = true;
        DataSets::<T>::insert(set, data);
        Self::deposit_event(Event::DeletionScheduled { set });
        Ok(())
    }

    fn live_pdp_set(miner: &T::AccountId, set: SetId) -> Result<DataSetOf<T>, Error<T>> {
        let data = DataSets::<T>::get(set).filter(|data| data.info.miner == *miner && !data.info.is_bank());
        let data = data.ok_or(Error::UnknownDataSet)?;
        ensure!(!data.info.deleting, Error::DataSetDeleting);
        Ok(data)
    }
}
