//! The calls and the questions that the tests share.

use crate::{mock::*, samples::Sample};
use frame_support::{assert_ok, dispatch::DispatchResultWithPostInfo};
use holdfast_primitives::{
    DealHash, UserBrief,
    traits::{MinerFaultRecord, MinerRegistry, SpaceLedger},
    views::{FileProgress, FileState, MinerState, TransferProgress},
};
use pallet_file_bank::{Files, Outcome, Segments};
use sp_runtime::DispatchResult;

pub fn brief(user: u64) -> UserBrief<u64> {
    UserBrief { user, file_name: b"notes.txt".to_vec(), bucket_name: b"home".to_vec() }
}

pub fn declare_as(signer: u64, file: &Sample, brief: UserBrief<u64>) -> DispatchResult {
    let call = if file.owner.is_some() { FileBank::declare_own } else { FileBank::upload_declaration };
    call(RuntimeOrigin::signed(signer), file.hash, file.segments.clone(), brief)
        .map(drop)
        .map_err(|failure| failure.error)
}

pub fn try_declare(user: u64, file: &Sample) -> DispatchResult {
    declare_as(user, file, brief(user))
}

#[track_caller]
pub fn declare(user: u64, file: &Sample) -> Outcome {
    System::reset_events();
    assert_ok!(try_declare(user, file));
    let outcome = |event| if let Event::FileDeclared { outcome, .. } = event { Some(outcome) } else { None };
    System::read_events_for_pallet::<Event>()
        .into_iter()
        .find_map(outcome)
        .expect("a declaration is announced")
}

pub fn report(miner: u64, deals: &[DealHash]) -> DispatchResultWithPostInfo {
    FileBank::transfer_report(RuntimeOrigin::signed(miner), deals.to_vec())
}

/// Each of these miners reports the file.
pub fn reported_by(miners: &[u64], file: &Sample) {
    for &miner in miners {
        assert_ok!(report(miner, &[file.deal()]));
    }
}

/// Takes a file from Transfer to Calculate.
pub fn deliver(file: &Sample) {
    reported_by(&assigned(file), file);
}

/// Takes a file from nothing to Active, and returns its miners.
pub fn store(user: u64, file: &Sample) -> Vec<u64> {
    assert_eq!(declare(user, file), Outcome::DealOpened);
    let miners = assigned(file);
    deliver(file);
    pass_blocks(CALCULATE_BLOCKS);
    assert_eq!(state(file), Some(FileState::Active));
    miners
}

pub fn delete(user: u64, file: &Sample) -> DispatchResult {
    FileBank::delete_file(RuntimeOrigin::signed(user), file.hash, file.deal())
}

/// What the audit does when these miners miss a proof, or make one again.
pub fn set_state_of(miners: &[u64], state: MinerState) {
    miners.iter().for_each(|miner| Miners::set_state(miner, state));
}

pub fn pass_deadline(file: &Sample) {
    pass_blocks(transfer(file).deadline - now());
}

pub fn state(file: &Sample) -> Option<FileState> {
    Files::<Test>::get(file.hash, file.deal()).map(|file| file.state)
}

#[track_caller]
pub fn transfer(file: &Sample) -> TransferProgress<u64> {
    match FileBank::file_progress(file.hash, file.deal()) {
        Some(FileProgress::Transfer(progress)) => progress,
        other => panic!("the file is not in Transfer, but {other:?}"),
    }
}

#[track_caller]
pub fn assigned(file: &Sample) -> Vec<u64> {
    transfer(file).assignments.into_iter().map(|place| place.miner).collect()
}

/// The miners of one segment of a file, by place.
pub fn holders(file: &Sample, segment: usize) -> Vec<u64> {
    let info = FileBank::file_info(file.hash, file.deal()).unwrap();
    info.segment_list[segment].fragment_list.iter().map(|fragment| fragment.miner).collect()
}

/// The reference counts of all segments, in rising order.
pub fn reference_counts() -> Vec<u64> {
    let mut counts: Vec<u64> = Segments::<Test>::iter_values().map(|segment| segment.refs).collect();
    counts.sort();
    counts
}

/// A user's locked and used bytes.
pub fn space_of(user: u64) -> (u64, u64) {
    let space = pallet_space::Spaces::<Test>::get(user).unwrap();
    (space.locked_bytes, space.used_bytes)
}

/// The locked and used bytes of all miners together.
pub fn capacity_taken() -> (u64, u64) {
    Miners::tallies().iter().fold((0, 0), |sum, (_, tally)| (sum.0 + tally.locked, sum.1 + tally.used))
}

/// No file, deal, segment or lock is left anywhere, once the proving periods have ended.
#[track_caller]
pub fn assert_bank_is_empty() {
    end_periods();
    assert_eq!(Files::<Test>::iter_keys().count(), 0);
    assert_eq!(reference_counts(), Vec::<u64>::new());
    assert_eq!(capacity_taken(), (0, 0));
    assert!(Space::tallies().iter().all(|(_, tally)| *tally == Default::default()));
    assert!(USERS.clone().all(|user| Balances::reserved_balance(user) == 0));
    // Every other index must be what the files add up to.
    check_invariants();
}
