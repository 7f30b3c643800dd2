//! What every data set does, whether it holds bank fragments or PDP pieces.

use crate::*;
use frame_support::{defensive, pallet_prelude::*, weights::WeightMeter};
use holdfast_primitives::{
    duties::{DataSetInfo, RecordKeeper},
    proof::{Challenge, SetId, SetPiece},
    traits::{MAX_TREE_DEPTH, MinerRegistry, ProvableSets},
};
use sp_runtime::{SaturatedConversion, Saturating};

impl<T: Config> Pallet<T> {
    pub(crate) fn create_set(
        miner: &T::AccountId,
        record_keeper: Option<RecordKeeper>,
        deposit_each: BalanceOf<T>,
    ) -> SetId {
        let set = LastSet::<T>::get().saturating_add(1);
        LastSet::<T>::put(set);
        let info = DataSetInfo {
            miner: miner.clone(),
            record_keeper,
            next_piece: 0,
            pieces: 0,
            leaves: 0,
            bytes: 0,
            removals: 0,
            deleting: false,
        };
        DataSets::<T>::insert(set, DataSet { info, deposit_each });
        Self::deposit_event(Event::DataSetCreated { set, miner: miner.clone(), record_keeper });
        set
    }

    /// Returns the piece's number. The caller stores the set.
    pub(crate) fn append_piece(set: SetId, info: &mut DataSetInfo<T::AccountId>, piece: SetPiece) -> u64 {
        let number = info.next_piece;
        SetPieces::<T>::insert(set, number, piece);
        sum_tree::append::<T>(set, number, piece.leaves);
        Self::pin(&info.miner, piece.id);
        T::Miners::occupy(&info.miner, piece.id.raw_size);
        info.next_piece.saturating_inc();
        info.pieces.saturating_inc();
        info.leaves.saturating_accrue(piece.leaves);
        info.bytes.saturating_accrue(piece.id.raw_size);
        number
    }

    /// Returns whether it was not scheduled before. The caller stores the set.
    pub(crate) fn schedule_removal(set: SetId, info: &mut DataSetInfo<T::AccountId>, number: u64) -> bool {
        let is_new = !Removals::<T>::contains_key(set, number);
        if is_new {
            Removals::<T>::insert(set, number, Self::now());
            info.removals.saturating_inc();
        }
        is_new
    }

    fn remove_piece(set: SetId, data: &mut DataSetOf<T>, number: u64) {
        let Some(piece) = SetPieces::<T>::get(set, number) else {
            defensive!("a removal has no piece");
            return;
        };
        let info = &mut data.info;
        if !info.is_bank() {
            Self::release_deposit(HoldReason::DataSet, &info.miner, data.deposit_each);
            Self::deposit_event(Event::PieceRemoved { set, piece: number });
        } else if !Self::end_holding(set, piece.id) {
            return;
        }
        SetPieces::<T>::remove(set, number);
        sum_tree::subtract::<T>(set, info.next_piece, number, piece.leaves);
        Self::unpin(&info.miner, piece.id);
        T::Miners::vacate(&info.miner, piece.id.raw_size);
        info.pieces.saturating_dec();
        info.leaves.saturating_reduce(piece.leaves);
        info.bytes.saturating_reduce(piece.id.raw_size);
    }
}

impl<T: Config> ProvableSets<T::AccountId> for Pallet<T> {
    fn next_id() -> SetId {
        LastSet::<T>::get().saturating_add(1)
    }

    fn describe(set: SetId) -> Option<DataSetInfo<T::AccountId>> {
        DataSets::<T>::get(set).map(|data| data.info)
    }

    fn locate(set: SetId, leaf: u64, frozen_at: u32) -> Option<Challenge> {
        let (number, leaf) = sum_tree::find::<T>(set, Self::describe(set)?.next_piece, leaf);
        let piece = SetPieces::<T>::get(set, number)?;
        let is_overdue = Removals::<T>::get(set, number).is_some_and(|since| since <= frozen_at)
            && Holdings::<T>::get(set, piece.id).is_some_and(|holding| holding.refs == 0);
        (!is_overdue).then_some(Challenge { piece, leaf })
    }

    fn apply_removals(set: SetId, meter: &mut WeightMeter) -> bool {
        let Some(mut data) = DataSets::<T>::get(set).filter(|data| data.info.removals > 0) else {
            return true;
        };
        let each = T::WeightInfo::apply_removal(data.info.tree_depth());
        while data.info.removals > 0 && meter.try_consume(each).is_ok() {
            data.info.removals -= 1;
            if let Some((number, _)) = Removals::<T>::drain_prefix(set).next() {
                Self::remove_piece(set, &mut data, number);
            }
        }
        DataSets::<T>::insert(set, &data);
        data.info.removals == 0
    }

    /// The capacity and the deposits are free at once. Chores do the rest.
    fn end(set: SetId) {
        let Some(DataSet { info, deposit_each }) = DataSets::<T>::take(set) else { return };
        let miner = info.miner.clone();
        T::Miners::vacate(&miner, info.bytes);
        if info.is_bank() {
            BankSets::<T>::remove(&miner);
            Self::queue_chore(Chore::Evict {
                miner: miner.clone(),
                set,
                cause: Cause::SetEnded,
                after: None,
            });
        } else {
            PdpSets::<T>::remove(&miner, set);
            PdpSetCounts::<T>::mutate_exists(&miner, |count| {
                *count = count.map(|count| count.saturating_sub(1)).filter(|left| *left > 0)
            });
            let items = info.pieces.saturating_add(1).saturated_into();
            Self::release_deposit(HoldReason::DataSet, &miner, deposit_each.saturating_mul(items));
        }
        Self::queue_chore(Chore::Scrap { miner, set });
        Self::deposit_event(Event::DataSetEnded { set });
    }

    fn weight() -> Weight {
        let end = T::WeightInfo::end_bank_set().max(T::WeightInfo::end_pdp_set());
        end.max(T::WeightInfo::apply_removal(MAX_TREE_DEPTH))
    }

    fn evacuate(set: SetId) {
        if let Some(DataSetInfo { miner, .. }) = Self::describe(set) {
            Self::queue_chore(Chore::Evict { miner, set, cause: Cause::Exit, after: None });
        }
    }

    fn terminate(set: SetId, may_resume: bool) -> bool {
        let blocks = ResumeBlocks::<T>::get();
        let standing = Self::describe(set).and_then(|info| T::Miners::standing(&info.miner));
        let stays = may_resume && blocks > 0 && standing.is_some_and(|standing| !standing.exiting);
        TerminatedSets::<T>::insert(set, Self::now().saturating_add(blocks));
        if stays {
            Self::evacuate(set);
        }
        stays
    }

    fn resumable_until(set: SetId) -> Option<u32> {
        TerminatedSets::<T>::get(set).filter(|_| DataSets::<T>::contains_key(set))
    }

    /// Its orders are cancelled one by one, as their turns come.
    fn resume(set: SetId) {
        TerminatedSets::<T>::remove(set);
    }

    fn charge_rent(miner: &T::AccountId, work: Weight, proof_bytes: u32) -> bool {
        Self::charge_miner(miner, work, proof_bytes)
    }
}
