//! Every other test leans on the invariants, so each must be able to fail.

use crate::mock::*;
use frame_support::{hypothetically, traits::fungible::Mutate};
use holdfast_primitives::{GIB, views::SpaceInfo};

#[track_caller]
fn assert_caught(corrupt: impl FnOnce(), complaint: &'static str) {
    let verdict = with_2_gib_for_3_days(|| {
        hypothetically!({
            corrupt();
            Space::do_try_state()
        })
    });
    assert_eq!(verdict, Err(complaint.into()));
}

fn store(space: SpaceInfo) {
    pallet_space::Spaces::<Test>::insert(ALICE, space);
}

#[test]
fn space_that_is_not_whole_gib_is_caught() {
    for total_bytes in [0, GIB + 1] {
        assert_caught(|| store(SpaceInfo { total_bytes, ..alices_space() }), "space is not whole GiB");
    }
}

#[test]
fn overfilled_space_is_caught() {
    assert_caught(
        || store(SpaceInfo { used_bytes: GIB, locked_bytes: GIB + 1, ..alices_space() }),
        "a user's files take more than their space",
    );
}

#[test]
fn an_escrow_that_is_short_is_caught() {
    assert_caught(
        || _ = Balances::set_balance(&Space::escrow(), 59),
        "the escrow holds less than was paid into it",
    );
}

#[test]
fn an_escrow_that_has_paid_out_time_to_come_is_caught() {
    assert_caught(
        || pallet_space::Escrowed::<Test>::put(59),
        "the escrow does not cover the time that is still to be served",
    );
}

#[test]
fn wrong_sums_and_timers_are_caught() {
    assert_caught(pallet_space::Sold::<Test>::kill, "what is sold is not what the spaces add up to");
    assert_caught(|| pallet_space::Timers::<Test>::remove(301, ALICE), "a space would never lapse");
    assert_caught(|| pallet_space::Timers::<Test>::insert(302, ALICE, ()), "a timer has no space");
}
