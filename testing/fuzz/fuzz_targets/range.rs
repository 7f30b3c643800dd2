//! Any `Range` header selects only bytes that exist, and the same ones when it is written out again.

#![no_main]

#[path = "../../../node/common/http/src/range.rs"]
mod range;

use http::HeaderValue;
use range::Ranges;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&size, text)) = input.split_first_chunk() else { return };
    let size = u64::from_le_bytes(size);
    for header in [text, &[b"bytes=", text].concat()].into_iter().flat_map(HeaderValue::from_bytes) {
        let Ranges::Parts(parts) = Ranges::of(Some(&header), size) else { continue };
        assert!(!parts.is_empty() && parts.iter().all(|part| part.start < part.end && part.end <= size));
        let specs: Vec<_> = parts.iter().map(|part| format!("{}-{}", part.start, part.end - 1)).collect();
        let again = HeaderValue::from_str(&format!("bytes={}", specs.join(","))).unwrap();
        assert_eq!(Ranges::of(Some(&again), size), Ranges::Parts(parts));
    }
});
