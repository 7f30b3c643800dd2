//! The chain keeps state under these hashes, so they must never change.

use holdfast_primitives::{PieceId, SegmentList, declaration::deal_hash};

const FILE: PieceId = PieceId { root: [7; 32], raw_size: 1_000 };

fn segment() -> SegmentList {
    SegmentList { hash: [9; 32], fragment_list: (1..=5).map(|byte| [byte; 32]).collect() }
}

fn hex(hash: [u8; 32]) -> String {
    hash.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[test]
fn a_segments_key_is_pinned() {
    assert_eq!(hex(segment().key(5)), "74a0b5c83fd14a3e7e43df8f04f6e3ba620994ae0588dcdaec778da7510b6177");
}

#[test]
fn a_deals_hash_is_pinned() {
    let expected = "3d0d1a3fc8e0696b1fa838a4aea8b719fdf4adf4ba1f43569f9d320d979a3d82";
    assert_eq!(hex(deal_hash(&FILE, &[segment()])), expected);
}

#[test]
fn other_parity_makes_another_segment_and_another_deal() {
    let mut other = segment();
    other.fragment_list[4][0] ^= 1;
    assert_ne!(other.key(5), segment().key(5));
    assert_ne!(deal_hash(&FILE, &[other]), deal_hash(&FILE, &[segment()]));
}

#[test]
fn the_same_roots_at_another_size_are_another_segment_and_another_deal() {
    assert_ne!(segment().key(6), segment().key(5));
    assert_ne!(deal_hash(&PieceId { raw_size: 1_001, ..FILE }, &[segment()]), deal_hash(&FILE, &[segment()]));
}
