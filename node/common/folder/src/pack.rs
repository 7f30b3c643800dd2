//! The headers of packs and of repacks. Chunks follow them, with nothing in between.
//!
//! A *repack* holds the ranges of a pack that are still in use, and stands in for it once that is removed. The indexes
//! go on naming the pack, so no folder's CID changes.

use crate::{
    Hash,
    error::{FormatError, after_magic, at_most, require},
};
use codec::{Compact, DecodeAll, Encode};
use std::ops::Range;

const PACK_MAGIC: &[u8; 8] = b"HFPACK\0\x01";
const REPACK_NAME: &[u8; 6] = b"HFREPK";

/// Its name keeps a pack from having the CID of a user's file, and its salt from having that of an earlier pack.
pub fn header(salt: &Hash) -> Vec<u8> {
    [&PACK_MAGIC[..], &salt[..8]].concat()
}

/// Which ranges of a pack a repack holds, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RepackMap {
    /// Each with where it begins after the header.
    ranges: Vec<(Range<u32>, u32)>,
    header: Vec<u8>,
}

impl RepackMap {
    /// The bytes from which [`RepackMap::header_len`] tells the length of the header.
    pub const PREFIX_LEN: u64 = 12;

    /// A reader refuses a longer one.
    pub const MAX_HEADER_LEN: u64 = 512 << 10;

    /// The ranges may overlap, and come in any order. A pack has less than 4 GiB.
    pub fn new(ranges: impl IntoIterator<Item = Range<u64>>) -> Self {
        let mut ranges: Vec<_> = ranges.into_iter().collect();
        ranges.sort_unstable_by_key(|range| range.start);
        ranges.dedup_by(|next, last| {
            let touches = next.start <= last.end;
            last.end = if touches { last.end.max(next.end) } else { last.end };
            touches
        });
        let mut end = 0;
        let steps = ranges.iter().map(|range| {
            (Compact(range.start - std::mem::replace(&mut end, range.end)), Compact(range.end - range.start))
        });
        let map = steps.collect::<Vec<_>>().encode();
        Self::placed(ranges, [&REPACK_NAME[..], &[0, 1], &(map.len() as u32).to_le_bytes(), &map].concat())
    }

    fn placed(ranges: Vec<Range<u64>>, header: Vec<u8>) -> Self {
        let mut next = 0;
        let place = |range: Range<u64>| {
            let start = next;
            next += range.end - range.start;
            (range.start as u32..range.end as u32, start as u32)
        };
        Self { ranges: ranges.into_iter().map(place).collect(), header }
    }

    pub fn header_len(prefix: &[u8]) -> Result<u64, FormatError> {
        let len = after_magic(prefix, REPACK_NAME)?.and_then(<[u8]>::first_chunk);
        let len = u32::from_le_bytes(*len.ok_or(FormatError::Malformed("a repack has no header"))?);
        let len = Self::PREFIX_LEN + u64::from(len);
        at_most(len, Self::MAX_HEADER_LEN, "bytes in a repack's header").map(|()| len)
    }

    pub fn from_header(header: Vec<u8>) -> Result<Self, FormatError> {
        require(Self::header_len(&header)? == header.len() as u64, "a repack's header is cut short")?;
        let steps =
            Vec::<(Compact<u32>, Compact<u32>)>::decode_all(&mut &header[Self::PREFIX_LEN as usize..])?;
        let mut end = 0;
        let ranges = steps.into_iter().map(|(Compact(gap), Compact(len))| {
            let start = end + u64::from(gap);
            end = start + u64::from(len);
            start..end
        });
        let ranges: Vec<_> = ranges.collect();
        require(
            end <= u32::MAX.into() && !ranges.iter().any(Range::is_empty),
            "a repack's range is empty or too far",
        )?;
        Ok(Self::placed(ranges, header))
    }

    pub fn header(&self) -> &[u8] {
        &self.header
    }

    /// In the order in which their bytes follow the header.
    pub fn ranges(&self) -> impl Iterator<Item = Range<u64>> {
        self.ranges.iter().map(|(range, _)| range.start.into()..range.end.into())
    }

    /// Of the whole repack.
    pub fn size(&self) -> u64 {
        self.header.len() as u64
            + self.ranges.last().map_or(0, |(range, at)| u64::from(at + (range.end - range.start)))
    }

    /// Where a range of the pack lies in the repack. `None` unless it has all of it.
    pub fn locate(&self, wanted: &Range<u64>) -> Option<Range<u64>> {
        let position = self
            .ranges
            .partition_point(|(range, _)| u64::from(range.start) <= wanted.start)
            .checked_sub(1)?;
        let (range, at) = &self.ranges[position];
        let start = self.header.len() as u64 + u64::from(*at) + wanted.start - u64::from(range.start);
        (wanted.end <= range.end.into()).then(|| start..start + wanted.end - wanted.start)
    }
}
