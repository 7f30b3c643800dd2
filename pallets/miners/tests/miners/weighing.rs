//! What a miner weighs in the draw, and how the weights are kept up to date.

use crate::mock::*;
use frame_support::{StorageHasher, Twox128, assert_ok, storage::unhashed};
use holdfast_primitives::{
    GIB,
    traits::{DrawRequest, MinerFaultRecord, MinerRegistry},
    views::MinerState,
};

/// How many of 1,000 draws of `count` have this miner.
fn times_drawn(miner: u64, count: usize) -> usize {
    (0..1_000).filter(|subject| draw_segment(count, *subject).contains(&miner)).count()
}

#[track_caller]
fn assert_near(times: usize, expected: usize) {
    // The standard deviation is at most 16.
    assert!(times.abs_diff(expected) <= 60, "drawn {times} times, not about {expected}");
}

#[test]
fn a_miners_chance_is_its_share_of_the_free_capacity_times_the_places() {
    on_chain(|| {
        (1..=9).for_each(|miner| add_proven_miners([miner], miner * GIB));
        for miner in [1, 4, 9] {
            assert_near(times_drawn(miner, 4), 4_000 * miner as usize / 45);
        }
    });
}

#[test]
fn a_weight_follows_the_free_capacity_at_each_proof_and_each_update() {
    on_chain(|| {
        add_proven_miners(1..=2, 4 * GIB);
        Miners::occupy(&1, 3 * GIB);
        assert_near(times_drawn(1, 1), 500);
        Miners::set_state(&1, MinerState::Active);
        assert_near(times_drawn(1, 1), 200);
        assert_ok!(resize(1, 15 * GIB));
        assert_near(times_drawn(1, 1), 750);
    });
}

#[test]
fn a_miner_that_was_full_at_its_last_proof_is_drawn_as_soon_as_it_has_room() {
    on_chain(|| {
        add_miners([1], GIB);
        Miners::occupy(&1, GIB);
        Miners::set_state(&1, MinerState::Active);
        assert!(draw_segment(1, 0).is_empty());
        Miners::vacate(&1, 1);
        assert_eq!(draw_segment(1, 0), [1]);
    });
}

#[test]
fn miners_that_take_no_deals_use_up_no_probes_however_many_and_large_they_are() {
    on_chain(|| {
        add_proven_miners(1..=8, 1_000);
        add_proven_miners(100..1_300, 90 * GIB);
        (100..400).for_each(|miner| Miners::set_state(&miner, MinerState::Suspended));
        (400..700).for_each(|miner| Miners::set_state(&miner, MinerState::Terminated));
        (700..1_000).for_each(|miner| Miners::set_failing(&miner, true));
        (1_000..1_300).for_each(|miner| Miners::exit(RuntimeOrigin::signed(miner)).unwrap());
        assert_eq!(draw_segment(8, 0), Vec::from_iter(1..=8));
    });
}

#[test]
fn a_miner_that_has_shown_no_sign_of_life_is_drawn_only_when_no_other_is_left() {
    on_chain(|| {
        add_miners(100..200, 10 * GIB);
        add_proven_miners(1..=8, GIB);
        assert!((0..100).all(|subject| draw_segment(8, subject) == Vec::from_iter(1..=8)));
        assert_eq!(draw_segment(10, 0).iter().filter(|miner| **miner >= 100).count(), 2);
    });
}

#[test]
fn a_miner_that_rejoins_must_show_a_sign_of_life_again() {
    on_chain(|| {
        add_proven_miners(1..=2, GIB);
        Miners::set_state(&1, MinerState::Terminated);
        assert_ok!(Miners::rejoin(RuntimeOrigin::signed(1), u64::MAX));
        assert_eq!((times_drawn(1, 1), draw_segment(2, 0)), (0, vec![1, 2]));
        Miners::set_state(&1, MinerState::Active);
        assert_near(times_drawn(1, 1), 500);
    });
}

#[test]
fn the_miner_that_takes_a_leavers_number_keeps_its_weight() {
    on_chain(|| {
        add_proven_miners(1..=33, GIB);
        assert_ok!(resize(33, 31 * GIB));
        leave(1);
        assert_near(times_drawn(33, 1), 500);
        assert_eq!(draw_segment(40, 0), Vec::from_iter(2..=33));
    });
}

#[test]
fn a_draw_depends_on_its_subject_and_on_no_earlier_draw() {
    on_chain(|| {
        add_proven_miners(1..=30, GIB);
        let first = draw_segment(8, 0);
        Miners::draw(8, 1, &[], &mut Default::default());
        assert_ne!(draw_segment(8, 1), first);
        assert_eq!(draw_segment(8, 0), first);
    });
}

#[test]
fn a_draw_beside_other_miners_takes_none_of_them() {
    on_chain(|| {
        add_proven_miners(1..=5, GIB);
        let request = DrawRequest::new(8, 1, &[]).beside(3, &[1, 2], &[4, 5]);
        assert_eq!(Miners::draw_for(&request, &mut Default::default()), [3]);
    });
}

#[test]
fn after_an_upgrade_the_hook_weighs_the_old_miners_over_some_blocks_even_if_some_leave() {
    on_chain(|| {
        add_proven_miners(0..2_000, GIB);
        pass_blocks(1);
        for item in ["DrawTree", "ReweighCursor", "Untried"] {
            let prefix = [Twox128::hash(b"Miners"), Twox128::hash(item.as_bytes())].concat();
            let _ = unhashed::clear_prefix(&prefix, None, None);
        }
        assert!(draw_segment(8, 0).is_empty());
        let late = |subject| draw_segment(8, subject).into_iter().filter(|miner| *miner >= 1_500).count();

        pass_blocks(1);
        assert_eq!((draw_segment(8, 0).len(), late(0)), (8, 0));
        leave(0);
        assert_ok!(Miners::do_try_state());
        pass_blocks(100);
        assert_near((0..100).map(late).sum(), 200);
        assert!(times_drawn(1_999, 64) > 0, "the miner that moved behind the cursor was missed");
    });
}
