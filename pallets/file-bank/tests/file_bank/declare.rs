//! The outcomes of `upload_declaration`.

use crate::{mock::*, samples::*, steps::*};
use frame_support::{assert_noop, assert_ok};
use holdfast_primitives::{UserBrief, geometry::FRAGMENT_SIZE, views::FileState};
use pallet_file_bank::{MAX_WAITING_OWNERS, Outcome};
use std::collections::BTreeSet;

#[test]
fn a_new_file_opens_a_deal_with_distinct_miners_and_locks_space_and_capacity() {
    on_chain(|| {
        let file = Sample::of(&[1, 2]);
        declare(ALICE, &file);
        let (file_hash, deal_hash, miners) = (file.hash, file.deal(), assigned(&file));
        let (charged_bytes, outcome) = (2 * SEGMENT_CHARGE, Outcome::DealOpened);
        assert_eq!(
            take_events(),
            [
                Event::FileDeclared { file_hash, deal_hash, user: ALICE, charged_bytes, outcome },
                Event::MinersAssigned {
                    deal_hash,
                    miners: miners.clone(),
                    deadline: 1 + TRANSFER_BLOCKS + 2
                },
            ]
        );
        assert_eq!(miners.iter().collect::<BTreeSet<_>>().len(), 8);
        assert_eq!(space_of(ALICE), (charged_bytes, 0));
        assert_eq!(capacity_taken(), (charged_bytes, 0));
    });
}

#[test]
fn declaring_a_stored_file_adds_an_owner_and_asks_nothing_of_the_miners() {
    on_chain(|| {
        let file = Sample::of(&[1]);
        store(ALICE, &file);
        assert_eq!(declare(BOB, &file), Outcome::OwnerAdded);
        assert_eq!(space_of(BOB), (0, SEGMENT_CHARGE));
        assert_eq!(capacity_taken(), (0, SEGMENT_CHARGE));
        assert_eq!(FileBank::file_info(file.hash, file.deal()).unwrap().owner_count, 2);
    });
}

#[test]
fn a_file_whose_segments_all_exist_is_active_at_once() {
    on_chain(|| {
        let miners = store(ALICE, &Sample::of(&[1, 2]));
        let swapped = Sample::of(&[2, 1]);
        assert_eq!(declare(BOB, &swapped), Outcome::AllSegmentsShared);
        let (file_hash, deal_hash) = (swapped.hash, swapped.deal());
        assert_eq!(
            take_events()[1..],
            [Event::FileStored { file_hash, deal_hash }, Event::FileActive { file_hash, deal_hash }]
        );
        assert_eq!(holders(&swapped, 0), miners);
        assert_eq!(space_of(BOB), (0, 2 * SEGMENT_CHARGE));
        assert_eq!(capacity_taken(), (0, 2 * SEGMENT_CHARGE));
    });
}

#[test]
fn the_same_declaration_during_a_deal_joins_it() {
    on_chain(|| {
        let file = Sample::of(&[1]);
        declare(ALICE, &file);
        let before = transfer(&file);
        assert_eq!(declare(BOB, &file), Outcome::DealJoined);
        assert_eq!(transfer(&file), before);
        assert_eq!(space_of(BOB), (SEGMENT_CHARGE, 0));
        deliver(&file);
        pass_blocks(CALCULATE_BLOCKS);
        assert_eq!([space_of(ALICE), space_of(BOB)], [(0, SEGMENT_CHARGE); 2]);
    });
}

#[test]
fn an_owner_who_declares_again_is_charged_once_and_keeps_the_name() {
    on_chain(|| {
        let file = Sample::of(&[1]);
        declare(ALICE, &file);
        assert_eq!(declare(ALICE, &file), Outcome::AlreadyOwned);
        assert_eq!(space_of(ALICE), (SEGMENT_CHARGE, 0));
        let renamed = UserBrief { file_name: b"other".to_vec(), ..brief(ALICE) };
        assert_noop!(declare_as(ALICE, &file, renamed), Error::OwnedUnderAnotherName);
    });
}

#[test]
fn owners_are_limited_only_until_the_file_is_active() {
    on_chain(|| {
        let file = Sample::of(&[1]);
        let late = u64::from(MAX_WAITING_OWNERS) + 1;
        (1..late).for_each(|user| try_declare(user, &file).unwrap());
        assert_noop!(try_declare(late, &file), Error::TooManyWaitingOwners);
        deliver(&file);
        pass_blocks(CALCULATE_BLOCKS);
        assert_eq!(declare(late, &file), Outcome::OwnerAdded);
    });
}

#[test]
fn an_empty_file_needs_no_miner_and_no_bytes() {
    with_miners(0, || {
        let file = Sample::empty();
        assert_eq!(declare(ALICE, &file), Outcome::AllSegmentsShared);
        assert_eq!(state(&file), Some(FileState::Active));
        assert_eq!(space_of(ALICE), (0, 0));
        assert_ok!(delete(ALICE, &file));
        assert_bank_is_empty();
    });
}

#[test]
fn the_parity_sets_the_number_of_miners_and_the_charge() {
    for (parity, miners) in [(1, 5), (12, 16)] {
        with_miners(16, || {
            let file = Sample::with_parity(&[1], parity);
            assert_eq!(store(ALICE, &file).len() as u64, miners);
            assert_eq!(space_of(ALICE), (0, miners * FRAGMENT_SIZE));
        });
    }
}

#[test]
fn of_all_that_a_declarer_chooses_only_the_first_byte_of_the_deal_hash_moves_the_draw() {
    let draw = |user, file: &Sample| {
        let mut miners = Vec::new();
        with_miners(40, || {
            declare(user, file);
            miners = assigned(file);
        });
        miners
    };
    let file = Sample::of(&[0]);
    let another = |same_byte: bool| {
        let mut files = (1..).map(|seed| Sample::of(&[seed]));
        files.find(|other| (other.deal()[0] == file.deal()[0]) == same_byte).unwrap()
    };
    assert_eq!(draw(BOB, &another(true)), draw(ALICE, &file));
    assert_ne!(draw(ALICE, &another(false)), draw(ALICE, &file));
}
