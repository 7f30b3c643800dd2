//! Arithmetic on byte ranges.

use crate::ClientError;
use std::ops::{Range, RangeInclusive};

/// Cuts a range at the multiples of `unit`: each part's number, and the range within that part.
pub(super) fn split(range: Range<u64>, unit: u64) -> Vec<(usize, Range<u64>)> {
    let part = |index: u64| {
        let base = index * unit;
        (index as usize, range.start.max(base) - base..range.end.min(base + unit) - base)
    };
    if range.is_empty() {
        Vec::new()
    } else {
        (range.start / unit..range.end.div_ceil(unit)).map(part).collect()
    }
}

/// As in HTTP, a range must start within the file, and may end past it.
pub(crate) fn clamp_to(size: u64, range: Option<RangeInclusive<u64>>) -> Result<Range<u64>, ClientError> {
    match range.map(RangeInclusive::into_inner) {
        None => Ok(0..size),
        Some((first, last)) if first <= last && first < size => Ok(first..last.min(size - 1) + 1),
        Some((first, last)) => Err(ClientError::Range { first, last, size }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_is_split_at_each_multiple_of_the_unit() {
        assert_eq!(split(7..31, 10), [(0, 7..10), (1, 0..10), (2, 0..10), (3, 0..1)]);
        assert_eq!(split(10..20, 10), [(1, 0..10)]);
        assert!(split(0..0, 10).is_empty() && split(7..7, 10).is_empty());
    }

    #[test]
    fn a_range_may_end_past_the_file_but_not_start_there() {
        assert_eq!(clamp_to(10, None).unwrap(), 0..10);
        assert_eq!(clamp_to(10, Some(9..=u64::MAX)).unwrap(), 9..10);
        for (size, first, last) in [(10, 10, 12), (10, 5, 4), (0, 0, 0)] {
            assert!(matches!(clamp_to(size, Some(first..=last)), Err(ClientError::Range { .. })));
        }
    }
}
