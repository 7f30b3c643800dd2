//! The `Range` header (RFC 9110, section 14).

use http::HeaderValue;
use std::ops::Range;

/// What a request asks for of something whose size is known.
#[derive(Debug, PartialEq, Eq)]
pub enum Ranges {
    /// There is no header, or it has another unit, which the RFC says to ignore.
    Whole,
    /// At least one, and none is empty. Those past the end are left out.
    Parts(Vec<Range<u64>>),
    PastTheEnd,
    Malformed,
}

impl Ranges {
    pub fn of(header: Option<&HeaderValue>, size: u64) -> Self {
        let parts = header.and_then(|header| header.to_str().ok()?.split_once('='));
        let Some((_, list)) = parts.filter(|(unit, _)| unit.trim().eq_ignore_ascii_case("bytes")) else {
            return Self::Whole;
        };
        let specs = list.split(',').map(str::trim).filter(|spec| !spec.is_empty());
        let ranges = specs.map(|spec| within(spec, size)).collect::<Option<Vec<_>>>();
        let Some(mut ranges) = ranges.filter(|ranges| !ranges.is_empty()) else { return Self::Malformed };
        ranges.retain(|range| !range.is_empty());
        if ranges.is_empty() { Self::PastTheEnd } else { Self::Parts(ranges) }
    }
}

/// `None` if it is malformed, and an empty range if it is past the end.
fn within(spec: &str, size: u64) -> Option<Range<u64>> {
    let number = |digits: &str| {
        let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
        is_number.then(|| digits.parse().unwrap_or(u64::MAX))
    };
    match spec.split_once('-')? {
        ("", count) => Some(size.saturating_sub(number(count)?)..size),
        (first, "") => Some(number(first)?..size),
        (first, last) => {
            let (first, last) = (number(first)?, number(last)?);
            (first <= last).then_some(first..last.saturating_add(1).min(size))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Ranges::*, *};

    #[test]
    fn each_form_selects_its_bytes() {
        let one = |range| Parts(vec![range]);
        let cases = [
            ("bytes=0-0", one(0..1)),
            ("Bytes= 10-19 ", one(10..20)),
            ("bytes=90-", one(90..100)),
            ("bytes=-10", one(90..100)),
            ("bytes=-1000", one(0..100)),
            ("bytes=99-99999999999999999999999", one(99..100)),
            ("bytes=500-600,1-2", one(1..3)),
            ("bytes=0-1,5-6", Parts(vec![0..2, 5..7])),
            ("items=0-1", Whole),
            ("bytes=100-", PastTheEnd),
            ("bytes=-0", PastTheEnd),
            ("bytes=5-2", Malformed),
            ("bytes=+1-2", Malformed),
            ("bytes=-", Malformed),
            ("bytes=", Malformed),
        ];
        for (header, expected) in cases {
            assert_eq!(Ranges::of(Some(&HeaderValue::from_static(header)), 100), expected, "{header}");
        }
        assert_eq!(Ranges::of(Some(&HeaderValue::from_static("bytes=0-")), 0), PastTheEnd);
    }
}
