//! The space accounting that the file bank does.

use crate::mock::*;
use frame_support::{assert_noop, assert_ok};
use holdfast_primitives::{
    GIB,
    traits::{CapacityUsage, SpaceLedger},
};

#[track_caller]
fn assert_tally(locked: u64, used: u64) {
    assert_eq!(Space::tallies(), [(ALICE, CapacityUsage { locked, used })]);
}

#[test]
fn locked_space_is_unlocked_or_becomes_used_and_is_then_vacated() {
    with_2_gib_for_3_days(|| {
        assert_ok!(Space::lock(&ALICE, 100));
        assert_tally(100, 0);
        Space::unlock(&ALICE, 30);
        assert_tally(70, 0);
        Space::settle(&ALICE, 50);
        assert_tally(20, 50);
        Space::vacate(&ALICE, 40);
        assert_tally(20, 10);
    });
}

#[test]
fn only_what_is_neither_locked_nor_used_can_be_locked() {
    with_2_gib_for_3_days(|| {
        assert_ok!(Space::lock(&ALICE, GIB));
        Space::settle(&ALICE, GIB / 2);
        assert_noop!(Space::lock(&ALICE, GIB + 1), Error::NotEnoughSpace);
        assert_noop!(Space::lock(&ALICE, u64::MAX), Error::NotEnoughSpace);
        assert_ok!(Space::lock(&ALICE, GIB));
        assert_eq!(alices_space().free_bytes(), 0);
    });
}

#[test]
fn an_account_without_space_cannot_lock_even_nothing() {
    on_chain(|| {
        assert_noop!(Space::lock(&ALICE, 0), Error::NoSpace);
    });
}

#[test]
fn space_takes_nothing_new_from_the_block_of_its_expiry_until_it_is_renewed() {
    with_2_gib_for_3_days(|| {
        System::set_block_number(300);
        assert_ok!(Space::lock(&ALICE, 1));
        System::set_block_number(301);
        assert_noop!(Space::lock(&ALICE, 1), Error::SpaceExpired);
        assert_ok!(renew(1));
        assert_ok!(Space::lock(&ALICE, 1));
    });
}

#[test]
fn expired_space_still_settles_and_frees_what_it_holds() {
    with_2_gib_for_3_days(|| {
        assert_ok!(Space::lock(&ALICE, 100));
        System::set_block_number(301);
        Space::unlock(&ALICE, 40);
        Space::settle(&ALICE, 60);
        Space::vacate(&ALICE, 10);
        assert_tally(0, 50);
    });
}
