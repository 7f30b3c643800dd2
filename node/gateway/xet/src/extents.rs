//! Merges a file's terms into the byte ranges that a client must fetch from each xorb.

use crate::index::TermSlice;
use holdfast_xet_format::Hash;
use std::{collections::BTreeMap, ops::Range};

/// Adjacent chunks of one xorb, and their byte range in the xorb as it is stored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Extent {
    pub encoding: u32,
    pub chunks: Range<u32>,
    pub stored: Range<u64>,
}

/// For each xorb, the fewest extents that cover its terms. They are sorted and disjoint.
pub(crate) fn extents_by_xorb(slices: &[TermSlice]) -> BTreeMap<Hash, Vec<Extent>> {
    let mut sorted: Vec<_> = slices.iter().collect();
    sorted.sort_unstable_by_key(|slice| slice.stored.start);
    let mut by_xorb = BTreeMap::<_, Vec<Extent>>::new();
    for TermSlice { term, encoding, stored, .. } in sorted {
        let extents = by_xorb.entry(term.xorb).or_default();
        match extents.last_mut().filter(|last| last.stored.end >= stored.start) {
            Some(last) => {
                last.chunks.end = last.chunks.end.max(term.chunks.end);
                last.stored.end = last.stored.end.max(stored.end);
            }
            None => extents.push(Extent {
                encoding: *encoding,
                chunks: term.chunks.clone(),
                stored: stored.clone(),
            }),
        }
    }
    by_xorb
}

#[cfg(test)]
mod tests {
    use super::*;
    use holdfast_xet_format::Term;

    #[test]
    fn terms_that_repeat_overlap_or_touch_are_fetched_once() {
        let extent = |chunks: Range<u32>| Extent {
            encoding: 0,
            stored: u64::from(chunks.start) * 9..u64::from(chunks.end) * 9,
            chunks,
        };
        let terms = [(1, 7..9), (1, 0..4), (2, 4..7), (1, 1..2), (1, 4..5), (1, 7..9), (1, 8..10)].map(
            |(xorb, chunks)| {
                let Extent { encoding, chunks, stored } = extent(chunks);
                TermSlice {
                    term: Term { xorb: Hash([xorb; 32]), chunks, raw_len: 0 },
                    encoding,
                    start: 0,
                    stored,
                }
            },
        );
        let expected =
            [(Hash([1; 32]), vec![extent(0..5), extent(7..10)]), (Hash([2; 32]), vec![extent(4..7)])];
        assert_eq!(extents_by_xorb(&terms), expected.into());
    }
}
