//! `prove_deal`, and what becomes of a deal whose reports are checked.

use crate::{mock::*, proofs::*, samples::*, steps::*};
use frame_support::{assert_noop, assert_ok, dispatch::Pays};
use holdfast_primitives::{
    proof::LeafProof,
    safeguards::DEAL_CHALLENGES,
    views::{FileState, MinerState},
};
use pallet_file_bank::{CheckReports, Outcome};
use std::collections::BTreeSet;

/// The block of the last report, the one in which Calculate ends if all answer, and the first that is too late.
const REPORTED: u32 = 1;
const EARLIEST_END: u32 = REPORTED + CALCULATE_BLOCKS;
const DEADLINE: u32 = EARLIEST_END + TRANSFER_BLOCKS;

/// Runs a test from the block in which the challenges of Alice's file are first known. It gets the file's miners.
fn with_challenged_deal(seeds: &[u32], test: impl FnOnce(&Sample, &[u64])) {
    on_chain(|| {
        set_safeguards(true);
        let file = Sample::provable(seeds, 4);
        declare(ALICE, &file);
        let miners = assigned(&file);
        deliver(&file);
        next_block();
        test(&file, &miners);
    });
}

#[track_caller]
fn proven_by(miners: &[u64], file: &Sample) {
    for &miner in miners {
        assert_ok!(prove(miner, file, deal_answer(miner, file).unwrap()));
    }
}

fn pass_to(block: u32) {
    pass_blocks(block - now());
}

/// The places of the file's first segment whose fragments are not available.
fn missing(file: &Sample) -> Vec<usize> {
    let info = FileBank::file_info(file.hash, file.deal()).unwrap();
    let places = info.segment_list[0].fragment_list.iter().enumerate();
    places.filter(|(_, fragment)| !fragment.avail).map(|(place, _)| place).collect()
}

#[test]
fn no_challenge_is_known_before_the_block_after_the_last_report() {
    on_chain(|| {
        set_safeguards(true);
        let file = Sample::provable(&[1], 4);
        declare(ALICE, &file);
        let miners = assigned(&file);
        for reporters in [&miners[..7], &miners[7..]] {
            next_block();
            reported_by(reporters, &file);
            assert_eq!(FileBank::deal_challenge(&miners[0], file.deal()), None);
            assert_noop!(prove(miners[0], &file, Vec::new()), Error::NoDealChallenge);
        }
        next_block();
        proven_by(&miners, &file);
    });
}

#[test]
fn each_reporter_is_challenged_on_leaves_of_its_own_across_its_task() {
    with_challenged_deal(&[1, 2], |file, miners| {
        let (mut leaves, mut pieces) = (BTreeSet::new(), BTreeSet::new());
        for (place, miner) in (0..).zip(miners) {
            let asked = FileBank::deal_challenge(miner, file.deal()).unwrap();
            assert_eq!((asked.deadline, asked.challenges.len()), (DEADLINE, DEAL_CHALLENGES as usize));
            let task = FileBank::task_fragments(file.deal(), place);
            assert!(asked.challenges.iter().all(|challenge| task.contains(&challenge.piece.id)));
            leaves.insert(asked.challenges.iter().map(|challenge| challenge.leaf).collect::<Vec<_>>());
            pieces.extend(asked.challenges.iter().map(|challenge| challenge.piece.id));
        }
        assert_eq!(leaves.len(), miners.len());
        assert!(pieces.len() > miners.len(), "no miner was asked about both of its fragments");
    });
}

#[test]
fn right_answers_are_free_and_calculate_ends_at_its_usual_time() {
    with_challenged_deal(&[1], |file, miners| {
        for &miner in miners {
            assert_eq!(prove(miner, file, deal_answer(miner, file).unwrap()).unwrap().pays_fee, Pays::No);
            System::assert_last_event(Event::DealProven { deal_hash: file.deal(), miner }.into());
        }
        pass_to(EARLIEST_END - 1);
        assert_eq!(state(file), Some(FileState::Calculate));
        next_block();
        assert_eq!((state(file), missing(file)), (Some(FileState::Active), vec![]));
    });
}

#[test]
fn a_late_last_answer_ends_calculate_in_the_next_block() {
    for block in [EARLIEST_END, DEADLINE - 1] {
        with_challenged_deal(&[1], |file, miners| {
            proven_by(&miners[1..], file);
            pass_to(block);
            assert_eq!(state(file), Some(FileState::Calculate));
            proven_by(&miners[..1], file);
            next_block();
            assert_eq!((state(file), missing(file)), (Some(FileState::Active), vec![]));
        });
    }
}

