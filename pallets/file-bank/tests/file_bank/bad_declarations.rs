//! Each refusal names its cause, and leaves no trace in storage.

use crate::{mock::*, samples::*, steps::*};
use frame_support::{assert_noop, assert_ok};
use holdfast_primitives::{
    UserBrief,
    geometry::{FRAGMENT_SIZE, MAX_FILE_SIZE, SEGMENT_SIZE},
};
use pallet_file_bank::Rules;

type SpaceError = pallet_space::Error<Test>;

#[test]
fn a_declaration_for_another_user_is_refused() {
    on_chain(|| {
        assert_noop!(declare_as(ALICE, &Sample::of(&[1]), brief(BOB)), Error::NotYourDeclaration);
    });
}

#[test]
fn a_declaration_that_does_not_describe_its_file_is_refused() {
    type Spoiler = fn(&mut Sample);
    let spoilers: [(Spoiler, Error); 8] = [
        (|file| file.segments[1].fragment_list[3][0] ^= 1, Error::SegmentDoesNotFold),
        (|file| file.segments.swap(0, 1), Error::FileDoesNotFold),
        (|file| file.hash.root[0] ^= 1, Error::FileDoesNotFold),
        (|file| file.hash.raw_size += SEGMENT_SIZE, Error::WrongSegmentCount),
        (|file| file.hash.raw_size = MAX_FILE_SIZE + 1, Error::FileTooLarge),
        (|file| file.hash.raw_size = u64::MAX, Error::FileTooLarge),
        (|file| file.segments[1].fragment_list.truncate(7), Error::UnevenParity),
        (|file| file.segments.iter_mut().for_each(|s| s.fragment_list.truncate(4)), Error::ParityOutOfRange),
    ];
    on_chain(|| {
        for (spoil, error) in spoilers {
            let mut file = Sample::of(&[1, 2]);
            spoil(&mut file);
            assert_noop!(try_declare(ALICE, &file), error);
        }
    });
}

#[test]
fn a_chain_may_set_lower_limits() {
    on_chain_with(Rules { max_segments: 2, max_parity: 4, ..rules() }, 9, || {
        assert_noop!(try_declare(ALICE, &Sample::of(&[1, 2, 3])), Error::FileTooLarge);
        assert_noop!(try_declare(ALICE, &Sample::with_parity(&[1], 5)), Error::ParityOutOfRange);
        assert_ok!(try_declare(ALICE, &Sample::of(&[1, 2])));
    });
}

#[test]
#[should_panic(expected = "timings must be above 0")]
fn a_genesis_with_unsound_rules_is_refused() {
    on_chain_with(Rules { calculate_blocks: 0, ..rules() }, 0, || {});
}

#[test]
fn names_are_bounded_text_in_any_script() {
    on_chain(|| {
        let named = |file_name: &[u8], bucket_name: &[u8]| {
            let brief =
                UserBrief { user: ALICE, file_name: file_name.into(), bucket_name: bucket_name.into() };
            declare_as(ALICE, &Sample::of(&[1]), brief)
        };
        for name in [&b""[..], &[0xff], &[b'a'; 1025]] {
            assert_noop!(named(name, b"home"), Error::BadFileName);
        }
        for name in [&[0xff][..], &[b'a'; 256]] {
            assert_noop!(named(b"a", name), Error::BadBucketName);
        }
        assert_ok!(named("🐙".repeat(256).as_bytes(), "桶".repeat(85).as_bytes()));
    });
}

#[test]
fn a_user_needs_enough_space_that_has_not_expired() {
    on_chain(|| {
        let seeds: Vec<u32> = (0..17).collect();
        assert_noop!(try_declare(SPACELESS, &Sample::of(&[1])), SpaceError::NoSpace);
        assert_noop!(try_declare(FRUGAL, &Sample::of(&seeds)), SpaceError::NotEnoughSpace);
        store(FRUGAL, &Sample::of(&seeds[..16]));
        assert_noop!(try_declare(FRUGAL, &Sample::of(&[1])), SpaceError::NotEnoughSpace);
        System::set_block_number(BLOCKS_PER_DAY.into());
        assert_noop!(try_declare(ALICE, &Sample::of(&[1])), SpaceError::SpaceExpired);
    });
}

#[test]
fn too_few_miners_with_room_is_an_error_that_counts_them() {
    with_miners(7, || {
        add_miner(FIRST_MINER + 7, FRAGMENT_SIZE);
        let short = || Error::TooFewMiners { needed: 8, found: 7 };
        assert_noop!(try_declare(ALICE, &Sample::of(&[1, 2])), short());
        assert_ok!(try_declare(ALICE, &Sample::of(&[1])));
        assert_noop!(try_declare(ALICE, &Sample::of(&[2])), short());
    });
}
