//! What miners do, and what the chain says of them.

use super::*;
use frame_support::dispatch::DispatchResultWithPostInfo;
use holdfast_primitives::{
    PieceId,
    duties::{OpenChallenge, OrderId},
    proof::{Challenge, LeafProof, SetId},
    views::MinerInfo,
};
use sp_runtime::DispatchResult;
use std::{cell::RefCell, collections::BTreeSet};

thread_local! {
    static SILENT: RefCell<BTreeSet<AccountId>> = RefCell::default();
    static DISCARDED: RefCell<BTreeSet<(AccountId, PieceId)>> = RefCell::default();
}

pub(super) fn forget_failures() {
    SILENT.take();
    DISCARDED.take();
}

/// From now on the miner answers no challenge that names this piece.
pub fn discard(miner: &AccountId, piece: PieceId) {
    DISCARDED.with_borrow_mut(|discarded| discarded.insert((miner.clone(), piece)));
}

pub(super) fn can_answer(miner: &AccountId, challenges: &[Challenge]) -> bool {
    DISCARDED.with_borrow(|discarded| {
        challenges.iter().all(|challenge| !discarded.contains(&(miner.clone(), challenge.piece.id)))
    })
}

/// From now on these miners make no proof of their own accord.
pub fn silence(miners: &[AccountId]) {
    SILENT.with_borrow_mut(|silent| silent.extend(miners.iter().cloned()));
}

pub fn wake(miner: &AccountId) {
    SILENT.with_borrow_mut(|silent| silent.remove(miner));
}

pub fn prove_all() {
    for miner in pallet_miners::Miners::<Runtime>::iter_keys()
        .filter(|miner| !SILENT.with_borrow(|silent| silent.contains(miner)))
    {
        for set in FileBank::miner_sets(miner.clone(), None) {
            if let Some(open) = Audit::status(set).open.filter(|open| can_answer(&miner, &open.challenges)) {
                assert_ok!(prove(&miner, set, &open, proofs_for(&open.challenges)));
            }
        }
        prove_deals(&miner);
    }
}

pub fn prove(miner: &AccountId, set: SetId, open: &OpenChallenge, proofs: Vec<LeafProof>) -> DispatchResult {
    Audit::prove_possession(signed(miner), set, open.period, open.seed, proofs)
        .map(drop)
        .map_err(|failure| failure.error)
}

/// Silences the set's miner, and waits until it has leaves to prove.
pub fn next_challenge(set: SetId) -> OpenChallenge {
    silence(&[pallet_file_bank::DataSets::<Runtime>::get(set).unwrap().info.miner]);
    pass_until("a challenge opened", || {
        Audit::status(set).open.is_some_and(|open| !open.challenges.is_empty())
    });
    Audit::status(set).open.unwrap()
}

/// Waits for the end of the set's period, or the start of its first.
pub fn pass_period_end(set: SetId) {
    pass_until("the set was enrolled", || pallet_audit::Audits::<Runtime>::contains_key(set));
    pass_blocks(pallet_audit::Audits::<Runtime>::get(set).unwrap().due - now());
}

pub fn suspend(miners: &[AccountId]) {
    silence(miners);
    pass_until("the miners were suspended", || {
        miners.iter().all(|miner| books(miner).state == MinerState::Suspended)
    });
}

pub fn terminate(miners: &[AccountId]) {
    silence(miners);
    pass_until("the miners were terminated", || {
        miners.iter().all(|miner| books(miner).state == MinerState::Terminated)
    });
    // One block opens the orders, and the next draws for them.
    pass_blocks(2);
}

pub fn rejoin(miner: &AccountId) {
    wake(miner);
    assert_ok!(Miners::rejoin(signed(miner), COLLATERAL));
}

pub fn repair_proofs(miner: &AccountId, order: OrderId) -> Vec<LeafProof> {
    let task = FileBank::repair_tasks(miner.clone(), None).into_iter().find(|task| task.order == order);
    task.map(|task| proofs_for(&task.challenges)).unwrap_or_default()
}

pub fn report_repair(miner: &AccountId, order: OrderId) -> DispatchResultWithPostInfo {
    FileBank::report_repair(signed(miner), order, repair_proofs(miner, order))
}

/// Waits for an assignee, which answers as many challenges as it takes. Returns it.
pub fn repair(file: &File, place: usize) -> AccountId {
    pass_until("the order had an assignee", || file.assignee(place).is_some());
    let (assignee, order) = (file.assignee(place).unwrap(), file.order(place as u8));
    assert_ok!(report_repair(&assignee, order));
    if file.place(place).repair.is_some() {
        pass_until("the second challenge came", || !repair_proofs(&assignee, order).is_empty());
        assert_ok!(report_repair(&assignee, order));
    }
    assert_eq!((file.place(place).miner, file.place(place).repair), (assignee.clone(), None));
    assignee
}

pub fn books(miner: &AccountId) -> MinerInfo<Balance> {
    pallet_miners::Miners::<Runtime>::get(miner).unwrap()
}

pub fn bank_set(miner: &AccountId) -> SetId {
    pallet_file_bank::BankSets::<Runtime>::get(miner).unwrap()
}

/// Whether the miner would keep these bytes on its disk.
pub fn must_keep(miner: &AccountId, piece: PieceId) -> bool {
    FileBank::not_held(miner.clone(), vec![piece]).is_empty()
}

/// Makes a PDP set of these pieces.
pub fn pdp_set(miner: &AccountId, pieces: &[holdfast_primitives::proof::SetPiece]) -> SetId {
    assert_ok!(FileBank::create_and_add_pieces(signed(miner), [9; 20], pieces.to_vec(), Vec::new()));
    pallet_file_bank::LastSet::<Runtime>::get()
}
