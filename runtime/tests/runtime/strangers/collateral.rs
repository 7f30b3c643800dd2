//! Collateral secures data, and is lost only in proportion to it.

use crate::support::*;
use holdfast_primitives::{GIB, traits::MinerFaultRecord};
use sp_runtime::Perbill;

#[test]
fn a_miner_that_throws_its_fragments_away_and_leaves_loses_collateral() {
    with_safeguards(9, || {
        let file = File::new(1);
        let me = file.store(&ALICE).remove(0);
        assert_ok!(FileBank::report_loss(signed(&me), vec![file.fragments[0]]));
        assert_ok!(Miners::exit(signed(&me)));
        repair(&file, 0);
        pass_period_end(bank_set(&me));
        assert!(books(&me).collateral < COLLATERAL, "the loss cost no collateral");
        assert_ok!(Miners::withdraw(signed(&me)));
    });
}

#[test]
fn collateral_stays_on_hold_for_a_time_after_a_withdrawal() {
    with_safeguards(1, || {
        assert_ok!(Miners::exit(signed(&miner(0))));
        assert_ok!(Miners::withdraw(signed(&miner(0))));
        assert_eq!(Balances::reserved_balance(miner(0)), COLLATERAL, "it was free at once");
        pass_blocks(EXIT);
        assert_eq!((Balances::reserved_balance(miner(0)), Balances::free_balance(miner(0))), (0, FUNDS));
    });
}

#[test]
fn collateral_stays_on_hold_for_a_time_after_a_cut_in_capacity() {
    with_safeguards(1, || {
        assert_ok!(resize(&miner(0), 5 * GIB));
        assert_ok!(resize(&miner(0), GIB));
        assert_eq!(Balances::reserved_balance(miner(0)), 5 * COLLATERAL, "it was free at once");
        pass_blocks(EXIT);
        assert_eq!(Balances::reserved_balance(miner(0)), COLLATERAL);
    });
}

#[test]
fn fragments_that_were_reported_lost_earn_nothing_while_they_wait_to_be_removed() {
    with_miners(5, || {
        let files = store_many(1_000, 1);
        let (me, set) = (miner(0), bank_set(&miner(0)));
        pass_period_end(set);
        let held: Vec<_> = files.iter().map(|file| file.fragments[file.place_of(&me)]).collect();
        for batch in held.chunks(40) {
            assert_ok!(FileBank::report_loss(signed(&me), batch.to_vec()));
        }
        pass_period_end(set);
        pass_blocks(PERIOD / 4 + 1);
        assert!(books(&me).used_bytes > 0, "the removals were all applied");
        let earned = books(&me).earned;
        pass_period_end(set);
        assert_eq!(books(&me).earned, earned, "it was paid for what it had reported lost");
    });
}

#[test]
fn an_outage_costs_a_miner_with_many_small_pdp_sets_only_the_slash_for_their_bytes() {
    with_safeguards(8, || {
        let me = File::new(1).store(&ALICE).remove(0);
        assert_ok!(resize(&me, 4 * GIB));
        for seed in 0..20 {
            pdp_set(&me, &[piece(seed, 200)]);
        }
        pass_blocks(2 * PERIOD);
        silence(std::slice::from_ref(&me));
        pass_blocks(2 * PERIOD);
        assert!(books(&me).faults >= 21);
        let (lost, most) =
            (4 * COLLATERAL - books(&me).collateral, 2 * (slash_for(254) + 20 * slash_for(200)));
        assert!(lost <= most, "two periods cost {lost}, and its bytes account for {most}");
    });
}

#[test]
fn a_miner_that_keeps_failing_some_of_its_proofs_has_its_fragments_repaired() {
    with_safeguards(9, || {
        let file = File::new(1);
        let me = file.store(&ALICE).remove(0);
        let set = bank_set(&me);
        pass_period_end(set);
        for _ in 0..15 {
            silence(std::slice::from_ref(&me));
            pass_period_end(set);
            if books(&me).state == MinerState::Terminated {
                break;
            }
            wake(&me);
            pass_period_end(set);
        }
        pass_blocks(2);
        assert!(file.place(0).repair.is_some(), "it failed every other proof, and nothing is repaired");
    });
}

#[test]
fn a_miner_with_no_collateral_left_is_paid_into_its_collateral() {
    with_safeguards(8, || {
        let me = File::new(1).store(&ALICE).remove(0);
        Miners::punish(&me, Perbill::one());
        let (free, earned) = (Balances::free_balance(&me), books(&me).earned);
        pass_blocks(3 * PERIOD);
        assert!(books(&me).earned > earned);
        assert_eq!(Balances::free_balance(&me), free, "it has nothing to lose, and takes its pay");
        assert_eq!(books(&me).collateral, books(&me).earned - earned);
    });
}
