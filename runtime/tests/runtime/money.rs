//! Payouts, deposits, and the end of a space.

use crate::support::*;
use frame_support::traits::fungible::Mutate;
use holdfast_primitives::{GIB, traits::Payout};

type Event = pallet_space::Event<Runtime>;

/// Carol's space expires a day from now. Returns that block.
fn carol_buys_a_day() -> u32 {
    assert_ok!(Space::buy_space(signed(&CAROL), 1, 1, Balance::MAX));
    now() + DAY
}

#[test]
fn each_proven_period_pays_for_its_bytes_from_the_escrow() {
    with_miners(8, || {
        let me = File::new(1).store(&ALICE).remove(0);
        pass_period_end(bank_set(&me));
        let (funds, issuance) = (Balances::free_balance(&me), Balances::total_issuance());
        pass_blocks(3 * PERIOD);
        let each = UNIT * 254 * Balance::from(PERIOD) / (Balance::from(GIB) * Balance::from(DAY));
        assert_eq!((books(&me).proven_periods, books(&me).earned), (3, 3 * each));
        assert_eq!((Balances::free_balance(&me), Balances::total_issuance()), (funds + 3 * each, issuance));
    });
}

#[test]
fn no_payout_touches_what_was_paid_for_time_to_come() {
    with_miners(1, || {
        pass_blocks(DAY - now());
        assert_eq!(Space::pay(&miner(0), 1_000 * GIB, DAY), 2 * UNIT);
        assert_eq!(Space::pay(&miner(0), GIB, DAY), 0);
    });
}

#[test]
fn each_owner_has_a_deposit_held_until_they_leave_or_the_deal_fails() {
    with_miners(8, || {
        let (file, unsent) = (File::new(1), File::new(2));
        let deposit = FileBank::file_deposit("namebucket".len(), std::slice::from_ref(&file.segment));
        assert_eq!(deposit, DEPOSIT + 1_000 * (10 + 2 + 9 * 32));
        file.store(&ALICE);
        assert_ok!(file.declare(&BOB));
        assert_ok!(unsent.declare(&BOB));
        assert_eq!(
            [Balances::reserved_balance(ALICE), Balances::reserved_balance(BOB)],
            [deposit, 2 * deposit]
        );
        assert_ok!(file.delete(&ALICE));
        pass_until("the deal failed", || !unsent.exists());
        assert_eq!([Balances::reserved_balance(ALICE), Balances::reserved_balance(BOB)], [0, deposit]);

        Balances::set_balance(&ALICE, deposit);
        assert_noop!(file.declare(&ALICE), BankError::CannotAffordDeposit);
    });
}

#[test]
fn space_ends_with_a_notice_an_expiry_and_after_the_grace_period_a_release() {
    with_miners(8, || {
        let (expires_at, [own, shared]) = (carol_buys_a_day(), [File::new(1), File::new(2)]);
        let (user, released_at) = (CAROL, expires_at + GRACE);
        assert_eq!(Balances::free_balance(CAROL), FUNDS - UNIT * 3 / 2);
        own.store(&CAROL);
        shared.store(&CAROL);
        assert_ok!(shared.declare(&ALICE));
        let events_at = |block: u32| {
            take_events::<Event>();
            pass_blocks(block - now() - 1);
            assert_eq!(take_events::<Event>(), []);
            pass_blocks(1);
            take_events::<Event>()
        };
        assert_eq!(
            events_at(expires_at - NOTICE),
            [Event::Expiring { user: user.clone(), expires_at, released_at }]
        );
        assert_eq!(events_at(expires_at), [Event::Expired { user: user.clone(), released_at }]);
        assert_noop!(File::new(3).declare(&CAROL), pallet_space::Error::<Runtime>::SpaceExpired);
        assert_eq!(own.spare(), 4);

        assert_eq!(events_at(released_at), [Event::Lapsed { user: user.clone() }, Event::Closed { user }]);
        assert_eq!(
            (own.exists(), shared.info().owner_count, Balances::reserved_balance(CAROL)),
            (false, 1, 0)
        );
        carol_buys_a_day();
    });
}

#[test]
fn a_renewal_in_the_grace_period_keeps_the_files_and_pays_for_the_grace_that_was_used() {
    with_miners(8, || {
        let (expires_at, file) = (carol_buys_a_day(), File::new(1));
        file.store(&CAROL);
        pass_blocks(expires_at + 20 - now());
        let funds = Balances::free_balance(CAROL);
        assert_ok!(Space::renew_space(signed(&CAROL), 1, Balance::MAX));
        assert_eq!(funds - Balances::free_balance(CAROL), UNIT * 120 / 100);
        pass_blocks(DAY + GRACE - 1);
        assert!(file.exists());
        pass_blocks(1);
        assert!(!file.exists());
    });
}

#[test]
fn many_expired_files_are_released_over_many_blocks_and_a_renewal_saves_the_rest() {
    with_miners(5, || {
        let released_at = carol_buys_a_day() + GRACE;
        for seed in 0..80 {
            let file = File::of(&random_bytes(seed, 1_000), 1);
            assert_ok!(file.declare(&CAROL));
            file.deliver();
        }
        pass_blocks(released_at - now());
        let left = FileBank::user_files(CAROL, None).len();
        assert!((1..80).contains(&left), "{left}");
        assert_ok!(Space::renew_space(signed(&CAROL), 1, Balance::MAX));
        pass_blocks(PERIOD);
        assert_eq!(FileBank::user_files(CAROL, None).len(), left);
    });
}
