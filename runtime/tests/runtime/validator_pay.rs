//! Validators are paid from the escrow's surplus.

use crate::support::*;
use pallet_session::SessionManager;

/// Funded accounts that are no miners.
fn validators() -> [AccountId; 3] {
    [13, 14, 15].map(miner)
}

/// Passes a session that is as long as the time between two rewards. Returns what each validator got.
fn pass_session() -> [Balance; 3] {
    pallet_session::Validators::<Runtime>::put(validators().to_vec());
    let before = validators().map(Balances::free_balance);
    pass_blocks(4 * PERIOD);
    <<Runtime as pallet_session::Config>::SessionManager as SessionManager<AccountId>>::end_session(0);
    let after = validators().map(Balances::free_balance);
    std::array::from_fn(|index| after[index] - before[index])
}

#[test]
fn validators_get_equal_shares_while_miners_get_their_full_pay_and_nothing_is_minted() {
    with_safeguards(8, || {
        let holder = File::new(1).store(&ALICE).remove(0);
        pass_blocks(4 * PERIOD);
        let issuance = Balances::total_issuance();
        let each_period = UNIT * 254 * Balance::from(PERIOD)
            / (Balance::from(holdfast_primitives::GIB) * Balance::from(DAY));
        for _ in 0..8 {
            let (earned, pay) = (books(&holder).earned, pass_session());
            assert!(pay[0] > 0 && pay == [pay[0]; 3], "{pay:?}");
            assert_eq!(books(&holder).earned - earned, 4 * each_period);
            assert!(Balances::free_balance(Space::escrow()) >= Space::owed());
            assert_eq!(Balances::total_issuance(), issuance);
            check_invariants();
        }
    });
}

#[test]
fn the_surplus_leaves_enough_for_a_miner_that_holds_all_the_space_that_is_sold() {
    use holdfast_primitives::{GIB, traits::Payout};
    with_safeguards(1, || {
        for _ in 0..8 {
            pass_session();
        }
        let earned = 2 * UNIT * Balance::from(4 * PERIOD) / Balance::from(DAY);
        assert_eq!(Space::pay(&miner(0), 2 * GIB, 4 * PERIOD), earned);
    });
}

#[test]
fn a_validator_that_equivocated_gets_nothing() {
    with_safeguards(0, || {
        pallet_governance::Offenders::<Runtime>::insert(&validators()[1], ());
        pass_session();
        let pay = pass_session();
        assert!(pay[0] > 0 && pay == [pay[0], 0, pay[0]], "{pay:?}");
    });
}

#[test]
fn nothing_leaves_the_escrow_until_rewards_are_switched_on() {
    with_miners(0, || {
        let escrow = Balances::free_balance(Space::escrow());
        assert_eq!([pass_session(), pass_session()], [[0; 3]; 2]);
        assert_eq!(Balances::free_balance(Space::escrow()), escrow);
        set_safeguard(Safeguard::RewardBlocks(4 * PERIOD));
        assert!(pass_session()[0] > 0);
    });
}
