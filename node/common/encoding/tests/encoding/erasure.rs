use crate::{fragments_of, random_bytes};
use holdfast_encoding::{ErasureError, SPAN, encode_parity, recover_data};
use holdfast_primitives::geometry::{ENCODING_VERSION, FRAGMENT_SIZE};
use rand::{SeedableRng, rngs::StdRng, seq::index::sample};
use sha2::{Digest, Sha256};
use std::ops::Range;

const FULL: usize = FRAGMENT_SIZE as usize;

/// A fragment's length, the number of parity fragments, and the first 16 bytes of the SHA-256 of
/// them all in a row. Miners hold these bytes: a change here needs a new `ENCODING_VERSION`.
const PINNED: &[(usize, usize, &str)] = &[
    (254, 1, "d176ab269e4118cedb4a0bf1155487c0"),
    (254, 2, "f09b9a21dc20a5f1039d6f84e9ae65a5"),
    (254, 3, "fbea0b806014953127a0d8fc85fc6139"),
    (254, 4, "40ca0d005db852fd4d92d59f00490956"),
    (254, 5, "26931bf614f5889e106817dba4cd2b07"),
    (254, 8, "d09fbac64dc7375396e2a6f6c3c3828a"),
    (254, 12, "bee54edf30c268c7debbc7a73e54c71f"),
    (508, 1, "9e95d9dcb2d05650b717ab033d13351f"),
    (508, 2, "c35576e408b4575e7e6eed0794470453"),
    (508, 3, "6c087d18213d4cbe910476ef8b60592f"),
    (508, 4, "a0e6e5f5acea184ae4611aaccfcf2ea8"),
    (508, 5, "75a16eb24eca4f63884440753a175d31"),
    (508, 8, "92820528a372d7476190eba7acc45294"),
    (508, 12, "a2269e6187cfcb3c82ef53c92a42d71b"),
    (1016, 1, "24ea390c015eddd9f916dca8d37b5ffa"),
    (1016, 2, "8af5b0452bf7d386e45d06c5c54c80eb"),
    (1016, 3, "a81e8fe624b6e3bf182c063676872d40"),
    (1016, 4, "74ee9bcc89b1ef918ea236e9e398a3cf"),
    (1016, 5, "5b3e09971a200ac911353be320214862"),
    (1016, 8, "adbba790895bac340b501a6ec6cbe63e"),
    (1016, 12, "fa4b55ccbf1e636e549d47a34f29bd34"),
    (16256, 1, "b8f2fccacc6b198f2961c353ced2de86"),
    (16256, 2, "83c667d493feb8ab0ddf62588c8c1293"),
    (16256, 3, "778df37c09738b53447e290c988e8d20"),
    (16256, 4, "08487fed6862917f6e51147eef09bb66"),
    (16256, 5, "cb0bee2cb419f7681c1f4d4b6ffb9894"),
    (16256, 8, "2815662059bd40781b7766e75e2fb2df"),
    (16256, 12, "073732075db688f3ce7399acfafc8a64"),
    (FULL, 1, "361ada2f8b69d75487e3e9c79163ea28"),
    (FULL, 4, "7e27eb588bf9fb6e5d0c3203b127d380"),
    (FULL, 12, "84864632f9fdebc6cd8ce4324869122d"),
];

/// A linear congruential sequence, since `rand` may change its generators between versions.
fn pinned_input(len: usize) -> Vec<u8> {
    let mut state = 1u32;
    let next = |_| {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 24) as u8
    };
    (0..len).map(next).collect()
}

fn assert_recovers(fragments: &[Vec<u8>], chosen: &[usize], range: Range<usize>) {
    let part = |index: usize| &fragments[index][range.clone()];
    let present: Vec<_> = chosen.iter().map(|&index| (index, part(index))).collect();
    let missing: Vec<_> =
        (0..4).filter(|index| !chosen.contains(index)).map(|index| (index, part(index).to_vec())).collect();
    let found = recover_data(fragments.len() - 4, &present).unwrap();
    assert!(found == missing, "bytes {range:?} from {chosen:?} of {}", fragments.len());
}

#[test]
fn the_parity_bytes_of_version_1_never_change() {
    assert_eq!(ENCODING_VERSION, 1);
    for &(len, count, expected) in PINNED {
        let parity = fragments_of(&pinned_input(4 * len), count)[4..].concat();
        assert_eq!(hex::encode(&Sha256::digest(parity)[..16]), expected, "{count} of {len} bytes");
    }
}

