//! Any bytes get the same verdict whole and in parts, and any bytes can be stored in every scheme.

#![no_main]

use holdfast_xet_format::{Hash, MAX_CHUNK_BYTES, Scheme, XorbParser, write};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&step, bytes)) = input.split_first() else { return };
    check(bytes, usize::from(step) + 1);

    // A sound frame with one byte changed gets further into the decoder than random bytes do.
    let Some((&[place, change], raw)) = bytes.split_first_chunk() else { return };
    if (1..=MAX_CHUNK_BYTES).contains(&raw.len()) {
        let mut stored = write::chunk(Scheme::ALL[usize::from(step) % 3], raw);
        assert_eq!(XorbParser::parse(&stored).map(|xorb| xorb.hash), Ok(Hash::of_chunk(raw)));
        let place = usize::from(place) % stored.len();
        stored[place] ^= change;
        check(&stored, usize::from(step) + 1);
    }
});

fn check(bytes: &[u8], step: usize) {
    let (whole, mut parser) = (XorbParser::parse(bytes), XorbParser::default());
    assert_eq!(
        bytes.chunks(step).try_for_each(|part| parser.update(part)).and_then(|()| parser.finish()),
        whole
    );
    if let Ok(xorb) = whole {
        let mut rest = bytes;
        assert!(
            xorb.chunks
                .iter()
                .all(|chunk| chunk.matches(rest.split_off(..chunk.stored_len as usize).unwrap()))
        );
        assert!(rest.is_empty());
    }
}
