//! Collateral that waits on hold, and what can be taken from it meanwhile.

use crate::mock::*;
use frame_support::{assert_ok, traits::fungible::Mutate};
use holdfast_primitives::{GIB, traits::MinerRegistry};

const BLOCKS: u32 = 30;
const FINES: u64 = 77;

/// [`MINER`] has 10 GiB, and so 100 of collateral.
fn with_unbonding(test: impl FnOnce()) {
    on_chain(|| {
        pallet_miners::UnbondingBlocks::<Test>::put(BLOCKS);
        Balances::set_balance(&FINES, 1);
        add_miners([MINER], 10 * GIB);
        test();
    });
}

fn unbonding() -> Option<(u128, u32)> {
    Miners::details(&MINER).unbonding
}

#[test]
fn a_withdrawal_frees_the_collateral_when_the_time_is_up_and_no_sooner() {
    with_unbonding(|| {
        leave(MINER);
        System::assert_has_event(
            Event::UnbondingStarted { miner: MINER, amount: 100, until: 1 + BLOCKS }.into(),
        );
        pass_blocks(BLOCKS - 1);
        assert_eq!((free_and_held(MINER), unbonding()), ((FUNDS - 100, 100), Some((100, 1 + BLOCKS))));
        assert_ok!(Miners::do_try_state());
        pass_blocks(1);
        System::assert_last_event(Event::Unbonded { miner: MINER, amount: 100 }.into());
        assert_eq!((free_and_held(MINER), unbonding()), ((FUNDS, 0), None));
    });
}

#[test]
fn a_second_cut_makes_all_of_it_wait_anew() {
    with_unbonding(|| {
        assert_ok!(resize(MINER, 8 * GIB));
        pass_blocks(10);
        assert_ok!(resize(MINER, 5 * GIB));
        pass_blocks(BLOCKS - 1);
        assert_eq!((free_and_held(MINER).1, books_of(MINER).collateral), (100, 50));
        pass_blocks(1);
        assert_eq!(free_and_held(MINER).1, 50);
    });
}

#[test]
fn a_new_address_does_not_restart_the_wait() {
    with_unbonding(|| {
        assert_ok!(resize(MINER, 8 * GIB));
        pass_blocks(10);
        assert_ok!(resize(MINER, 8 * GIB));
        assert_eq!(unbonding(), Some((20, 1 + BLOCKS)));
    });
}

#[test]
fn registering_again_uses_what_is_unbonding_and_frees_none_of_it() {
    with_unbonding(|| {
        leave(MINER);
        assert_ok!(register(MINER, 3 * GIB));
        assert_eq!((free_and_held(MINER).1, unbonding()), (100, Some((70, 1 + BLOCKS))));
        assert_ok!(resize(MINER, 12 * GIB));
        pass_blocks(BLOCKS);
        assert_eq!((free_and_held(MINER).1, unbonding()), (120, None));
    });
}

#[test]
fn a_fine_takes_the_collateral_and_then_what_is_unbonding() {
    with_unbonding(|| {
        assert_ok!(resize(MINER, 4 * GIB));
        assert_eq!(Miners::fine(&MINER, 50, &FINES), 50);
        assert_eq!((books_of(MINER).collateral, unbonding()), (0, Some((50, 1 + BLOCKS))));
        assert_eq!(Miners::fine(&MINER, 500, &FINES), 50);
        assert_eq!((free_and_held(MINER), unbonding()), ((FUNDS - 100, 0), None));
        assert_eq!(Balances::free_balance(FINES), 101);
    });
}

#[test]
fn a_miner_that_has_left_is_fined_until_its_collateral_is_free() {
    with_unbonding(|| {
        leave(MINER);
        assert_eq!(Miners::fine(&MINER, 30, &FINES), 30);
        pass_blocks(BLOCKS);
        assert_eq!(Miners::fine(&MINER, 30, &FINES), 0);
        assert_eq!(free_and_held(MINER), (FUNDS - 30, 0));
    });
}

#[test]
fn a_refund_goes_back_into_the_collateral() {
    with_unbonding(|| {
        Miners::fine(&MINER, 30, &FINES);
        Miners::refund(&MINER, 30, &FINES);
        assert_eq!((free_and_held(MINER), books_of(MINER).collateral), ((FUNDS - 100, 100), 100));
    });
}

#[test]
fn a_fine_that_is_made_up_and_then_refunded_is_no_way_round_the_wait() {
    with_unbonding(|| {
        assert_ok!(resize(MINER, 5 * GIB));
        Miners::fine(&MINER, 30, &FINES);
        assert_ok!(Miners::rejoin(RuntimeOrigin::signed(MINER), u64::MAX));
        Miners::refund(&MINER, 30, &FINES);
        assert_eq!(free_and_held(MINER), (FUNDS - 100, 100));
    });
}

#[test]
fn a_fee_is_burnt_from_free_funds_and_failing_those_from_the_collateral() {
    with_unbonding(|| {
        let issuance = Balances::total_issuance();
        assert_eq!((Miners::charge(&MINER, 890), free_and_held(MINER)), (890, (10, 100)));
        assert_eq!((Miners::charge(&MINER, 60), free_and_held(MINER)), (60, (10, 40)));
        assert_eq!((Miners::charge(&MINER, 60), books_of(MINER).collateral), (40, 0));
        assert_eq!(Balances::total_issuance(), issuance - 990);
    });
}
