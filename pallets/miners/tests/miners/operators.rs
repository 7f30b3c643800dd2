//! A network that admits only listed operators, or asks for a least collateral.

use crate::mock::*;
use frame_support::{assert_noop, assert_ok};
use holdfast_primitives::{GIB, traits::MinerRegistry};
use pallet_miners::{ListedOperatorsOnly, MinCollateral};
use sp_runtime::DispatchError;

fn list(account: u64, listed: bool) {
    assert_ok!(Miners::list_operator(RuntimeOrigin::root(), account, listed));
    System::assert_last_event(Event::OperatorListed { account, listed }.into());
    assert_eq!(Miners::details(&account).listed, listed);
}

#[test]
fn only_an_account_that_root_has_listed_registers() {
    on_chain(|| {
        ListedOperatorsOnly::<Test>::put(true);
        assert_noop!(register(MINER, GIB), Error::NotListed);
        assert_noop!(
            Miners::list_operator(RuntimeOrigin::signed(MINER), MINER, true),
            DispatchError::BadOrigin
        );
        list(MINER, true);
        assert_ok!(register(MINER, GIB));
    });
}

#[test]
fn a_miner_that_is_not_listed_keeps_what_it_holds_gets_nothing_new_and_may_leave() {
    on_chain(|| {
        add_proven_miners(1..=3, GIB);
        Miners::occupy(&3, 100);
        list(1, true);
        ListedOperatorsOnly::<Test>::put(true);
        assert_eq!((draw_segment(3, 0), books_of(3).used_bytes), (vec![1], 100));
        list(2, true);
        list(1, false);
        assert_eq!(draw_segment(3, 0), [2]);
        leave(1);
        assert_eq!(free_and_held(1), (FUNDS, 0));
    });
}

#[test]
fn the_least_collateral_applies_to_small_miners_only() {
    on_chain(|| {
        MinCollateral::<Test>::put(50);
        assert_noop!(
            Miners::register(RuntimeOrigin::signed(MINER), GIB, contact(), 49),
            Error::CollateralAboveLimit
        );
        assert_ok!(register(MINER, 1));
        assert_eq!(free_and_held(MINER), (FUNDS - 50, 50));
        assert_ok!(resize(MINER, 7 * GIB));
        assert_eq!(free_and_held(MINER), (FUNDS - 70, 70));
    });
}

#[test]
fn an_older_miner_far_below_the_least_collateral_gets_no_deals_until_it_makes_that_up() {
    on_chain(|| {
        add_proven_miners([MINER], GIB);
        MinCollateral::<Test>::put(50);
        assert!(draw_segment(1, 0).is_empty());
        assert_ok!(Miners::rejoin(RuntimeOrigin::signed(MINER), 50));
        assert_eq!(draw_segment(1, 0), [MINER]);
    });
}
