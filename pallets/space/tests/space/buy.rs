use crate::mock::*;
use frame_support::{assert_noop, assert_ok, assert_storage_noop};
use holdfast_primitives::{
    GIB,
    views::{Purchase, SpaceInfo},
};
use sp_runtime::DispatchError;

#[test]
fn a_buyer_pays_the_escrow_for_each_gib_and_day() {
    on_chain(|| {
        assert_ok!(buy(2, 3));
        let expected = SpaceInfo {
            total_bytes: 2 * GIB,
            used_bytes: 0,
            locked_bytes: 0,
            notice_at: 251,
            expires_at: 301,
            released_at: 301,
        };
        assert_eq!(alices_space(), expected);
        assert_paid(60);
        System::assert_last_event(
            Event::Bought { user: ALICE, total_bytes: 2 * GIB, expires_at: 301, price: 60 }.into(),
        );
    });
}

#[test]
fn a_quote_changes_nothing_and_tells_what_the_purchase_will_do() {
    on_chain(|| {
        let quote = || Space::quote(&ALICE, Purchase::Buy { gib: 7, days: 11 }).unwrap();
        assert_storage_noop!(quote());
        let (space, price) = quote();
        assert_ok!(buy(7, 11));
        assert_eq!(alices_space(), space);
        assert_paid(price);
    });
}

#[test]
fn the_price_may_reach_the_buyers_limit_but_not_pass_it() {
    on_chain(|| {
        assert_noop!(Space::buy_space(alice(), 2, 3, 59), Error::PriceAboveLimit);
        assert_ok!(Space::buy_space(alice(), 2, 3, 60));
    });
}

#[test]
fn a_buyer_without_the_funds_is_refused() {
    on_chain(|| {
        let penniless = RuntimeOrigin::signed(PENNILESS);
        assert_noop!(Space::buy_space(penniless, 1, 1, u64::MAX), Error::CannotAffordSpace);
        assert_noop!(buy(1_001, 1), Error::CannotAffordSpace);
    });
}

#[test]
fn a_purchase_must_leave_the_minimum_balance() {
    on_chain(|| {
        assert_noop!(buy(1_000, 1), Error::CannotAffordSpace);
        assert_ok!(buy(999, 1));
    });
}

#[test]
fn space_is_bought_once_even_if_it_has_expired() {
    with_2_gib_for_3_days(|| {
        assert_noop!(buy(1, 1), Error::SpaceAlreadyHeld);
        System::set_block_number(1_000);
        assert_noop!(buy(1, 1), Error::SpaceAlreadyHeld);
    });
}

#[test]
fn no_gib_or_no_days_is_refused() {
    on_chain(|| {
        assert_noop!(buy(0, 1), Error::ZeroAmount);
        assert_noop!(buy(1, 0), Error::ZeroAmount);
    });
}

#[test]
fn space_is_sold_only_so_far_ahead() {
    on_chain(|| {
        assert_noop!(buy(1, 31), Error::TooManyDays);
        assert_noop!(buy(1, u32::MAX), Error::TooManyDays);
        assert_ok!(buy(1, 30));
    });
}

#[test]
fn space_cannot_outlast_the_block_numbers() {
    on_chain(|| {
        System::set_block_number(u64::from(u32::MAX) - 99);
        assert_noop!(buy(1, 1), Error::TooManyDays);
    });
}

#[test]
fn a_price_too_large_to_count_does_not_wrap_round() {
    on_chain_with(Genesis { price_per_gib_day: 1 << 63, ..terms() }, || {
        assert_noop!(buy(2, 1), Error::TooLarge);
    });
}

#[test]
fn a_chain_may_give_space_away() {
    on_chain_with(Genesis { price_per_gib_day: 0, ..terms() }, || {
        assert_ok!(Space::buy_space(alice(), 5, 5, 0));
        assert_eq!(alices_space().total_bytes, 5 * GIB);
        assert_paid(0);
    });
}

#[test]
fn only_a_signed_account_buys() {
    on_chain(|| {
        for origin in [RuntimeOrigin::root(), RuntimeOrigin::none()] {
            assert_noop!(Space::buy_space(origin, 1, 1, u64::MAX), DispatchError::BadOrigin);
        }
    });
}
