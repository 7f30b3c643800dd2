use crate::{commit, random_bytes};
use holdfast_encoding::{Commitment, SPAN, TagError, Tags};
use holdfast_primitives::PieceId;

#[test]
fn tags_survive_a_round_trip_through_bytes() {
    for (len, count) in [(0, 1), (1, 1), (SPAN, 1), (SPAN + 1, 2), (5 * SPAN, 5), (8 * SPAN + 1, 9)] {
        let Commitment { piece, tags } = commit(&random_bytes(len));
        assert_eq!(Tags::byte_len(&piece), 32 * count);
        assert_eq!(Tags::verified(&piece, tags.as_bytes()), Ok(tags));
    }
}

#[test]
fn a_piece_of_at_most_one_span_has_its_root_as_its_tag() {
    for len in [0, 1, 254, SPAN / 2, SPAN] {
        let bytes = random_bytes(len);
        let Commitment { piece, tags } = commit(&bytes);
        assert_eq!(tags.as_bytes(), piece.root);
        assert_eq!(tags.check_spans(0, &bytes), Ok(()));
    }
}

#[test]
fn altered_tags_are_refused() {
    let Commitment { piece, tags } = commit(&random_bytes(3 * SPAN));
    for index in 0..96 {
        let mut bytes = tags.as_bytes().to_vec();
        bytes[index] ^= 0x80;
        assert_eq!(Tags::verified(&piece, &bytes), Err(TagError::WrongRoot));
    }
}

#[test]
fn another_layer_of_the_same_tree_is_refused() {
    let piece = commit(&random_bytes(2 * SPAN)).piece;
    assert_eq!(Tags::verified(&piece, &piece.root), Err(TagError::WrongLength { expected: 64, found: 32 }));
    let vast = PieceId { raw_size: u64::MAX, ..piece };
    assert!(matches!(Tags::verified(&vast, &piece.root), Err(TagError::WrongLength { .. })));
}

#[test]
fn every_run_of_whole_spans_passes() {
    let bytes = random_bytes(6 * SPAN + 100);
    let tags = commit(&bytes).tags;
    for first in 0..7 {
        for end in first..=7 {
            let run = &bytes[first * SPAN..bytes.len().min(end * SPAN)];
            assert_eq!(tags.check_spans(first as u64, run), Ok(()), "spans {first}..{end}");
        }
    }
}

#[test]
fn a_flipped_bit_is_traced_to_its_span() {
    let bytes = random_bytes(6 * SPAN + 100);
    let tags = commit(&bytes).tags;
    for offset in [SPAN, 2 * SPAN - 1, 5 * SPAN + 126, bytes.len() - 1] {
        let mut altered = bytes.clone();
        altered[offset] ^= 0x80;
        let span = (offset / SPAN) as u64;
        assert_eq!(tags.check_spans(1, &altered[SPAN..]), Err(TagError::Mismatch { span }));
    }
    assert_eq!(tags.check_spans(1, &bytes[..SPAN]), Err(TagError::Mismatch { span: 1 }));
}

#[test]
fn zeros_cannot_be_dropped_or_added_although_they_hash_the_same() {
    let tags = commit(&[0; SPAN + 100]).tags;
    assert_eq!(tags.check_spans(0, &[0; SPAN - 1]), Err(TagError::PartialSpan { span: 0 }));
    assert_eq!(tags.check_spans(1, &[0; 99]), Err(TagError::PartialSpan { span: 1 }));
    assert!(matches!(tags.check_spans(1, &[0; 101]), Err(TagError::OutOfRange { .. })));
}

#[test]
fn spans_past_the_end_are_an_error() {
    let tags = commit(&[0; 2 * SPAN]).tags;
    for first_span in [2, 3, u64::MAX / SPAN as u64, 1 << 57, u64::MAX] {
        assert!(matches!(tags.check_spans(first_span, &[0; SPAN]), Err(TagError::OutOfRange { .. })));
    }
}