#[test]
fn a_wrong_answer_is_refused_and_leaves_the_challenge_open() {
    type Spoiler = fn(&mut Vec<LeafProof>);
    let spoilers: [(Spoiler, Error); 5] = [
        (|proofs| proofs.clear(), Error::WrongProofCount),
        (|proofs| proofs.push(proofs[0].clone()), Error::WrongProofCount),
        (|proofs| proofs[7].path.truncate(1), Error::WrongPathLength),
        (|proofs| proofs[7].leaf[0] ^= 1, Error::WrongProof),
        (|proofs| prove_the_sibling(&mut proofs[7]), Error::WrongProof),
    ];
    fn prove_the_sibling(proof: &mut LeafProof) {
        std::mem::swap(&mut proof.leaf, &mut proof.path[0]);
    }
    with_challenged_deal(&[1], |file, miners| {
        for (spoil, error) in spoilers {
            let mut proofs = deal_answer(miners[0], file).unwrap();
            spoil(&mut proofs);
            assert_noop!(prove(miners[0], file, proofs), error);
        }
        assert_noop!(prove(miners[0], file, deal_answer(miners[1], file).unwrap()), Error::WrongProof);
        proven_by(&miners[..1], file);
    });
}

#[test]
fn only_a_reporter_answers_and_only_once() {
    with_challenged_deal(&[1], |file, miners| {
        let spare = (FIRST_MINER..).find(|miner| !miners.contains(miner)).unwrap();
        let proofs = deal_answer(miners[0], file).unwrap();
        assert_noop!(prove(spare, file, proofs.clone()), Error::NoDealChallenge);
        assert_ok!(prove(miners[0], file, proofs.clone()));
        assert_noop!(prove(miners[0], file, proofs), Error::NoDealChallenge);
    });
}

#[test]
fn a_silent_reporter_is_fined_at_the_deadline_and_then_replaced() {
    with_challenged_deal(&[1], |file, miners| {
        let (silent, spare) = (miners[0], (FIRST_MINER..).find(|miner| !miners.contains(miner)).unwrap());
        let (proofs, collateral) = (deal_answer(silent, file).unwrap(), Balances::reserved_balance(silent));
        proven_by(&miners[1..], file);
        pass_to(DEADLINE);
        System::assert_has_event(
            Event::ReportsUnproven { deal_hash: file.deal(), miners: vec![silent] }.into(),
        );
        assert_eq!((state(file), missing(file)), (Some(FileState::Active), vec![0]));
        assert_noop!(prove(silent, file, proofs), Error::NoDealChallenge);
        assert!(Balances::reserved_balance(silent) < collateral);
        assert_eq!(Balances::reserved_balance(miners[1]), collateral);

        // Otherwise it could be drawn for the repair itself.
        set_state_of(&[silent], MinerState::Suspended);
        for _ in 0..2 {
            next_block();
            assert_eq!(holders(file, 0), miners);
            report_repairs(spare);
        }
        assert_eq!((holders(file, 0), missing(file)), ([&[spare], &miners[1..]].concat(), vec![]));
    });
}

#[test]
fn a_file_that_no_reporter_proves_has_nothing_available_and_can_be_refilled() {
    with_challenged_deal(&[1], |file, _| {
        pass_to(DEADLINE);
        assert_eq!((missing(file).len(), capacity_taken()), (8, (0, 0)));
        assert_eq!(declare(ALICE, file), Outcome::Refilling);
    });
}

#[test]
fn a_file_that_shares_a_segment_under_check_waits_for_the_result() {
    with_challenged_deal(&[1, 2], |file, miners| {
        let part = Sample::provable(&[2], 4);
        assert_eq!(declare(BOB, &part), Outcome::AllSegmentsShared);
        proven_by(&miners[1..], file);
        pass_to(DEADLINE - 1);
        assert_eq!(state(&part), Some(FileState::Calculate));
        pass_to(DEADLINE + CALCULATE_BLOCKS);
        assert_eq!((state(&part), missing(&part)), (Some(FileState::Active), vec![0]));
    });
}

#[test]
fn root_ends_a_check_by_taking_the_reports_on_trust() {
    with_challenged_deal(&[1], |file, _| {
        assert_ok!(FileBank::calculate_end(RuntimeOrigin::root(), file.deal()));
        assert_eq!((state(file), missing(file)), (Some(FileState::Active), vec![]));
    });
}

#[test]
fn the_safeguard_at_the_last_report_decides_whether_a_deal_is_checked() {
    for pattern in 0..8u8 {
        let [declared, reported, afterwards] = [1, 2, 4].map(|bit| pattern & bit != 0);
        on_chain(|| {
            let file = Sample::provable(&[1], 4);
            CheckReports::<Test>::put(declared);
            declare(ALICE, &file);
            let miner = assigned(&file)[0];
            CheckReports::<Test>::put(reported);
            deliver(&file);
            CheckReports::<Test>::put(afterwards);

            next_block();
            assert_eq!(FileBank::deal_challenge(&miner, file.deal()).is_some(), reported);
            pass_to(if reported { DEADLINE } else { EARLIEST_END });
            assert_eq!(state(&file), Some(FileState::Active));
            assert_eq!(missing(&file).len(), if reported { 8 } else { 0 });
        });
    }
}
