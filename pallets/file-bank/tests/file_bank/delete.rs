//! `delete_file`.

use crate::{mock::*, samples::*, steps::*};
use frame_support::{assert_noop, assert_ok};
use holdfast_primitives::views::FileState;
use pallet_file_bank::{Outcome, ReleasedFragments};

#[test]
fn a_file_goes_with_its_last_owner() {
    on_chain(|| {
        let file = Sample::of(&[1, 2]);
        let (file_hash, deal_hash) = (file.hash, file.deal());
        let miners = store(ALICE, &file);
        declare(BOB, &file);
        assert_ok!(delete(ALICE, &file));
        end_periods();
        assert_eq!((state(&file), space_of(ALICE)), (Some(FileState::Active), (0, 0)));
        assert_eq!(capacity_taken(), (0, 2 * SEGMENT_CHARGE));
        take_events();

        assert_ok!(delete(BOB, &file));
        assert_eq!(
            take_events(),
            [
                Event::OwnerRemoved { file_hash, deal_hash, user: BOB },
                Event::FileDeleted { file_hash, deal_hash }
            ]
        );
        assert_bank_is_empty();
        assert!(ReleasedFragments::<Test>::get(miners[0]) > 0);
    });
}

#[test]
fn only_an_owner_deletes() {
    on_chain(|| {
        let (file, other) = (Sample::of(&[1]), Sample::of(&[2]));
        store(ALICE, &file);
        store(BOB, &other);
        assert_noop!(delete(BOB, &file), Error::NotOwner);
        assert_noop!(delete(ALICE, &Sample::of(&[3])), Error::NotOwner);
        let mixed = FileBank::delete_file(RuntimeOrigin::signed(BOB), file.hash, other.deal());
        assert_noop!(mixed, Error::NotOwner);
    });
}

#[test]
fn a_file_in_calculate_cannot_be_deleted() {
    on_chain(|| {
        let file = Sample::of(&[1]);
        declare(ALICE, &file);
        deliver(&file);
        assert_noop!(delete(ALICE, &file), Error::StillCalculating);
    });
}

#[test]
fn a_deal_goes_on_for_those_who_stay_and_is_cancelled_by_the_last() {
    on_chain(|| {
        let file = Sample::of(&[1]);
        declare(ALICE, &file);
        declare(BOB, &file);
        assert_ok!(delete(ALICE, &file));
        assert_eq!(FileBank::deal_info(file.deal()).unwrap().user, brief(BOB));
        assert_eq!(space_of(ALICE), (0, 0));

        assert_ok!(delete(BOB, &file));
        System::assert_last_event(
            Event::DealCancelled { file_hash: file.hash, deal_hash: file.deal() }.into(),
        );
        assert_bank_is_empty();
    });
}

#[test]
fn a_file_declared_again_before_its_release_keeps_its_fragments() {
    on_chain(|| {
        let file = Sample::of(&[1]);
        let miners = store(ALICE, &file);
        assert_ok!(delete(ALICE, &file));
        assert_eq!(declare(ALICE, &file), Outcome::AllSegmentsShared);
        end_periods();
        assert_eq!((holders(&file, 0), reference_counts()), (miners, vec![1]));
        assert_eq!(capacity_taken(), (0, SEGMENT_CHARGE));
    });
}
