use crate::{commit, random_bytes};
use holdfast_encoding::{Commp, SPAN, piece_of};
use holdfast_primitives::{Node, PieceId, merkle::parent, piece::height_for};
use rand::{Rng, SeedableRng, rngs::StdRng};

/// Every layer of the tree, straight from the definition: bit by bit, and node by node with `sha2`.
fn reference_layers(bytes: &[u8]) -> Vec<Vec<Node>> {
    let mut leaves = vec![[0; 32]; 1 << height_for(bytes.len() as u64)];
    for bit in 0..8 * bytes.len() {
        leaves[bit / 254][bit % 254 / 8] |= (bytes[bit / 8] >> (bit % 8) & 1) << (bit % 254 % 8);
    }
    std::iter::successors(Some(leaves), |layer| {
        (layer.len() > 1).then(|| layer.chunks(2).map(|pair| parent(&pair[0], &pair[1])).collect())
    })
    .collect()
}

#[test]
fn roots_and_tags_match_the_definition_around_every_boundary() {
    let edges = [508, 1016, SPAN / 2, SPAN, 2 * SPAN, 3 * SPAN, 4 * SPAN, 5 * SPAN, 8 * SPAN, 13 * SPAN];
    for len in (0..300).chain(edges.into_iter().flat_map(|edge| edge - 1..=edge + 1)) {
        let bytes = random_bytes(len);
        let layers = reference_layers(&bytes);
        let top = layers.len() - 1;
        let found = commit(&bytes);
        assert_eq!(found.piece, PieceId { root: layers[top][0], raw_size: len as u64 }, "{len} bytes");
        assert_eq!(found.tags.nodes(), &layers[top.min(9)][..len.div_ceil(SPAN).max(1)], "{len} bytes");
    }
}

#[test]
fn any_chunking_gives_the_same_commitment() {
    let mut rng = StdRng::seed_from_u64(1);
    for len in [1, SPAN, SPAN + 1, 2 * SPAN, 11 * SPAN + 77] {
        let bytes = random_bytes(len);
        for longest in [1, 127, 5_000, SPAN, 6 * SPAN] {
            let (mut commp, mut rest) = (Commp::new(), &bytes[..]);
            while !rest.is_empty() {
                let (chunk, after) = rest.split_at(rng.gen_range(0..=longest).min(rest.len()));
                commp.update(chunk);
                rest = after;
            }
            assert_eq!(commp.finish(), commit(&bytes), "{len} bytes in chunks of up to {longest}");
        }
    }
}

#[test]
fn a_trailing_zero_makes_another_piece_with_the_same_root() {
    let (short, long) = (piece_of(b"holdfast"), piece_of(b"holdfast\0"));
    assert_eq!(short.root, long.root);
    assert_ne!(short, long);
}
