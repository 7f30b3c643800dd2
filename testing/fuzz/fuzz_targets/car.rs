//! What follows a CAR's header does not change what it is taken for.

#![no_main]

#[allow(dead_code)]
#[path = "../../../node/common/http/src/piece/media.rs"]
mod media;

use media::Media;
use unsigned_varint::encode;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // With the right length in front, the bytes reach the decoder.
    let framed = [encode::usize(input.len(), &mut encode::usize_buffer()), input].concat();
    for start in [input, &framed] {
        let media = Media::of(start);
        assert!(media == Media::Bytes || Media::of(&[start, b"blocks"].concat()) == media);
    }
});
