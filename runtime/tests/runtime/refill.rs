//! Declaring again what has been lost.

use crate::support::*;
use holdfast_primitives::views::FileProgress;

/// A file of Alice's with three fragments left, and one of Bob's that shares its segment.
fn lost_files() -> [File; 2] {
    let files = [File::new(1), File::twin(1, 1)];
    let holders = files[0].store(&ALICE);
    assert_ok!(files[1].declare(&BOB));
    terminate(&holders[..5]);
    assert_eq!([files[0].spare(), files[1].spare()], [-1; 2]);
    files
}

/// The holders themselves. A file's view shows a refill's miners in the places of those that are away.
fn recorded_holders(file: &File) -> Vec<AccountId> {
    let segment = pallet_file_bank::Segments::<Runtime>::get(file.order(0).segment).unwrap();
    segment.holders.into_iter().map(|holder| holder.miner).collect()
}

fn has_no_deal(file: &File) -> bool {
    FileBank::file_progress(file.hash, file.deal()) == Some(FileProgress::Active)
}

#[test]
fn the_same_declaration_makes_a_lost_segment_readable_for_all_its_owners_until_it_is_repaired() {
    with_miners(13, || {
        let [alices, bobs] = lost_files();
        let (old, space) = (alices.holders(), pallet_space::Spaces::<Runtime>::get(ALICE));
        assert_ok!(alices.declare(&ALICE));
        let sources = alices.assigned();
        assert_eq!((sources.len(), alices.info().stat, alices.spare()), (8, FileState::Active, -1));
        alices.deliver();
        let readable_from = [&sources[..5], &old[5..]].concat();
        assert_eq!((alices.spare(), alices.holders()), (4, readable_from.clone()));
        check_invariants();

        pass_blocks(CALCULATE);
        assert_eq!((bobs.spare(), bobs.holders()), (4, readable_from));
        assert_eq!(recorded_holders(&alices), old);

        let repairers: Vec<AccountId> = (0..5).map(|place| repair(&alices, place)).collect();
        pass_until("the refill ended", || has_no_deal(&alices));
        assert_eq!((bobs.spare(), bobs.holders()), (4, [&repairers[..], &old[5..]].concat()));
        assert!(sources.iter().all(|source| books(source).locked_bytes == 0));
        assert_eq!(pallet_space::Spaces::<Runtime>::get(ALICE), space);
        assert_eq!(pallet_file_bank::Orders::<Runtime>::iter_keys().count(), 0);
    });
}

#[test]
fn a_refill_that_no_repair_follows_frees_its_miners_in_the_end() {
    with_miners(13, || {
        let [file, _] = lost_files();
        let old = file.holders();
        assert_ok!(file.declare(&ALICE));
        let sources = file.assigned();
        file.deliver();
        pass_blocks(CALCULATE + 15 * REPAIR);
        assert_eq!(file.spare(), 4);
        pass_blocks(REPAIR + CALCULATE);
        assert!(has_no_deal(&file));
        assert_eq!((file.spare(), file.holders()), (-1, old));
        assert!(sources.into_iter().all(|source| FileBank::miner_tasks(source, None).is_empty()));
    });
}

#[test]
fn a_new_file_does_not_lean_on_a_lost_segment_but_gets_a_copy_of_its_own() {
    with_miners(13, || {
        let [alices, _] = lost_files();
        let (old, new) = (alices.holders(), File::twin(1, 2));
        assert_ok!(new.declare(&BOB));
        assert_eq!(new.info().stat, FileState::Transfer);
        let sent_to = new.assigned();
        new.deliver();
        pass_blocks(CALCULATE);
        assert_eq!((new.info().stat, new.spare(), new.holders()), (FileState::Active, 4, sent_to));
        assert_eq!((alices.spare(), alices.holders()), (-1, old));
    });
}

#[test]
fn a_segment_with_four_available_fragments_is_not_needed() {
    with_miners(13, || {
        let file = File::new(1);
        terminate(&file.store(&ALICE)[..4]);
        assert_ok!(file.declare(&ALICE));
        assert_eq!(FileBank::file_progress(file.hash, file.deal()), Some(FileProgress::Active));
    });
}

#[test]
fn a_refill_that_fails_leaves_the_file_and_its_owners() {
    with_miners(13, || {
        let [alices, _] = lost_files();
        let holders = alices.holders();
        assert_ok!(alices.declare(&BOB));
        pass_until("the refill failed", || alices.assigned().is_empty());
        assert_eq!((alices.info().owner_count, alices.holders()), (2, holders));

        assert_ok!(alices.declare(&BOB));
        assert_ok!(alices.delete(&ALICE));
        assert_ok!(alices.delete(&BOB));
        assert!(!alices.exists());
    });
}

#[test]
fn a_refill_needs_its_miners_like_any_deal() {
    with_miners(12, || {
        let [alices, _] = lost_files();
        assert_noop!(alices.declare(&ALICE), BankError::TooFewMiners { needed: 8, found: 7 });
    });
}

#[test]
fn a_refill_leaves_the_holders_of_a_segment_that_has_come_back_and_hurries_its_repairs() {
    with_miners(13, || {
        let [file, _] = lost_files();
        let old = file.holders();
        pass_until("an order rested for long", || file.place(4).repair.unwrap().due > now() + 3 * REPAIR);
        assert_ok!(file.declare(&ALICE));
        file.deliver();
        rejoin(&old[0]);
        assert_ok!(report_repair(&old[0], file.order(0)));
        pass_blocks(CALCULATE + 2);
        assert_eq!((recorded_holders(&file), file.spare()), (old, 4));
        assert!(file.assignee(4).is_some());
    });
}

#[test]
fn a_second_refill_shows_the_sources_of_the_first_and_takes_over_when_that_is_withdrawn() {
    with_miners(16, || {
        let [alices, bobs] = lost_files();
        let [first, second] = [(&bobs, BOB), (&alices, ALICE)].map(|(file, owner)| {
            assert_ok!(file.declare(&owner));
            let sources = file.assigned();
            file.deliver();
            next_block();
            sources
        });
        assert_ne!(first[..5], second[..5]);
        assert_eq!(alices.holders()[..5], first[..5]);

        pass_blocks(2 * CALCULATE);
        assert_ok!(bobs.delete(&BOB));
        pass_blocks(CALCULATE + 2);
        assert_eq!(alices.holders()[..5], second[..5]);
        (0..5).for_each(|place| _ = repair(&alices, place));
        pass_until("the refill ended", || has_no_deal(&alices));
        assert_eq!(alices.spare(), 4);
    });
}
