//! Every piece has a CID that reads back as it, and whatever reads as a CID is that one.

#![no_main]

use cid::{Cid, multibase};
use holdfast_encoding::{PieceName, cid_v2, parse_cid};
use holdfast_primitives::PieceId;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    check(&String::from_utf8_lossy(input));
    // As the bytes of a CID they get past the base, and with its prefix into the digest.
    for prefix in [&[][..], &[1, 0x55, 0x91, 0x20]] {
        check(&multibase::encode(
            multibase::Base::Base32Lower,
            [prefix, &input[..input.len().min(80)]].concat(),
        ));
    }
    if let Some(&size) = input.first_chunk() {
        let piece = PieceId { root: [7; 32], raw_size: u64::from_le_bytes(size) };
        assert_eq!(parse_cid(&cid_v2(&piece).to_string()), Ok(piece));
    }
});

fn check(text: &str) {
    if let Ok(name) = text.parse::<PieceName>() {
        assert_eq!(name.to_string().parse(), Ok(name));
        let (_, bytes) = multibase::decode(text.trim()).unwrap();
        assert_eq!(Cid::try_from(name.to_string()).unwrap().to_bytes(), bytes, "a piece has a second name");
    }
}
