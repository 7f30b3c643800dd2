//! The fine for a lost fragment: who pays it, and who gets it.

use crate::support::*;

fn collateral_lost(miner: &AccountId) -> Balance {
    COLLATERAL - books(miner).collateral
}

/// Has the file's first fragment repaired, and returns what that earned its repairer.
fn reward_for_repair(file: &File) -> Balance {
    pass_until("the order had an assignee", || file.assignee(0).is_some());
    let assignee = file.assignee(0).unwrap();
    let (funds, issuance) = (Balances::free_balance(&assignee), Balances::total_issuance());
    repair(file, 0);
    assert!(Balances::total_issuance() <= issuance, "the reward was minted");
    Balances::free_balance(&assignee) - funds
}

#[test]
fn a_holder_that_has_the_fragment_after_all_gets_its_fine_back_as_collateral() {
    with_safeguards(8, || {
        let file = File::new(1);
        let me = file.store(&ALICE).remove(0);
        file.lose(0..1);
        let issuance = Balances::total_issuance();
        pass_blocks(1);
        assert_eq!(collateral_lost(&me), fine_for(254));

        let (free, escrow) = (Balances::free_balance(&me), Balances::free_balance(Space::escrow()));
        assert_ok!(report_repair(&me, file.order(0)));
        assert_eq!((collateral_lost(&me), Balances::free_balance(&me)), (0, free));
        assert_eq!(Balances::free_balance(Space::escrow()), escrow - fine_for(254));
        assert_eq!(Balances::total_issuance(), issuance);
    });
}

#[test]
fn the_repairer_gets_half_of_the_fine() {
    with_safeguards(9, || {
        let file = File::new(1);
        let me = file.store(&ALICE).remove(0);
        file.lose(0..1);
        // Or it could be drawn for its own fragment.
        assert_ok!(Miners::exit(signed(&me)));
        assert_eq!(reward_for_repair(&file), fine_for(254) / 2);
        assert_eq!(collateral_lost(&me), fine_for(254));
    });
}

#[test]
fn an_orderly_exit_is_neither_fined_nor_a_source_of_rewards() {
    with_safeguards(9, || {
        let file = File::new(1);
        let me = file.store(&ALICE).remove(0);
        assert_ok!(Miners::exit(signed(&me)));
        assert_eq!(reward_for_repair(&file), 0);
        assert_eq!(collateral_lost(&me), 0);
    });
}

#[test]
fn a_miner_that_exits_while_it_fails_its_proofs_is_fined() {
    with_safeguards(9, || {
        let file = File::new(1);
        let me = file.store(&ALICE).remove(0);
        pass_period_end(bank_set(&me));
        suspend(std::slice::from_ref(&me));
        assert_ok!(Miners::exit(signed(&me)));
        assert_eq!(reward_for_repair(&file), fine_for(254) / 2);
        assert_eq!(collateral_lost(&me), slash_for(254) + fine_for(254));
    });
}

#[test]
fn hiding_a_loss_costs_more_collateral_than_reporting_it() {
    let cost = |reports: bool| {
        with_safeguards(8, || {
            let files = store_many(2, 4);
            let (me, set) = (miner(0), bank_set(&miner(0)));
            let place = files[0].place_of(&me);
            // The miner finds the loss when this period's proof is made.
            pass_period_end(set);
            pass_blocks(SEED_BLOCKS + 1);
            discard(&me, files[0].fragments[place]);
            if reports {
                files[0].lose(place..place + 1);
            }
            pass_blocks(5 * PERIOD);
            (books(&me).state, collateral_lost(&me))
        })
    };
    assert_eq!(cost(true), (MinerState::Active, fine_for(254)));
    assert_eq!(cost(false), (MinerState::Terminated, 3 * slash_for(2 * 254) + 2 * fine_for(254)));
}

#[test]
fn a_report_of_a_deal_without_its_bytes_is_fined() {
    with_safeguards(8, || {
        let file = File::new(1);
        assert_ok!(file.declare(&ALICE));
        let miners = file.assigned();
        discard(&miners[0], file.fragments[0]);
        file.deliver();
        pass_until("the file was Active", || file.info().stat == FileState::Active);
        assert_eq!([collateral_lost(&miners[0]), collateral_lost(&miners[1])], [fine_for(254), 0]);
    });
}
