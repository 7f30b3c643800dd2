//! How a file is cut into segments, and a segment into fragments.

use crate::piece::{capacity, height_for};

/// The version of the geometry and the erasure code together. The chain records it with each file.
pub const ENCODING_VERSION: u8 = 1;

/// Data fragments in a segment; any this many of its fragments rebuild it.
pub const DATA_FRAGMENTS: usize = 4;
/// Parity fragments in a segment, unless the declarer picks another number.
pub const DEFAULT_PARITY: u8 = 4;
pub const MIN_PARITY: u8 = 1;
pub const MAX_PARITY: u8 = 12;
/// The most fragments in a segment, and so the most miners in a deal.
pub const MAX_FRAGMENTS: u32 = DATA_FRAGMENTS as u32 + MAX_PARITY as u32;

/// The height of every segment but the last.
pub const SEGMENT_HEIGHT: u8 = 20;
/// Below this a fragment would have 127 bytes, and the erasure code needs an even length.
pub const MIN_SEGMENT_HEIGHT: u8 = 5;
/// The raw bytes in a full segment.
pub const SEGMENT_SIZE: u64 = capacity(SEGMENT_HEIGHT);
/// The raw bytes in a full fragment.
pub const FRAGMENT_SIZE: u64 = fragment_size(SEGMENT_HEIGHT);

pub const MAX_SEGMENTS: u32 = 1024;
pub const MAX_FILE_SIZE: u64 = MAX_SEGMENTS as u64 * SEGMENT_SIZE;

/// The height of the fragments of a segment of this height.
pub const fn fragment_height(segment_height: u8) -> u8 {
    segment_height.saturating_sub(DATA_FRAGMENTS.ilog2() as u8)
}

/// The raw bytes in each fragment of a segment of this height.
pub const fn fragment_size(segment_height: u8) -> u64 {
    capacity(fragment_height(segment_height))
}

/// The cut of a file, which follows from its size alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    size: u64,
}

impl Geometry {
    /// `None` for a file over [`MAX_FILE_SIZE`].
    pub fn of(size: u64) -> Option<Self> {
        (size <= MAX_FILE_SIZE).then_some(Self { size })
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// An empty file has no segments.
    pub fn segment_count(&self) -> usize {
        self.size.div_ceil(SEGMENT_SIZE) as usize
    }

    /// The file's bytes in segment `index`; zeros fill the rest of it.
    pub fn segment_len(&self, index: usize) -> u64 {
        self.size.saturating_sub((index as u64).saturating_mul(SEGMENT_SIZE)).min(SEGMENT_SIZE)
    }

    /// The last segment shrinks to the least height that holds it.
    pub fn segment_height(&self, index: usize) -> u8 {
        height_for(self.segment_len(index)).max(MIN_SEGMENT_HEIGHT)
    }

    pub fn fragment_size(&self, index: usize) -> u64 {
        fragment_size(self.segment_height(index))
    }

    /// The space that an owner is charged: every fragment of every segment, parity included.
    pub fn stored_bytes(&self, parity: u8) -> u64 {
        let one_of_each: u64 = (0..self.segment_count()).map(|index| self.fragment_size(index)).sum();
        one_of_each * (DATA_FRAGMENTS as u64 + u64::from(parity))
    }
}
