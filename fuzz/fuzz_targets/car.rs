//! What follows a CAR's header does not change what it is taken for.

#![no_main]

#[allow(dead_code)]
#[path = "../../node/http/src/piece/media.rs"]
mod media;

use media::Media;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // With the right length in front, they reach the decoder.
    let framed = [&[input.len() as u8 | 0x80, (input.len() >> 7) as u8], input].concat();
    for start in [input, &framed] {
        let media = Media::of(start);
        assert!(media == Media::Bytes || Media::of(&[start, b"blocks"].concat()) == media);
    }
});
