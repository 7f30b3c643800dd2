use crate::*;
use holdfast_encoding::{Aggregate, AggregateError, PieceName, cid_v1, cid_v2, piece_of, span_checksum};
use holdfast_primitives::{
    PieceId,
    piece::capacity,
    proof::{Challenge, SetPiece, verify},
};
use rand::Rng;

/// Compares it with the plain piece in which zeros fill each part's tree, and proves these of its leaves.
fn check(sizes: &[usize], leaves: impl Fn(u64) -> Vec<u64>) -> SetPiece {
    let parts: Vec<(Vec<u8>, Commitment)> =
        sizes.iter().map(|size| random_bytes(*size)).map(|bytes| (bytes.clone(), commit(&bytes))).collect();
    let aggregate = Aggregate::new(&parts.iter().map(|(_, part)| part.piece).collect::<Vec<_>>()).unwrap();
    let mut flat = Vec::new();
    for ((bytes, _), (part, offset)) in parts.iter().zip(aggregate.offsets()) {
        assert_eq!(offset / 128 * 127, flat.len() as u64);
        flat.extend(bytes.iter().chain(std::iter::repeat(&0)).take(capacity(part.height()) as usize));
    }
    let (piece, plain) = (aggregate.piece(), piece_of(&flat));
    assert_eq!((piece.id.root, piece.height), (plain.root, plain.height()));
    assert!(piece.is_valid() && piece.id.raw_size == sizes.iter().sum::<usize>() as u64);

    for leaf in leaves(piece.leaves) {
        let proof = aggregate.prove(leaf, |wanted, leaf| {
            let (bytes, part) = parts.iter().find(|(_, part)| part.piece == *wanted).unwrap();
            part.tags.prove(bytes, leaf).ok_or(())
        });
        assert_eq!(
            verify(&[Challenge { piece, leaf }], &[proof.unwrap()]),
            Ok(()),
            "leaf {leaf} of {sizes:?}"
        );
    }
    piece
}

#[test]
fn an_aggregate_has_its_true_height_and_reach_and_every_leaf_can_be_proven() {
    let every = |leaves| (0..leaves).collect();
    let low_name = check(&[128; 3], every);
    assert_eq!((low_name.id.height(), low_name.height, low_name.leaves), (4, 5, 21));
    let wide = check(&[1_024; 2], every);
    assert_eq!((SetPiece::plain(wide.id).leaves, wide.leaves), (65, 97));
    let alone = check(&[300], every);
    assert_eq!(alone, SetPiece::plain(alone.id));
    // The first part's padding is many spans, of which the store has nothing.
    check(&[32_513, 16_256, 127], every);
}

#[test]
fn random_aggregates_match_their_flat_form() {
    let mut random = StdRng::seed_from_u64(5);
    for _ in 0..60 {
        let mut sizes: Vec<usize> = (0..random.gen_range(1..12))
            .map(|_| 126 + (random.gen_range(1..70_000) >> random.gen_range(0..10)).max(1))
            .collect();
        sizes.sort_by(|a, b| b.cmp(a));
        check(&sizes, |leaves| (0..leaves).step_by(leaves as usize / 20 + 1).chain([leaves - 1]).collect());
    }
}

#[test]
fn parts_must_descend_by_padded_size_and_fit_in_64_gib() {
    let of = |sizes: &[u64]| {
        let parts: Vec<_> = sizes.iter().map(|&raw_size| PieceId { root: [1; 32], raw_size }).collect();
        Aggregate::new(&parts).map(|aggregate| aggregate.piece().height)
    };
    assert_eq!(of(&[128, 254]), Ok(4));
    assert_eq!(of(&[254, 127, 128]), Err(AggregateError::Ascending(2)));
    assert_eq!(of(&[]), Err(AggregateError::Empty));
    assert_eq!(of(&[capacity(25); 64]), Ok(31));
    assert_eq!(of(&[capacity(25); 65]), Err(AggregateError::TooLarge));
}

#[test]
fn a_name_of_either_version_reads_back() {
    let piece = piece_of(b"bytes");
    for (text, name) in [(cid_v1(&piece), PieceName::V1(piece.root)), (cid_v2(&piece), PieceName::V2(piece))]
    {
        assert_eq!((text.to_string().parse(), name.to_string()), (Ok(name), text.to_string()));
    }
}

/// Stores hold these values. This one is from the XXH3 reference.
#[test]
fn the_checksum_is_xxh3_seeded_with_the_span() {
    assert_eq!(span_checksum(0, b""), 0x2d06_8005_38d3_94c2_u64.to_le_bytes());
    assert_ne!(span_checksum(0, b"bytes"), span_checksum(1, b"bytes"));
}
