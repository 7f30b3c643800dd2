use crate::mock::*;
use frame_support::{assert_noop, assert_ok};
use holdfast_primitives::{GIB, traits::MinerRegistry, views::Contact};
use sp_runtime::DispatchResult;

fn with_a_miner_of_4_gib(test: impl FnOnce()) {
    on_chain(|| {
        assert_ok!(register(MINER, 4 * GIB));
        test();
    });
}

fn new_contact() -> Contact {
    Contact { peer_id: vec![8; 38], addresses: vec![b"/ip6/2001:db8::1/tcp/4001".to_vec()] }
}

fn update(capacity_bytes: u64) -> DispatchResult {
    Miners::update(RuntimeOrigin::signed(MINER), capacity_bytes, new_contact(), u64::MAX)
}

#[test]
fn a_new_contact_replaces_the_old_and_leaves_the_books_alone() {
    with_a_miner_of_4_gib(|| {
        Miners::lock(&MINER, 5);
        Miners::occupy(&MINER, 7);
        let before = books_of(MINER);
        assert_ok!(update(4 * GIB));
        assert_eq!(contact_of(MINER), new_contact());
        assert_eq!(Miners::page(0), [(MINER, before)]);
    });
}

#[test]
fn more_capacity_holds_more_collateral() {
    with_a_miner_of_4_gib(|| {
        assert_ok!(update(6 * GIB));
        assert_eq!(books_of(MINER).capacity_bytes, 6 * GIB);
        assert_eq!(free_and_held(MINER), (FUNDS - 60, 60));
        System::assert_last_event(
            Event::Updated { miner: MINER, capacity_bytes: 6 * GIB, collateral: 60 }.into(),
        );
    });
}

#[test]
fn less_capacity_frees_collateral() {
    with_a_miner_of_4_gib(|| {
        assert_ok!(update(GIB));
        assert_eq!(free_and_held(MINER), (FUNDS - 10, 10));
    });
}

#[test]
fn capacity_shrinks_only_to_what_is_locked_and_used() {
    with_a_miner_of_4_gib(|| {
        Miners::lock(&MINER, GIB);
        Miners::occupy(&MINER, 2 * GIB);
        assert_noop!(update(3 * GIB - 1), Error::CapacityInUse);
        assert_ok!(update(3 * GIB));
    });
}

#[test]
fn a_miner_whose_fragments_count_twice_can_move_but_not_shrink() {
    with_a_miner_of_4_gib(|| {
        Miners::lock(&MINER, 3 * GIB);
        Miners::occupy(&MINER, 3 * GIB);
        assert_noop!(update(4 * GIB - 1), Error::CapacityInUse);
        assert_ok!(update(4 * GIB));
        assert_eq!(contact_of(MINER), new_contact());
    });
}

#[test]
fn the_limit_is_on_the_whole_collateral_and_not_on_the_rise() {
    with_a_miner_of_4_gib(|| {
        let with_limit = |limit| Miners::update(RuntimeOrigin::signed(MINER), 5 * GIB, contact(), limit);
        assert_noop!(with_limit(49), Error::CollateralAboveLimit);
        assert_ok!(with_limit(50));
    });
}

#[test]
fn an_update_is_checked_as_a_registration_is() {
    with_a_miner_of_4_gib(|| {
        let move_to = |contact| Miners::update(RuntimeOrigin::signed(MINER), GIB, contact, u64::MAX);
        assert_noop!(update(0), Error::ZeroCapacity);
        assert_noop!(update(101 * GIB), Error::CannotAffordCollateral);
        assert_noop!(move_to(Contact { peer_id: vec![], ..contact() }), Error::BadPeerId);
        assert_noop!(move_to(Contact { addresses: vec![], ..contact() }), Error::BadAddresses);
    });
}

#[test]
fn only_a_miner_updates() {
    on_chain(|| {
        assert_noop!(update(GIB), Error::NotRegistered);
    });
}
