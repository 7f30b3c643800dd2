//! What a user declares, and the checks on it that need no chain state.

use crate::{
    geometry::{
        DATA_FRAGMENTS, ENCODING_VERSION, Geometry, MAX_PARITY, MIN_PARITY, SEGMENT_HEIGHT, fragment_height,
    },
    merkle::{Node, fold, zero_root},
    piece::PieceId,
};
use alloc::vec::Vec;
use codec::{Decode, DecodeWithMemTracking, Encode};
use scale_info::TypeInfo;
use sha2::{Digest, Sha256};

/// The most bytes in a file's name.
pub const MAX_FILE_NAME: u32 = 1024;
/// The most bytes in a bucket's name.
pub const MAX_BUCKET_NAME: u32 = 255;
/// The most deals in one report.
pub const MAX_REPORTED_DEALS: usize = 5;
/// A deal fails when the deadline after this many reassignments passes.
pub const MAX_REASSIGNMENTS: u8 = 5;
/// An owner can have a miner replaced only while its deal has replaced fewer than this many.
pub const MAX_EARLY_REPLACEMENTS: usize = 2;

/// Names one copy of a file, and the deal that stores it: see [`deal_hash`].
pub type DealHash = [u8; 32];
/// Names one segment with its parity: see [`SegmentList::key`].
pub type SegmentKey = [u8; 32];

/// One segment as declared.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, DecodeWithMemTracking, TypeInfo)]
pub struct SegmentList {
    /// The segment's Merkle root.
    pub hash: Node,
    /// The roots of its four data fragments, then those of its parity fragments.
    pub fragment_list: Vec<Node>,
}

/// Who owns a file, and what they call it. Names are UTF-8.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, DecodeWithMemTracking, TypeInfo)]
pub struct UserBrief<AccountId> {
    pub user: AccountId,
    pub file_name: Vec<u8>,
    pub bucket_name: Vec<u8>,
}

/// Why a declaration cannot describe the file that it names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeclarationError {
    FileTooLarge,
    WrongSegmentCount,
    ParityOutOfRange,
    UnevenParity,
    SegmentDoesNotFold,
    FileDoesNotFold,
}

/// The shape of a declaration that passed [`check`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub geometry: Geometry,
    /// Zero for an empty file, which has no fragments.
    pub parity: u8,
}

impl SegmentList {
    /// The chain cannot check parity, so a segment's identity includes it: one declarer's bad
    /// parity is then a different segment, and spoils no one else's.
    pub fn key(&self, height: u8) -> SegmentKey {
        digest(&(b"holdfast/segment", ENCODING_VERSION, height, &self.fragment_list))
    }
}

/// Covers the size and every fragment, for the same reason as [`SegmentList::key`].
pub fn deal_hash(file_hash: &PieceId, deal_info: &[SegmentList]) -> DealHash {
    digest(&(b"holdfast/deal", ENCODING_VERSION, file_hash, deal_info))
}

/// Names a copy that only `owner` can declare, and that shares no segment with another.
pub fn own_deal_hash(owner: &impl Encode, file_hash: &PieceId, deal_info: &[SegmentList]) -> DealHash {
    digest(&(b"holdfast/own-deal", owner, deal_hash(file_hash, deal_info)))
}

fn digest(value: &impl Encode) -> [u8; 32] {
    Sha256::digest(value.encode()).into()
}

/// The root that the data fragments among `fragments` give a segment of this height.
pub fn segment_root(fragments: &[Node], height: u8) -> Option<Node> {
    fold(fragments.get(..DATA_FRAGMENTS)?, fragment_height(height), height)
}

/// Checks that the data fragments fold to their segments, and the segments to `file_hash`.
pub fn check(file_hash: &PieceId, deal_info: &[SegmentList]) -> Result<Shape, DeclarationError> {
    let geometry = Geometry::of(file_hash.raw_size).ok_or(DeclarationError::FileTooLarge)?;
    if deal_info.len() != geometry.segment_count() {
        return Err(DeclarationError::WrongSegmentCount);
    }
    let parity = parity_of(deal_info)?;
    for (index, segment) in deal_info.iter().enumerate() {
        if segment_root(&segment.fragment_list, geometry.segment_height(index)) != Some(segment.hash) {
            return Err(DeclarationError::SegmentDoesNotFold);
        }
    }
    if !segments_fold_to(file_hash, &geometry, deal_info) {
        return Err(DeclarationError::FileDoesNotFold);
    }
    Ok(Shape { geometry, parity })
}

fn parity_of(deal_info: &[SegmentList]) -> Result<u8, DeclarationError> {
    let Some(fragments) = deal_info.first().map(|segment| segment.fragment_list.len()) else {
        return Ok(0);
    };
    if deal_info.iter().any(|segment| segment.fragment_list.len() != fragments) {
        return Err(DeclarationError::UnevenParity);
    }
    u8::try_from(fragments.saturating_sub(DATA_FRAGMENTS))
        .ok()
        .filter(|parity| (MIN_PARITY..=MAX_PARITY).contains(parity))
        .ok_or(DeclarationError::ParityOutOfRange)
}

fn segments_fold_to(file: &PieceId, geometry: &Geometry, segments: &[SegmentList]) -> bool {
    match segments {
        [] => file.root == zero_root(file.height()),
        // A tiny file's tree is lower than its one segment's, so here the file's root is lifted.
        [only] => fold(&[file.root], file.height(), geometry.segment_height(0)) == Some(only.hash),
        _ => root_of_segments(geometry, segments, file.height()) == Some(file.root),
    }
}

/// The root at `height` of a file of several segments.
pub fn root_of_segments(geometry: &Geometry, segments: &[SegmentList], height: u8) -> Option<Node> {
    let lifted: Option<Vec<Node>> = segments
        .iter()
        .enumerate()
        .map(|(index, segment)| fold(&[segment.hash], geometry.segment_height(index), SEGMENT_HEIGHT))
        .collect();
    fold(&lifted?, SEGMENT_HEIGHT, height)
}
