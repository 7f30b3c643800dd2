//! The fee that a declaration burns for later work, and the deposit that it holds.

use crate::{mock::*, proofs::deal_answer, samples::*, steps::*};
use frame_support::{assert_noop, assert_ok, traits::fungible::Mutate};
use holdfast_primitives::{Node, views::MinerState};
use pallet_file_bank::{DepositPerFragment, Outcome, ProofBytePrice, WorkPrice};

/// With the safeguards on, for two segments of eight fragments: one item, and three for each fragment.
const DEPOSIT: u64 = 1 + 3 * 16;

fn quote(file: &Sample) -> u64 {
    FileBank::max_work_fee(&file.hash, &file.segments).try_into().unwrap()
}

/// Declares the file, and returns what that burnt.
#[track_caller]
fn fee_of(user: u64, file: &Sample, outcome: Outcome) -> u64 {
    let issuance = Balances::total_issuance();
    assert_eq!(declare(user, file), outcome);
    issuance - Balances::total_issuance()
}

fn free_and_held(user: u64) -> (u64, u64) {
    (Balances::free_balance(user), Balances::reserved_balance(user))
}

#[test]
fn without_prices_a_declaration_burns_nothing() {
    on_chain(|| {
        let file = Sample::of(&[1, 2]);
        assert_eq!((quote(&file), fee_of(ALICE, &file, Outcome::DealOpened)), (0, 0));
        assert_eq!(free_and_held(ALICE), (FUNDS - 1, 1));
    });
}

#[test]
fn a_new_file_burns_the_quoted_fee_and_only_its_deposit_comes_back() {
    for file in [Sample::of(&[1, 2]), Sample::of(&[1, 2]).own(ALICE)] {
        on_chain(|| {
            set_safeguards(true);
            let fee = fee_of(ALICE, &file, Outcome::DealOpened);
            assert_eq!(fee, quote(&file));
            System::assert_has_event(Event::WorkCharged { account: ALICE, amount: fee.into() }.into());
            assert_eq!(free_and_held(ALICE), (FUNDS - fee - DEPOSIT, DEPOSIT));
            assert_ok!(delete(ALICE, &file));
            assert_eq!(free_and_held(ALICE), (FUNDS - fee, 0));
        });
    }
}

#[test]
fn the_fee_grows_with_the_segments_and_with_the_parity() {
    on_chain(|| {
        set_safeguards(true);
        let base = quote(&Sample::with_parity(&[1], 1));
        assert!(quote(&Sample::with_parity(&[1, 2], 1)) > base);
        assert!(quote(&Sample::with_parity(&[1], 2)) > base);
    });
}

#[test]
fn shared_segments_cost_less_and_a_further_owner_pays_only_a_deposit() {
    on_chain(|| {
        let stored = Sample::of(&[1, 2]);
        store(ALICE, &stored);
        set_safeguards(true);
        assert_eq!(fee_of(BOB, &stored, Outcome::OwnerAdded), 0);
        assert_eq!(free_and_held(BOB), (FUNDS - DEPOSIT, DEPOSIT));

        let half = Sample::of(&[1, 3]);
        let half_shared = fee_of(BOB, &half, Outcome::DealOpened);
        let all_shared = fee_of(BOB, &Sample::of(&[2, 1]), Outcome::AllSegmentsShared);
        assert!(0 < all_shared && all_shared < half_shared && half_shared < quote(&half));
        assert_eq!(fee_of(ALICE, &half, Outcome::DealJoined), 0);
    });
}

#[test]
fn an_owner_pays_again_only_for_a_refill() {
    with_miners(16, || {
        let file = Sample::of(&[1, 2]);
        let miners = store(ALICE, &file);
        set_safeguards(true);
        assert_eq!(fee_of(ALICE, &file, Outcome::AlreadyOwned), 0);
        set_state_of(&miners[..5], MinerState::Suspended);
        assert_eq!(fee_of(ALICE, &file, Outcome::Refilling), quote(&file));
    });
}

#[test]
fn the_proof_bytes_that_are_charged_are_the_nodes_that_the_miners_send() {
    on_chain(|| {
        let file = Sample::provable(&[1, 2], 4);
        ProofBytePrice::<Test>::put(1);
        assert_eq!(quote(&file), 0, "no one proves a deal that is not checked");

        set_safeguards(true);
        WorkPrice::<Test>::kill();
        let fee = fee_of(ALICE, &file, Outcome::DealOpened);
        let miners = assigned(&file);
        deliver(&file);
        next_block();
        let proofs = miners.into_iter().flat_map(|miner| deal_answer(miner, &file).unwrap());
        let nodes: usize = proofs.map(|proof| 1 + proof.path.len()).sum();
        assert_eq!(fee, (nodes * size_of::<Node>()) as u64);
    });
}

#[test]
fn a_declarer_who_cannot_pay_is_told_for_what_and_loses_nothing() {
    on_chain(|| {
        set_safeguards(true);
        let (file, minimum_balance) = (Sample::of(&[1, 2]), 1);
        Balances::set_balance(&ALICE, DEPOSIT - 1);
        assert_noop!(try_declare(ALICE, &file), Error::CannotAffordDeposit);
        Balances::set_balance(&ALICE, DEPOSIT + quote(&file) - 1);
        assert_noop!(try_declare(ALICE, &file), Error::CannotAffordWork);
        Balances::set_balance(&ALICE, DEPOSIT + quote(&file) + minimum_balance);
        assert_ok!(try_declare(ALICE, &file));
    });
}

#[test]
fn a_price_too_large_to_count_does_not_wrap_round() {
    on_chain(|| {
        WorkPrice::<Test>::put(u128::MAX);
        assert_noop!(try_declare(ALICE, &Sample::of(&[1])), Error::CannotAffordWork);
    });
}

#[test]
fn a_declaration_that_finds_too_few_miners_burns_nothing() {
    with_miners(7, || {
        set_safeguards(true);
        assert_noop!(try_declare(ALICE, &Sample::of(&[1])), Error::TooFewMiners { needed: 8, found: 7 });
    });
}

#[test]
fn each_owner_gets_back_the_deposit_that_they_paid_whatever_the_price_is_then() {
    on_chain(|| {
        let file = Sample::of(&[1, 2]);
        store(ALICE, &file);
        DepositPerFragment::<Test>::put(3);
        declare(BOB, &file);
        assert_eq!([ALICE, BOB].map(free_and_held), [(FUNDS - 1, 1), (FUNDS - DEPOSIT, DEPOSIT)]);
        DepositPerFragment::<Test>::put(5);
        assert_ok!(delete(ALICE, &file));
        assert_ok!(delete(BOB, &file));
        assert_eq!([ALICE, BOB].map(free_and_held), [(FUNDS, 0); 2]);
    });
}
