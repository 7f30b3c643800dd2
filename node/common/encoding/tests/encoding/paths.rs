use crate::*;
use holdfast_encoding::{ProofPlan, SPAN, upper_layer_len};
use holdfast_primitives::{
    geometry::FRAGMENT_SIZE,
    proof::{Challenge, SetPiece, verify},
};

#[test]
fn the_chain_accepts_the_path_of_the_first_the_last_and_any_other_leaf() {
    let fragment = FRAGMENT_SIZE as usize;
    for len in
        [127, 128, 254, 1_000, SPAN, SPAN + 1, 5 * SPAN - 7, fragment, fragment + 1, 2 * fragment + SPAN]
    {
        let bytes = random_bytes(len);
        let Commitment { piece, tags } = commit(&bytes);
        assert_eq!(tags.upper_layer().len(), if len > fragment { len.div_ceil(fragment) } else { 0 });
        assert_eq!(tags.upper_layer().len(), upper_layer_len(&piece));
        let piece = SetPiece::plain(piece);
        for leaf in [0, 1, piece.leaves / 3, piece.leaves / 2, piece.leaves - 1] {
            let proof = tags.prove(&bytes, leaf).unwrap();
            assert_eq!(verify(&[Challenge { piece, leaf }], &[proof]), Ok(()), "leaf {leaf} of {len} bytes");
        }
    }
}

#[test]
fn wrong_bytes_give_no_proof_of_their_span_and_spoil_no_other() {
    let mut bytes = random_bytes(2 * SPAN);
    let Commitment { piece, tags } = commit(&bytes);
    bytes[SPAN - 1] ^= 1;
    assert_eq!(tags.prove(&bytes, 0), None);
    assert!(tags.prove(&bytes, 512).is_some());
    assert_eq!(ProofPlan::new(&piece, 1_024), None);
    assert_eq!(ProofPlan::new(&piece, 512).unwrap().prove(&bytes, tags.nodes(), &[]), None);
}
