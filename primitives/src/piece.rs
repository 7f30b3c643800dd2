//! The name of a run of bytes.

use crate::merkle::Node;
use codec::{Decode, DecodeWithMemTracking, Encode, MaxEncodedLen};
use scale_info::TypeInfo;

/// The height of the smallest tree: four leaves, which hold 127 raw bytes.
pub const MIN_HEIGHT: u8 = 2;

/// What a Piece CID v2 says: a Merkle root, and how many raw bytes lie under it.
///
/// A root alone names nothing, since any inner node is also a valid leaf. The size fixes the height.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[derive(Encode, Decode, DecodeWithMemTracking, MaxEncodedLen, TypeInfo)]
pub struct PieceId {
    pub root: Node,
    pub raw_size: u64,
}

impl PieceId {
    /// The height of the piece's tree.
    pub const fn height(&self) -> u8 {
        height_for(self.raw_size)
    }
}

/// The raw bytes that a tree of this height holds: Fr32 padding turns each 127 into four leaves.
pub const fn capacity(height: u8) -> u64 {
    127u64.saturating_mul(2u64.saturating_pow(height.saturating_sub(MIN_HEIGHT) as u32))
}

/// The least height that holds this many raw bytes.
pub const fn height_for(raw_size: u64) -> u8 {
    MIN_HEIGHT + raw_size.div_ceil(127).next_power_of_two().trailing_zeros() as u8
}
