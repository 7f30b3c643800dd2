//! The header that a CAR (content-addressed archive) starts with: a varint length, then a DAG-CBOR map.
//!
//! It is read in two steps, so that a caller can learn the length before it fetches the bytes.

use cid::Cid;
use serde::Deserialize;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CarVersion {
    V1,
    /// Its first header has only the version. The roots are in the version 1 CAR that it wraps.
    V2,
}

/// What to do with a field that the header's version does not define.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExtraFields {
    /// For bytes that their owner says are a CAR.
    Ignore,
    /// For guessing the type of bytes that may be anything.
    Reject,
}

/// Where the map lies in a CAR that begins with `start`. The range may run past the end of `start`.
///
/// `None` if the map is longer than `max_len`, or if its length is not a varint in its shortest form, as
/// multiformats require.
pub fn locate(start: &[u8], max_len: usize) -> Option<Range<usize>> {
    let (len, rest) = unsigned_varint::decode::u64(start).ok()?;
    let len = usize::try_from(len).ok().filter(|len| *len <= max_len)?;
    let offset = start.len() - rest.len();
    Some(offset..offset.checked_add(len)?)
}

/// The version of the CAR whose header has this map, or `None` if it is no CAR's.
pub fn version(map: &[u8], extra_fields: ExtraFields) -> Option<CarVersion> {
    #[derive(Deserialize)]
    struct Lenient {
        version: u64,
        roots: Option<Vec<Cid>>,
    }
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Strict {
        version: u64,
        roots: Option<Vec<Cid>>,
    }
    let fields = match extra_fields {
        ExtraFields::Ignore => {
            serde_ipld_dagcbor::from_slice(map).map(|Lenient { version, roots }| (version, roots))
        }
        ExtraFields::Reject => {
            serde_ipld_dagcbor::from_slice(map).map(|Strict { version, roots }| (version, roots))
        }
    };
    match (fields.ok()?, extra_fields) {
        ((1, Some(_)), _) => Some(CarVersion::V1),
        ((2, None), _) | ((2, Some(_)), ExtraFields::Ignore) => Some(CarVersion::V2),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::{CarVersion::*, *};

    #[test]
    fn the_map_follows_a_length_that_is_in_its_shortest_form_and_within_the_limit() {
        assert_eq!([locate(b"\x0a", 10), locate(b"\x80\x01", 128)], [Some(1..11), Some(2..130)]);
        for start in [&b""[..], b"\x0b", b"\x80", b"\x8a\x00", &[0xff; 11]] {
            assert_eq!(locate(start, 10), None, "{start:?}");
        }
    }

    #[test]
    fn extra_fields_matter_only_if_they_are_rejected() {
        let cases: [(&[u8], _); 7] = [
            (b"\xa2\x65roots\x80\x67version\x01", [Some(V1); 2]),
            (b"\xa1\x67version\x02", [Some(V2); 2]),
            (b"\xa3\x61x\x00\x65roots\x80\x67version\x01", [Some(V1), None]),
            (b"\xa2\x65roots\x80\x67version\x02", [Some(V2), None]),
            (b"\xa1\x67version\x01", [None; 2]),
            (b"\xa1\x67version\x03", [None; 2]),
            (b"\xa1\x67version\x02 and more", [None; 2]),
        ];
        for (map, expected) in cases {
            assert_eq!([ExtraFields::Ignore, ExtraFields::Reject].map(|rule| version(map, rule)), expected);
        }
    }
}