#[test]
fn stripes_give_the_same_parity_as_whole_fragments() {
    for len in [2, 254, SPAN, 4 * SPAN - 2, 4 * SPAN, 4 * SPAN + 2, 9 * SPAN + 254] {
        for count in 1..=12 {
            let fragments = fragments_of(&random_bytes(4 * len), count);
            let whole = reed_solomon_simd::encode(4, count, &fragments[..4]).unwrap();
            assert!(fragments[4..] == whole, "{count} of {len} bytes");
        }
    }
}

#[test]
fn any_four_of_eight_fragments_rebuild_the_data() {
    for len in [254, 2 * SPAN] {
        let fragments = fragments_of(&random_bytes(4 * len), 4);
        for mask in (0..=u8::MAX).filter(|mask| mask.count_ones() == 4) {
            let chosen: Vec<usize> = (0..8).filter(|index| mask >> index & 1 == 1).collect();
            assert_recovers(&fragments, &chosen, 0..len);
        }
    }
}

#[test]
fn every_parity_count_recovers_from_four_or_more_fragments_in_any_order() {
    let mut rng = StdRng::seed_from_u64(1);
    for count in 1..=12 {
        let fragments = fragments_of(&random_bytes(4 * 508), count);
        for given in [4, 4, 4, 4, 5, 4 + count] {
            assert_recovers(&fragments, &sample(&mut rng, 4 + count, given).into_vec(), 0..508);
        }
    }
}

#[test]
fn a_range_of_spans_is_rebuilt_from_the_same_range_of_the_others() {
    let len = 130 * SPAN + 254;
    let fragments = fragments_of(&random_bytes(4 * len), 4);
    for range in [0..len, 0..SPAN, 3 * SPAN..70 * SPAN, 129 * SPAN..len, 130 * SPAN..len, SPAN..SPAN] {
        assert_recovers(&fragments, &[7, 1, 4, 6], range);
    }
}

#[test]
fn encoding_names_what_is_wrong_with_its_input() {
    let encode = |data: [usize; 4], parity: &[usize]| {
        let mut parity: Vec<_> = parity.iter().map(|len| vec![0; *len]).collect();
        let mut parity: Vec<_> = parity.iter_mut().map(Vec::as_mut_slice).collect();
        encode_parity(data.map(|len| &[0; 8][..len]), &mut parity)
    };
    assert_eq!(encode([2; 4], &[]), Err(ErasureError::ParityCount(0)));
    assert_eq!(encode([2; 4], &[2; 13]), Err(ErasureError::ParityCount(13)));
    assert_eq!(encode([3; 4], &[3]), Err(ErasureError::OddLength(3)));
    assert_eq!(encode([2, 2, 2, 4], &[2]), Err(ErasureError::UnequalLengths { first: 2, other: 4 }));
    assert_eq!(encode([2; 4], &[2, 4]), Err(ErasureError::UnequalLengths { first: 2, other: 4 }));
    assert_eq!(encode([0; 4], &[0]), Ok(()));
}

#[test]
fn recovery_names_what_is_wrong_with_its_input() {
    let recover = |count, indices: [usize; 4], lengths: [usize; 4]| {
        let present: Vec<_> = indices.into_iter().zip(lengths.map(|len| &[0; 8][..len])).collect();
        recover_data(count, &present).unwrap_err()
    };
    assert_eq!(recover(usize::MAX, [0, 1, 2, 3], [2; 4]), ErasureError::ParityCount(usize::MAX));
    assert_eq!(recover(4, [0, 5, 2, 5], [2; 4]), ErasureError::TooFewFragments(3));
    assert_eq!(recover(4, [0, 1, 2, 8], [2; 4]), ErasureError::NoSuchFragment { index: 8, count: 8 });
    assert_eq!(recover(4, [0, 1, 2, 4], [3; 4]), ErasureError::OddLength(3));
    assert_eq!(recover(4, [0, 1, 2, 4], [2, 2, 2, 4]), ErasureError::UnequalLengths { first: 2, other: 4 });
    assert_eq!(recover_data(4, &[]), Err(ErasureError::TooFewFragments(0)));
}
