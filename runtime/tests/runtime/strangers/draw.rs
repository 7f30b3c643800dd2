//! The draw cannot be jammed or cheaply captured.

use crate::support::*;
use holdfast_primitives::GIB;

/// Declares files, ten in a block, and returns the miners that each was given.
fn draws(count: u64) -> Vec<Vec<AccountId>> {
    let draw = |seed| {
        let file = File::new(seed);
        assert_ok!(file.declare(&ALICE));
        let miners = file.assigned();
        assert_ok!(file.delete(&ALICE));
        pass_blocks((seed % 10 == 9).into());
        miners
    };
    (0..count).map(draw).collect()
}

#[test]
fn many_small_accounts_are_drawn_no_more_than_their_capacity_deserves() {
    with_safeguards(12, || {
        (0..12).for_each(|number| resize(&miner(number), 100 * GIB).unwrap());
        let small = register_strangers(100);
        pass_blocks(PERIOD + 2);
        let places = |miners: &Vec<AccountId>| miners.iter().filter(|miner| small.contains(miner)).count();
        let captured = draws(100).iter().filter(|miners| places(miners) >= 5).count();
        assert_eq!(captured, 0, "a thirteenth of the capacity held five places in {captured} of 100 deals");
    });
}

#[test]
fn declaring_and_deleting_other_files_does_not_move_a_draw() {
    let drawn_after = |others: u64| {
        with_safeguards(16, || {
            for other in (1..=others).map(File::new) {
                assert_ok!(other.declare(&BOB));
                assert_ok!(other.delete(&BOB));
            }
            let file = File::new(0);
            assert_ok!(file.declare(&ALICE));
            file.assigned()
        })
    };
    assert_eq!(drawn_after(0), drawn_after(3), "another account chose the draw");
}

#[test]
fn one_failure_domain_gets_at_most_two_fragments_of_a_segment() {
    with_safeguards(16, || {
        let rack: Vec<AccountId> = (0..8).map(miner).collect();
        rack.iter().for_each(|miner| set_domain(miner, "rack"));
        let places = |miners: &Vec<AccountId>| miners.iter().filter(|miner| rack.contains(miner)).count();
        assert_eq!(draws(30).iter().map(places).max(), Some(2), "the most places in one domain");
    });
}

fn uploads_reach_only_sound_miners_beside_600_idle_accounts(blocks_later: u32) {
    with_safeguards(9, || {
        let idle = register_strangers(600);
        silence(&idle);
        pass_blocks(blocks_later);
        let is_sound = |file: &File| {
            file.declare(&ALICE).is_ok() && file.assigned().iter().all(|miner| !idle.contains(miner))
        };
        assert_eq!((0..5).map(File::new).filter(is_sound).count(), 5, "uploads that can succeed");
    });
}

#[test]
fn accounts_that_have_just_registered_and_run_no_miner_stop_no_upload() {
    uploads_reach_only_sound_miners_beside_600_idle_accounts(1);
}

#[test]
fn accounts_that_were_suspended_for_running_no_miner_stop_no_upload() {
    uploads_reach_only_sound_miners_beside_600_idle_accounts(3 * PERIOD);
}
