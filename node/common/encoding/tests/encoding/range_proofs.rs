//! Proofs of a range of spans.

use holdfast_encoding::{Commp, SPAN, range_proof_len, verify_range};
use rand::{Rng, RngCore, SeedableRng, rngs::StdRng};

#[test]
fn every_range_verifies_and_none_does_with_a_changed_bit_place_or_length() {
    let mut random = StdRng::seed_from_u64(1);
    for size in [1, 254, SPAN, SPAN + 1, 4 * SPAN, 5 * SPAN - 7, 11 * SPAN + 3] {
        let (mut bytes, mut commp) = (vec![0; size], Commp::new());
        random.fill_bytes(&mut bytes);
        commp.update(&bytes);
        let (tags, count) = (commp.finish().tags, size.div_ceil(SPAN) as u64);
        let piece = tags.piece();
        for (first, end) in (0..count).flat_map(|first| (first + 1..=count).map(move |end| (first, end))) {
            let (proof, part) =
                (tags.range_proof(first..end), &bytes[first as usize * SPAN..size.min(end as usize * SPAN)]);
            assert_eq!(proof.len(), range_proof_len(piece, first..end));
            assert!(verify_range(piece, first..end, part, &proof), "{size} {first} {end}");

            let mut changed = part.to_vec();
            changed[random.gen_range(0..part.len())] ^= 1;
            for wrong in [&changed[..], &part[1..], &[part, &[0]].concat()] {
                assert!(!verify_range(piece, first..end, wrong, &proof));
            }
            for spans in [first + 1..end + 1, first..first, first..u64::MAX] {
                assert!(!verify_range(piece, spans, part, &proof));
            }
            for index in 0..proof.len() {
                let mut changed = proof.clone();
                changed[index][0] ^= 1;
                assert!(!verify_range(piece, first..end, part, &changed));
            }
        }
    }
}
