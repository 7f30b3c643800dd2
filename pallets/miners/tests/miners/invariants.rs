//! Every other test leans on the invariants, so each must be able to fail.

use crate::mock::*;
use frame_support::{hypothetically, traits::fungible::MutateHold};
use holdfast_primitives::{GIB, traits::MinerRegistry};
use pallet_miners::{Contacts, HoldReason, Roster};

#[track_caller]
fn assert_caught(corrupt: impl FnOnce(), complaint: &'static str) {
    let verdict = on_chain(|| {
        add_miners(1..=3, GIB);
        hypothetically!({
            corrupt();
            Miners::do_try_state()
        })
    });
    assert_eq!(verdict, Err(complaint.into()));
}

#[test]
fn a_miner_missing_from_the_roster_is_caught() {
    assert_caught(|| Roster::<Test>::remove(2), "the roster does not list exactly the miners");
}

#[test]
fn a_miner_listed_twice_is_caught() {
    assert_caught(|| Roster::<Test>::insert(3, 1), "the roster has a gap or a repeat");
}

#[test]
fn a_miner_without_a_contact_is_caught() {
    assert_caught(|| Contacts::<Test>::remove(1), "the contacts are not exactly those of the miners");
}

#[test]
fn collateral_that_is_not_on_hold_is_caught() {
    assert_caught(
        || Balances::set_on_hold(&HoldReason::Collateral.into(), &1, 9).unwrap(),
        "a miner's collateral is not what is on hold",
    );
}

#[test]
fn a_miner_over_its_capacity_is_caught() {
    assert_caught(|| Miners::lock(&1, GIB + 1), "a miner is over its capacity");
    assert_caught(|| Miners::occupy(&1, GIB + 1), "a miner is over its capacity");
}
