//! Failure domains: who names them, and how they limit a draw.

use crate::mock::*;
use frame_support::{assert_noop, assert_ok};
use holdfast_primitives::{
    GIB,
    traits::{DrawRequest, MinerRegistry},
};
use pallet_miners::MaxPerDomain;
use sp_runtime::{DispatchError, DispatchResult};

fn set(miner: u64, name: Option<&str>) -> DispatchResult {
    Miners::set_domain(RuntimeOrigin::signed(miner), name.map(Into::into))
}

fn force(miner: u64, name: Option<&str>) -> DispatchResult {
    Miners::force_domain(RuntimeOrigin::root(), miner, name.map(Into::into))
}

fn domain_of(account: u64) -> (Option<Vec<u8>>, bool) {
    let details = Miners::details(&account);
    (details.domain, details.domain_is_fixed)
}

/// Miners 0 to 19 share a domain, and 20 to 31 have none.
fn with_a_large_domain(max_per_domain: u8, test: impl FnOnce()) {
    on_chain(|| {
        MaxPerDomain::<Test>::put(max_per_domain);
        add_proven_miners(0..32, GIB);
        (0..20).for_each(|miner| set(miner, Some("rack")).unwrap());
        test();
    });
}

fn most_in_the_domain(fragments: usize) -> usize {
    let in_domain = |subject| {
        let drawn = draw_segment(fragments, subject);
        assert_eq!(drawn.len(), fragments);
        drawn.iter().filter(|miner| **miner < 20).count()
    };
    (0..50).map(in_domain).max().unwrap()
}

#[test]
fn a_miner_names_its_domain_and_clears_it() {
    on_chain(|| {
        assert_noop!(set(MINER, Some("rack")), Error::NotRegistered);
        add_miners([MINER], GIB);
        assert_ok!(set(MINER, Some("example.org/rack-1")));
        let domain = Some(b"example.org/rack-1".to_vec());
        System::assert_last_event(
            Event::DomainSet { miner: MINER, domain: domain.clone(), fixed: false }.into(),
        );
        assert_eq!(domain_of(MINER), (domain, false));
        assert_ok!(set(MINER, None));
        assert_eq!(domain_of(MINER), (None, false));
    });
}

#[test]
fn a_domain_has_one_spelling_and_a_bounded_length() {
    on_chain(|| {
        add_miners([MINER], GIB);
        for bad in ["", "Rack", "rack ", "räck", &"a".repeat(65)] {
            assert_noop!(set(MINER, Some(bad)), Error::BadDomain);
            assert_noop!(force(MINER, Some(bad)), Error::BadDomain);
        }
        assert_ok!(set(MINER, Some(&"a".repeat(64))));
    });
}

#[test]
fn only_root_fixes_a_domain_and_only_root_frees_it() {
    on_chain(|| {
        add_miners([MINER], GIB);
        assert_noop!(
            Miners::force_domain(RuntimeOrigin::signed(MINER), MINER, None),
            DispatchError::BadOrigin
        );
        assert_ok!(force(MINER, Some("rack")));
        assert_noop!(set(MINER, Some("other")), Error::DomainFixed);
        assert_noop!(set(MINER, None), Error::DomainFixed);
        assert_ok!(force(MINER, None));
        assert_eq!(domain_of(MINER), (None, false));
        assert_ok!(set(MINER, Some("other")));
    });
}

#[test]
fn registering_again_sheds_a_chosen_domain_but_not_a_fixed_one() {
    on_chain(|| {
        assert_ok!(force(2, Some("rack")));
        add_miners(1..=2, GIB);
        assert_ok!(set(1, Some("rack")));
        (1..=2).for_each(leave);
        add_miners(1..=2, GIB);
        assert_eq!([domain_of(1), domain_of(2)], [(None, false), (Some(b"rack".into()), true)]);
    });
}

#[test]
fn a_domain_gets_no_more_places_than_the_limit_or_the_parity() {
    with_a_large_domain(2, || assert_eq!([8, 6, 5].map(most_in_the_domain), [2, 2, 1]));
    with_a_large_domain(9, || assert_eq!(most_in_the_domain(8), 4));
}

#[test]
fn with_no_limit_domains_do_not_matter() {
    with_a_large_domain(0, || assert!(most_in_the_domain(8) > 4));
}

#[test]
fn the_miners_in_the_other_places_count_in_their_domains_and_those_passed_over_do_not() {
    with_a_large_domain(2, || {
        let in_domain = |placed: &[u64], except: &[u64]| {
            let request = DrawRequest::new(8, 1, &[]).beside(32, placed, except);
            Miners::draw_for(&request, &mut Default::default()).iter().filter(|miner| **miner < 20).count()
        };
        assert_eq!([in_domain(&[], &[0, 1]), in_domain(&[0], &[]), in_domain(&[0, 1, 2], &[])], [2, 1, 0]);
    });
}

#[test]
fn too_few_domains_give_a_short_draw_and_never_a_crowded_one() {
    with_a_large_domain(2, || {
        (20..32).for_each(|miner| set(miner, Some("other")).unwrap());
        assert_eq!(draw_segment(8, 0).len(), 4);
    });
}

#[test]
fn a_domain_of_many_accounts_with_four_fifths_of_the_capacity_does_not_use_up_the_probes() {
    on_chain(|| {
        MaxPerDomain::<Test>::put(2);
        add_proven_miners(0..9, GIB);
        add_proven_miners(100..700, 4 * 9 * GIB / 600);
        (100..700).for_each(|miner| set(miner, Some("crowd")).unwrap());
        assert_eq!((0..20).filter(|subject| draw_segment(8, *subject).len() == 8).count(), 20);
    });
}
