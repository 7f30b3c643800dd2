//! The log that tells a miner which pieces it may have ceased to owe.

use crate::{mock::*, samples::*, steps::*};
use frame_support::assert_ok;
use holdfast_primitives::{PieceId, geometry::FRAGMENT_SIZE};
use pallet_file_bank::{LastReleased, RELEASE_LOG_LEN, ReleasedFragments};

/// Stores and deletes a file, and returns the first miner's fragments of it, sorted.
fn come_and_go(seeds: impl IntoIterator<Item = u32>) -> Vec<PieceId> {
    let file = Sample::of(&Vec::from_iter(seeds));
    let place = store(ALICE, &file).iter().position(|miner| *miner == FIRST_MINER).unwrap();
    assert_ok!(delete(ALICE, &file));
    end_periods();
    let fragments = file.segments.iter().map(|segment| segment.fragment_list[place]);
    sorted(fragments.map(|root| PieceId { root, raw_size: FRAGMENT_SIZE }).collect())
}

fn sorted(mut pieces: Vec<PieceId>) -> Vec<PieceId> {
    pieces.sort();
    pieces
}

fn released_since(seen: u64) -> Option<Vec<PieceId>> {
    FileBank::released_since(FIRST_MINER, seen).map(sorted)
}

#[test]
fn it_names_a_miners_own_released_pieces_since_its_last_look_and_no_others() {
    with_miners(8, || {
        store(BOB, &Sample::of(&[9]));
        assert_eq!(released_since(0), Some(Vec::new()));
        let first = come_and_go([1, 2]);
        let seen = ReleasedFragments::<Test>::get(FIRST_MINER);
        assert_eq!((released_since(0), released_since(seen)), (Some(first.clone()), Some(Vec::new())));
        let second = come_and_go([3]);
        assert_eq!(released_since(seen), Some(second.clone()));
        assert_eq!(released_since(0), Some(sorted([first, second].concat())));
    });
}

#[test]
fn it_gives_no_answer_once_an_entry_may_have_been_overwritten() {
    with_miners(8, || {
        let first = come_and_go([1]);
        let seen = ReleasedFragments::<Test>::get(FIRST_MINER);
        LastReleased::<Test>::put(seen + RELEASE_LOG_LEN - 1);
        assert_eq!(released_since(0), Some(first));
        let second = come_and_go([2]);
        assert_eq!((released_since(0), released_since(seen)), (None, Some(second)));
    });
}

#[test]
fn it_gives_no_answer_that_would_be_too_long() {
    with_miners(8, || {
        come_and_go(0..1_024);
        come_and_go(1_024..2_048);
        assert_eq!(released_since(0).map(|pieces| pieces.len()), Some(2_048));
        come_and_go([2_048]);
        assert_eq!(released_since(0), None);
    });
}
