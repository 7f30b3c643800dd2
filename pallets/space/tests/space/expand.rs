use crate::mock::*;
use frame_support::{assert_noop, assert_ok};
use holdfast_primitives::{GIB, traits::SpaceLedger, views::SpaceInfo};

#[test]
fn added_space_is_paid_for_the_time_that_is_left() {
    with_2_gib_for_3_days(|| {
        System::set_block_number(151);
        assert_ok!(expand(4));
        assert_paid(60 + 60);
        System::assert_last_event(Event::Expanded { user: ALICE, total_bytes: 6 * GIB, price: 60 }.into());
    });
}

#[test]
fn expanding_changes_nothing_but_the_size() {
    with_2_gib_for_3_days(|| {
        assert_ok!(Space::lock(&ALICE, 12));
        Space::settle(&ALICE, 5);
        assert_ok!(expand(1));
        let expected = SpaceInfo {
            total_bytes: 3 * GIB,
            used_bytes: 5,
            locked_bytes: 7,
            notice_at: 251,
            expires_at: 301,
            released_at: 301,
        };
        assert_eq!(alices_space(), expected);
    });
}

#[test]
fn the_price_is_rounded_up_so_that_the_last_block_is_not_free() {
    with_2_gib_for_3_days(|| {
        System::set_block_number(300);
        assert_ok!(expand(1));
        assert_paid(60 + 1);
    });
}

#[test]
fn absent_or_expired_space_cannot_be_expanded() {
    on_chain(|| {
        assert_noop!(expand(1), Error::NoSpace);
        assert_ok!(buy(2, 3));
        System::set_block_number(301);
        assert_noop!(expand(1), Error::SpaceExpired);
    });
}

#[test]
fn an_expansion_must_be_above_zero_within_the_limit_and_affordable() {
    with_2_gib_for_3_days(|| {
        assert_noop!(expand(0), Error::ZeroAmount);
        assert_noop!(expand(1_000), Error::CannotAffordSpace);
        assert_noop!(Space::expand_space(alice(), 1, 29), Error::PriceAboveLimit);
        assert_ok!(Space::expand_space(alice(), 1, 30));
    });
}

#[test]
fn a_size_too_large_to_count_does_not_wrap_round() {
    on_chain_with(Genesis { price_per_gib_day: 0, ..terms() }, || {
        assert_ok!(buy(u32::MAX, 1));
        for _ in 0..3 {
            assert_ok!(expand(u32::MAX));
        }
        assert_noop!(expand(4), Error::TooLarge);
    });
}
