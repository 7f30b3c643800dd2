//! Replacing a silent miner before the full deadline.

use crate::{mock::*, samples::*, steps::*};
use frame_support::{assert_noop, assert_ok};
use holdfast_primitives::views::FileState;
use pallet_file_bank::{Rules, StragglerBlocks};
use sp_runtime::DispatchResult;

const GRACE: u32 = 3;

fn replace(owner: u64, file: &Sample, place: u8, reassignments: u8) -> DispatchResult {
    FileBank::replace_miner(RuntimeOrigin::signed(owner), file.deal(), place, reassignments)
}

fn with_grace(miners: u64, test: impl FnOnce()) {
    on_chain_with(Rules { transfer_blocks: 100, ..rules() }, miners, || {
        StragglerBlocks::<Test>::put(GRACE);
        test();
    });
}

#[test]
fn the_last_two_miners_get_the_grace_and_the_time_for_their_bytes_and_are_then_replaced() {
    with_grace(10, || {
        let file = Sample::of(&(0..40).collect::<Vec<_>>());
        declare(ALICE, &file);
        let miners = assigned(&file);
        reported_by(&miners[..5], &file);
        assert_eq!(transfer(&file).deadline, now() + 100 + 40);
        reported_by(&miners[5..6], &file);
        let deadline = now() + GRACE + 10;
        assert_eq!(
            take_events().last(),
            Some(&Event::DeadlineShortened { deal_hash: file.deal(), deadline })
        );

        pass_blocks(9);
        reported_by(&miners[6..7], &file);
        assert_eq!(transfer(&file).deadline, deadline, "a report never puts it off");
        pass_deadline(&file);
        assert!(assigned(&file)[..7] == miners[..7] && assigned(&file)[7] != miners[7]);
        assert_eq!(transfer(&file).deadline, now() + 100 + 5);
    });
}

#[test]
fn a_deadline_stays_without_the_safeguard_without_a_spare_miner_and_in_the_last_round() {
    for (grace, miners, rounds) in [(0, 9, 0), (GRACE, 8, 0), (GRACE, 9, 5)] {
        with_grace(miners, || {
            StragglerBlocks::<Test>::put(grace);
            let file = Sample::of(&[1]);
            declare(ALICE, &file);
            (0..rounds).for_each(|_| pass_deadline(&file));
            let deadline = transfer(&file).deadline;
            reported_by(&assigned(&file)[1..], &file);
            assert_eq!(transfer(&file).deadline, deadline);
        });
    }
}

#[test]
fn the_first_owner_replaces_a_silent_miner_for_the_work_fee_of_a_declaration() {
    on_chain(|| {
        set_safeguards(true);
        let file = Sample::of(&[1, 2]);
        declare(ALICE, &file);
        let (deal_hash, first) = (file.deal(), assigned(&file));
        let spare = (FIRST_MINER..).find(|miner| !first.contains(miner)).unwrap();
        take_events();

        assert_ok!(replace(ALICE, &file, 3, 0));
        let (amount, deadline) =
            (FileBank::max_work_fee(&file.hash, &file.segments), transfer(&file).deadline);
        let reassigned = Event::DealReassigned {
            deal_hash,
            reassignments: 1,
            replaced: vec![(first[3], spare)],
            deadline,
        };
        assert_eq!(take_events(), [Event::WorkCharged { account: ALICE, amount }, reassigned]);
        assert_noop!(replace(ALICE, &file, 3, 0), Error::NotASilentMiner);
        assert_noop!(replace(ALICE, &file, 3, 1), Error::NoSubstitute);
        deliver(&file);
        assert_eq!((state(&file), holders(&file, 1)[3]), (Some(FileState::Calculate), spare));
    });
}

#[test]
fn no_one_else_replaces_a_miner_and_none_that_has_reported_is_replaced() {
    with_miners(12, || {
        let file = Sample::of(&[1]);
        assert_noop!(replace(ALICE, &file, 0, 0), Error::NotInTransfer);
        declare(ALICE, &file);
        declare(BOB, &file);
        let miners = assigned(&file);
        reported_by(&miners[..1], &file);
        for stranger in [BOB, miners[2]] {
            assert_noop!(replace(stranger, &file, 1, 0), Error::NotFirstOwner);
        }
        for place in [0, 8] {
            assert_noop!(replace(ALICE, &file, place, 0), Error::NotASilentMiner);
        }
    });
}

#[test]
fn an_owner_gets_two_more_draws_at_most_and_none_after_deadlines_gave_it_two() {
    with_miners(30, || {
        let [file, other] = [Sample::of(&[1]), Sample::of(&[2])];
        declare(ALICE, &file);
        for round in 0..2 {
            assert_ok!(replace(ALICE, &file, 0, round));
        }
        assert_noop!(replace(ALICE, &file, 0, 2), Error::TooManyReplacements);

        declare(ALICE, &other);
        reported_by(&assigned(&other)[2..], &other);
        pass_deadline(&other);
        assert_noop!(replace(ALICE, &other, 0, 1), Error::TooManyReplacements);
    });
}
