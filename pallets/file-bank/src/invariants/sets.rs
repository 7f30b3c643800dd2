//! The invariants of data sets and deposits.

use crate::*;
use alloc::{
    collections::{BTreeMap, BTreeSet},
    vec::Vec,
};
use frame_support::{ensure, traits::fungible::InspectHold};
use holdfast_primitives::{
    duties::DataSetInfo,
    proof::{SetId, SetPiece},
    traits::MinerRegistry,
    views::MinerState,
};
use sp_runtime::{DispatchResult, SaturatedConversion, Saturating};

impl<T: Config> Pallet<T> {
    pub(super) fn check_sets() -> DispatchResult {
        let mut owners: BTreeMap<SetId, T::AccountId> = BTreeMap::new();
        let (mut banks, mut others) = (BTreeMap::new(), BTreeSet::new());
        for (set, DataSet { info, .. }) in DataSets::<T>::iter() {
            Self::check_set(set, &info)?;
            if info.is_bank() {
                ensure!(banks.insert(info.miner.clone(), set).is_none(), "a miner has two bank sets");
            } else {
                others.insert((info.miner.clone(), set));
            }
            owners.insert(set, info.miner);
        }
        ensure!(banks == BankSets::<T>::iter().collect(), "the bank sets are not those that exist");
        ensure!(others == PdpSets::<T>::iter_keys().collect(), "the PDP sets are not those that exist");
        let is_counted = |(miner, count)| PdpSets::<T>::iter_key_prefix(&miner).count() as u64 == count;
        ensure!(PdpSetCounts::<T>::iter().all(is_counted), "a wrong count of PDP sets");
        let serving = T::Miners::tallies().into_iter().map(|(miner, _)| miner).filter(|miner| {
            T::Miners::standing(miner).is_some_and(|standing| standing.state != MinerState::Terminated)
                != BankSets::<T>::get(miner).is_some_and(TerminatedSets::<T>::contains_key)
        });
        ensure!(
            banks.into_keys().eq(serving.collect::<BTreeSet<_>>()),
            "not exactly the miners in service have bank sets"
        );

        for (lane, (first, next)) in ChoreRange::<T>::iter() {
            ensure!(
                (first..next).eq(Chores::<T>::iter_key_prefix(lane).collect::<BTreeSet<_>>()),
                "the chores have a gap"
            );
        }
        for chore in Chores::<T>::iter_values() {
            if let Chore::Scrap { miner, set } = chore {
                owners.insert(set, miner);
            }
        }
        let mut pins = BTreeMap::new();
        for (set, _, piece) in SetPieces::<T>::iter() {
            *pins.entry((owners.get(&set).ok_or("a piece has no set")?.clone(), piece.id)).or_insert(0u64) +=
                1;
        }
        for order in Orders::<T>::iter_values() {
            if let Some(assignee) = order.progress.assignee {
                *pins.entry((assignee, order.fragment)).or_insert(0) += 1;
            }
        }
        let stored = Pins::<T>::iter().map(|(miner, piece, count)| ((miner, piece), count.0));
        ensure!(pins == stored.collect(), "the pins are not those of the sets");
        let mut entries = (SumTree::<T>::iter_keys().chain(Removals::<T>::iter_keys()).map(|(set, _)| set))
            .chain(Holdings::<T>::iter_keys().map(|(set, _)| set));
        ensure!(entries.all(|set| owners.contains_key(&set)), "an ended set left something behind");
        Ok(())
    }

    fn check_set(set: SetId, info: &DataSetInfo<T::AccountId>) -> DispatchResult {
        let pieces: BTreeMap<u64, SetPiece> = SetPieces::<T>::iter_prefix(set).collect();
        let mut leaves = 0;
        for (&number, piece) in &pieces {
            let ends = [0, piece.leaves.saturating_sub(1)];
            let is_found = |leaf| sum_tree::find::<T>(set, info.next_piece, leaves + leaf) == (number, leaf);
            ensure!(ends.into_iter().all(is_found), "the sum tree does not lead to a piece");
            leaves += piece.leaves;
        }
        let bytes = pieces.values().map(|piece| piece.id.raw_size).sum();
        let removals: Vec<u64> = Removals::<T>::iter_key_prefix(set).collect();
        ensure!(
            (pieces.len() as u64, leaves, bytes, removals.len() as u64)
                == (info.pieces, info.leaves, info.bytes, info.removals),
            "a set's totals are not those of its pieces"
        );
        ensure!(removals.iter().all(|number| pieces.contains_key(number)), "a removal has no piece");
        let mut holdings = 0;
        for (fragment, holding) in Holdings::<T>::iter_prefix(set) {
            ensure!(
                pieces.get(&holding.number) == Some(&SetPiece::plain(fragment)),
                "a holding is not in its set"
            );
            let is_leaving = Removals::<T>::contains_key(set, holding.number);
            ensure!(is_leaving || holding.is_owed(), "a fragment that no one needs would stay");
            holdings += 1;
        }
        ensure!(holdings == if info.is_bank() { pieces.len() } else { 0 }, "a bank piece has no holding");
        Ok(())
    }

    pub(super) fn check_deposits() -> DispatchResult {
        let files = Owners::<T>::iter().map(|(_, user, deposit)| (user, deposit));
        Self::check_held(HoldReason::File, files)?;
        let sets = DataSets::<T>::iter_values().map(|data| {
            (data.info.miner, data.deposit_each.saturating_mul((data.info.pieces + 1).saturated_into()))
        });
        Self::check_held(HoldReason::DataSet, sets)
    }

    fn check_held(
        reason: HoldReason,
        deposits: impl Iterator<Item = (T::AccountId, BalanceOf<T>)>,
    ) -> DispatchResult {
        let mut totals: BTreeMap<T::AccountId, BalanceOf<T>> = BTreeMap::new();
        for (account, deposit) in deposits {
            totals.entry(account).or_default().saturating_accrue(deposit);
        }
        let is_held = |(account, total)| T::Currency::balance_on_hold(&reason.into(), &account) == total;
        ensure!(totals.into_iter().all(is_held), "the deposits are not what is on hold");
        Ok(())
    }
}
