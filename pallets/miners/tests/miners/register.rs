use crate::mock::*;
use frame_support::{assert_noop, assert_ok};
use holdfast_primitives::{
    GIB,
    traits::MinerRegistry,
    views::{Contact, MinerInfo, MinerState},
};
use sp_runtime::{DispatchError, DispatchResult};

fn register_at(contact: Contact) -> DispatchResult {
    Miners::register(RuntimeOrigin::signed(MINER), GIB, contact, u64::MAX)
}

#[test]
fn a_new_miner_has_empty_books_and_its_collateral_on_hold() {
    on_chain(|| {
        assert!(Miners::standing(&MINER).is_none());
        assert_ok!(register(MINER, 3 * GIB));

        assert!(Miners::standing(&MINER).is_some());
        let expected = MinerInfo {
            state: MinerState::Active,
            collateral: 30,
            capacity_bytes: 3 * GIB,
            used_bytes: 0,
            locked_bytes: 0,
            proven_periods: 0,
            faults: 0,
            earned: 0,
            failing_sets: 0,
            exit_by: None,
        };
        assert_eq!(books_of(MINER), expected);
        assert_eq!(contact_of(MINER), contact());
        assert_eq!(free_and_held(MINER), (FUNDS - 30, 30));
        System::assert_last_event(
            Event::Registered { miner: MINER, capacity_bytes: 3 * GIB, collateral: 30 }.into(),
        );
    });
}

#[test]
fn part_of_a_gib_needs_the_collateral_of_a_whole_one() {
    on_chain(|| assert_eq!([1, GIB, GIB + 1].map(Miners::collateral_for), [10, 10, 20]));
}

#[test]
fn a_miner_registers_once() {
    on_chain(|| {
        assert_ok!(register(MINER, GIB));
        assert_noop!(register(MINER, 2 * GIB), Error::AlreadyRegistered);
    });
}

#[test]
fn a_miner_must_offer_capacity() {
    on_chain(|| {
        assert_noop!(register(MINER, 0), Error::ZeroCapacity);
    });
}

#[test]
fn the_collateral_may_reach_the_callers_limit_but_not_pass_it() {
    on_chain(|| {
        let with_limit = |limit| Miners::register(RuntimeOrigin::signed(MINER), 3 * GIB, contact(), limit);
        assert_noop!(with_limit(29), Error::CollateralAboveLimit);
        assert_ok!(with_limit(30));
    });
}

#[test]
fn an_account_without_the_collateral_is_refused() {
    on_chain(|| {
        assert_noop!(register(MINER + 1, GIB), Error::CannotAffordCollateral);
        assert_noop!(register(MINER, u64::MAX), Error::CannotAffordCollateral);
    });
}

#[test]
fn the_collateral_must_leave_the_minimum_balance_free() {
    on_chain(|| {
        let all_it_has = FUNDS / COLLATERAL_PER_GIB * GIB;
        assert_noop!(register(MINER, all_it_has), Error::CannotAffordCollateral);
        assert_ok!(register(MINER, all_it_has - GIB));
    });
}

#[test]
fn a_collateral_too_large_to_count_does_not_wrap_round() {
    on_chain(|| {
        pallet_miners::CollateralPerGib::<Test>::put(1u64 << 63);
        assert_noop!(register(MINER, 2 * GIB), Error::CannotAffordCollateral);
    });
}

#[test]
fn an_empty_or_overlong_peer_id_is_refused() {
    on_chain(|| {
        for peer_id in [vec![], vec![1; 65]] {
            assert_noop!(register_at(Contact { peer_id, ..contact() }), Error::BadPeerId);
        }
    });
}

#[test]
fn addresses_that_are_absent_too_many_empty_overlong_or_not_text_are_refused() {
    on_chain(|| {
        let good = || b"/dns/miner.example/tcp/1".to_vec();
        let lists =
            [vec![], vec![good(); 9], vec![good(), vec![]], vec![vec![b'a'; 257]], vec![good(), vec![0xff]]];
        for addresses in lists {
            assert_noop!(register_at(Contact { addresses, ..contact() }), Error::BadAddresses);
        }
    });
}

#[test]
fn the_largest_contact_is_kept_whole() {
    on_chain(|| {
        let largest = Contact { peer_id: vec![1; 64], addresses: vec![vec![b'a'; 256]; 8] };
        assert_ok!(register_at(largest.clone()));
        assert_eq!(contact_of(MINER), largest);
    });
}

#[test]
fn only_a_signed_account_registers() {
    on_chain(|| {
        for origin in [RuntimeOrigin::root(), RuntimeOrigin::none()] {
            assert_noop!(Miners::register(origin, GIB, contact(), u64::MAX), DispatchError::BadOrigin);
        }
    });
}
