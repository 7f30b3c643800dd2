use crate::mock::*;
use frame_support::{assert_noop, assert_ok};
use holdfast_primitives::{GIB, traits::SpaceLedger, views::SpaceInfo};

#[test]
fn renewed_days_follow_those_that_are_left() {
    with_2_gib_for_3_days(|| {
        System::set_block_number(200);
        assert_ok!(renew(5));
        assert_eq!(alices_space().expires_at, 801);
        assert_paid(60 + 100);
        System::assert_last_event(Event::Renewed { user: ALICE, expires_at: 801, price: 100 }.into());
    });
}

#[test]
fn expired_space_starts_again_from_now_with_what_it_held() {
    with_2_gib_for_3_days(|| {
        assert_ok!(Space::lock(&ALICE, 12));
        Space::settle(&ALICE, 5);
        System::set_block_number(1_000);
        assert_ok!(renew(1));
        let expected = SpaceInfo {
            total_bytes: 2 * GIB,
            used_bytes: 5,
            locked_bytes: 7,
            notice_at: 1050,
            expires_at: 1_100,
            released_at: 1_100,
        };
        assert_eq!(alices_space(), expected);
        assert_paid(60 + 20);
    });
}

#[test]
fn a_renewal_pays_for_added_space_too() {
    with_2_gib_for_3_days(|| {
        assert_ok!(expand(3));
        assert_ok!(renew(1));
        assert_paid(60 + 90 + 50);
    });
}

#[test]
fn the_days_that_are_left_count_towards_the_most_that_is_sold() {
    with_2_gib_for_3_days(|| {
        System::set_block_number(100);
        assert_noop!(renew(28), Error::TooManyDays);
        System::set_block_number(101);
        assert_ok!(renew(28));
    });
}

#[test]
fn absent_space_cannot_be_renewed() {
    on_chain(|| {
        assert_noop!(renew(1), Error::NoSpace);
    });
}

#[test]
fn a_renewal_must_be_above_zero_within_the_limit_and_affordable() {
    on_chain(|| {
        assert_ok!(buy(100, 1));
        assert_noop!(renew(0), Error::ZeroAmount);
        assert_noop!(renew(10), Error::CannotAffordSpace);
        assert_noop!(Space::renew_space(alice(), 1, 999), Error::PriceAboveLimit);
        assert_ok!(Space::renew_space(alice(), 1, 1_000));
    });
}
