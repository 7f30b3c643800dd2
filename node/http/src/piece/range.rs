//! The `Range` header (RFC 9110, section 14).

use axum::http::HeaderValue;
use std::ops::Range;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Selection {
    Whole,
    /// Never empty.
    Part(Range<u64>),
    Unsatisfiable,
}

/// Another unit is ignored, as the RFC demands, and so are several ranges, as it allows.
pub(super) fn select(header: Option<&HeaderValue>, size: u64) -> Selection {
    let parts = header.and_then(|header| header.to_str().ok()?.split_once('='));
    let Some((_, list)) = parts.filter(|(unit, _)| unit.trim().eq_ignore_ascii_case("bytes")) else {
        return Selection::Whole;
    };
    let specs = list.split(',').map(str::trim).filter(|spec| !spec.is_empty());
    let Some(ranges) = specs.map(|spec| within(spec, size)).collect::<Option<Vec<_>>>() else {
        return Selection::Unsatisfiable;
    };
    let mut ranges = ranges.into_iter().filter(|range| !range.is_empty());
    match (ranges.next(), ranges.next()) {
        (None, _) => Selection::Unsatisfiable,
        (Some(range), None) => Selection::Part(range),
        (Some(_), Some(_)) => Selection::Whole,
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
    use super::{Selection::*, *};

    #[test]
    fn each_form_selects_its_bytes() {
        let cases = [
            ("bytes=0-0", Part(0..1)),
            ("Bytes= 10-19 ", Part(10..20)),
            ("bytes=90-", Part(90..100)),
            ("bytes=-10", Part(90..100)),
            ("bytes=-1000", Part(0..100)),
            ("bytes=99-99999999999999999999999", Part(99..100)),
            ("bytes=500-600,1-2", Part(1..3)),
            ("bytes=0-1,5-6", Whole),
            ("items=0-1", Whole),
            ("bytes=100-", Unsatisfiable),
            ("bytes=-0", Unsatisfiable),
            ("bytes=5-2", Unsatisfiable),
            ("bytes=+1-2", Unsatisfiable),
            ("bytes=-", Unsatisfiable),
            ("bytes=", Unsatisfiable),
        ];
        for (header, expected) in cases {
            assert_eq!(select(Some(&HeaderValue::from_static(header)), 100), expected, "{header}");
        }
        assert_eq!(select(Some(&HeaderValue::from_static("bytes=0-")), 0), Unsatisfiable);
    }
}
