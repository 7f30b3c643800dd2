use cid::{
    Cid,
    multibase::{self, Base},
    multihash::Multihash,
};
use holdfast_encoding::{CidError, cid_v1, cid_v2, parse_cid, piece_of};
use holdfast_primitives::{PieceId, piece::capacity};
use rand::{Rng, SeedableRng, rngs::StdRng};

/// A v2 CID whose digest has `head` where the padding and the height belong.
fn with_head(head: &[u8]) -> String {
    with_digest(&[head, &[7; 32]].concat())
}

fn with_digest(digest: &[u8]) -> String {
    Cid::new_v1(0x55, Multihash::wrap(0x1011, digest).unwrap()).to_string()
}

#[test]
fn every_size_survives_a_round_trip() {
    let edges = (2..60).map(capacity).flat_map(|edge| edge - 1..=edge + 1);
    for raw_size in (0..600).chain(edges).chain([u64::MAX]) {
        let piece = PieceId { root: [7; 32], raw_size };
        assert_eq!(parse_cid(&cid_v2(&piece).to_string()), Ok(piece));
    }
}

#[test]
fn stray_spaces_and_other_bases_are_accepted() {
    let piece = piece_of(b"holdfast");
    assert_eq!(parse_cid(&format!(" \t{}\r\n", cid_v2(&piece))), Ok(piece));
    for base in [Base::Base2, Base::Base16Lower, Base::Base32Upper, Base::Base58Btc, Base::Base64Url] {
        assert_eq!(parse_cid(&cid_v2(&piece).to_string_of_base(base).unwrap()), Ok(piece));
    }
}

#[test]
fn text_that_is_no_cid_is_called_so() {
    let cid = cid_v2(&piece_of(b"holdfast"));
    let text = cid.to_string();
    let surplus = multibase::encode(Base::Base32Lower, [cid.to_bytes(), vec![0]].concat());
    let (path, long) = (format!("x/ipfs/{text}"), "z".repeat(100_000));
    for text in ["", " ", "b", "photo.jpg", "é", "ba fk", &text[..40], &surplus, &path, &long] {
        assert!(matches!(parse_cid(text), Err(CidError::NotACid { .. })), "{text:.80}");
    }
}

#[test]
fn other_kinds_of_cid_are_told_apart() {
    assert_eq!(parse_cid(&cid_v1(&piece_of(b"holdfast")).to_string()), Err(CidError::PieceCidV1));
    let hash = Multihash::wrap(0x12, &[7; 32]).unwrap();
    for (cid, codec) in [(Cid::new_v0(hash).unwrap(), 0x70), (Cid::new_v1(0x55, hash), 0x55)] {
        assert_eq!(parse_cid(&cid.to_string()), Err(CidError::OtherKind { codec, hash: 0x12 }));
    }
}

#[test]
fn a_digest_of_the_wrong_shape_is_malformed() {
    let past_64_bits = [&[0xff; 9][..], &[0x02, 60]].concat();
    for head in [&[][..], &[2], &[0x80, 2], &[0x80, 0, 2], &[0, 0, 2], &past_64_bits, &[0xff; 32]] {
        assert_eq!(parse_cid(&with_head(head)), Err(CidError::MalformedDigest), "{head:?}");
    }
    assert_eq!(parse_cid(&with_digest(&[0; 5])), Err(CidError::MalformedDigest));
}

#[test]
fn a_height_that_does_not_fit_the_size_is_not_canonical() {
    for (padding, height) in [(0, 0), (0, 1), (127, 3), (0, 60), (0, 123), (0, 130), (0, 255)] {
        let expected = CidError::NotCanonical { height, padding: padding.into() };
        assert_eq!(parse_cid(&with_head(&[padding, height])), Err(expected));
    }
    assert_eq!(parse_cid(&with_head(&[0x80, 1, 2])), Err(CidError::NotCanonical { height: 2, padding: 128 }));
}

#[test]
fn a_mangled_cid_is_refused_or_is_the_name_of_another_piece() {
    let mut rng = StdRng::seed_from_u64(1);
    let original = cid_v2(&piece_of(&[1; 1_017])).to_string().into_bytes();
    for round in 0..20_000 {
        let mut text = original.clone();
        if round % 2 == 0 {
            text[0] = rng.gen_range(0..128);
            text.truncate(rng.gen_range(1..=text.len()));
        }
        let at = rng.gen_range(0..text.len());
        text[at] = rng.gen_range(0..128);
        let text = String::from_utf8(text).unwrap();
        if let Ok(piece) = parse_cid(&text) {
            assert_eq!(cid_v2(&piece).to_bytes(), multibase::decode(text.trim()).unwrap().1);
        }
    }
}
