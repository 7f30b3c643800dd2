//! A miner's way out.

use crate::support::*;
use sp_runtime::DispatchResult;

fn withdraw(miner: &AccountId) -> DispatchResult {
    Miners::withdraw(signed(miner))
}

fn exiting_holder(file: &File) -> AccountId {
    let me = file.store(&ALICE).remove(0);
    assert_noop!(withdraw(&me), MinersError::NotExiting);
    assert_ok!(Miners::exit(signed(&me)));
    pass_blocks(2);
    me
}

#[test]
fn the_fragments_are_handed_over_before_the_collateral_is_free() {
    with_miners(9, || {
        let file = File::new(1);
        let me = exiting_holder(&file);
        assert_eq!(file.spare(), 4);
        assert_noop!(withdraw(&me), MinersError::StillHolding);
        assert_noop!(Miners::exit(signed(&me)), MinersError::Exiting);
        assert_noop!(Miners::rejoin(signed(&me), COLLATERAL), MinersError::Exiting);
        assert_noop!(report_repair(&me, file.order(0)), BankError::MinerExiting);
        assert_noop!(FileBank::create_data_set(signed(&me), [9; 20], Vec::new()), BankError::MinerExiting);
        assert!(!File::new(2).store(&ALICE).contains(&me));

        assert_ok!(report_repair(&file.assignee(0).unwrap(), file.order(0)));
        pass_period_end(bank_set(&me));
        let earned = books(&me).earned;
        assert_ok!(withdraw(&me));
        assert_eq!((Balances::free_balance(&me), file.spare()), (FUNDS + earned, 4));
        assert_eq!(Miners::page(0).len(), 8);
        pass_blocks(2 * PERIOD);
    });
}

#[test]
fn with_no_one_to_take_over_the_exit_still_ends_on_time_and_the_order_stays() {
    with_miners(8, || {
        let file = File::new(1);
        let me = exiting_holder(&file);
        pass_blocks(EXIT - 3);
        assert_noop!(withdraw(&me), MinersError::StillHolding);
        pass_blocks(1);
        assert_ok!(withdraw(&me));
        pass_blocks(2);
        assert_eq!((Balances::reserved_balance(&me), file.spare()), (0, 3));

        assert_ok!(register(&me));
        assert_ok!(report_repair(&me, file.order(0)));
        assert_eq!(file.spare(), 4);
    });
}

#[test]
fn a_fragment_that_no_one_can_rebuild_holds_up_neither_its_holder_nor_its_assignee() {
    with_miners(9, || {
        let file = File::new(1);
        let loser = exiting_holder(&file);
        let assignee = file.assignee(0).unwrap();
        assert_ok!(FileBank::report_loss(signed(&loser), vec![file.fragments[0]]));
        assert_ok!(Miners::exit(signed(&assignee)));
        assert_noop!(withdraw(&assignee), MinersError::StillHolding);
        pass_blocks(PERIOD + 1);
        assert_ok!(withdraw(&loser));
        assert_ok!(withdraw(&assignee));
        assert!(file.place(0).repair.is_some());
    });
}

#[test]
fn a_deal_that_ends_during_the_exit_is_handed_over_too() {
    with_miners(9, || {
        let file = File::new(1);
        assert_ok!(file.declare(&ALICE));
        let me = file.assigned().remove(0);
        assert_ok!(Miners::exit(signed(&me)));
        assert_noop!(withdraw(&me), MinersError::StillHolding);
        file.deliver();
        pass_blocks(CALCULATE + 1);
        assert!(file.place(0).avail && file.assignee(0).is_some());
    });
}

#[test]
fn pdp_sets_are_deleted_first() {
    with_miners(1, || {
        let set = pdp_set(&miner(0), &[piece(1, 500)]);
        assert_noop!(Miners::exit(signed(&miner(0))), BankError::DataSetsRemain);
        assert_ok!(FileBank::delete_data_set(signed(&miner(0)), set, Vec::new()));
        pass_period_end(set);
        assert_ok!(Miners::exit(signed(&miner(0))));
        assert_ok!(withdraw(&miner(0)));
        assert_eq!(Balances::free_balance(miner(0)), FUNDS);
    });
}
