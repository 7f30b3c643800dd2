//! Proofs of possession: which leaves a seed picks, and how the path from one is checked.

use crate::{
    merkle::{Node, parent},
    piece::PieceId,
};
use alloc::vec::Vec;
use codec::{Decode, DecodeWithMemTracking, Encode, MaxEncodedLen};
use scale_info::TypeInfo;
use sha2::{Digest, Sha256};

/// The leaves that one proving period challenges.
pub const CHALLENGES: u32 = 20;
/// The leaves that the report of one repaired fragment proves.
pub const REPAIR_CHALLENGES: u32 = 8;
/// The highest piece in a data set: 64 GiB with its padding.
pub const MAX_PIECE_HEIGHT: u8 = 31;
/// The smallest piece in a data set.
pub const MIN_PIECE_SIZE: u64 = 127;

const BITS_IN_A_LEAF: u128 = 254;

/// Data sets are numbered from 1.
pub type SetId = u64;
pub type Seed = [u8; 32];

/// A piece in a data set.
///
/// An aggregate has gaps between its parts, so its tree can be higher, and its data reach further,
/// than the size in its CID says. Hence the last two fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, DecodeWithMemTracking, MaxEncodedLen, TypeInfo)]
pub struct SetPiece {
    pub id: PieceId,
    /// The height of its tree, and so the length of every path.
    pub height: u8,
    /// The leaves up to the last that holds data. Only these are challenged.
    pub leaves: u64,
}

impl SetPiece {
    /// A piece that is not an aggregate.
    pub fn plain(id: PieceId) -> Self {
        let leaves = (u128::from(id.raw_size) * 8).div_ceil(BITS_IN_A_LEAF) as u64;
        Self { id, height: id.height(), leaves }
    }

    /// Whether its tree holds its leaves, and its leaves all its bytes.
    pub fn is_valid(&self) -> bool {
        self.id.raw_size >= MIN_PIECE_SIZE
            && self.height <= MAX_PIECE_HEIGHT
            && (Self::plain(self.id).leaves..=1 << self.height).contains(&self.leaves)
    }
}

/// One leaf that must be proven.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Challenge {
    pub piece: SetPiece,
    /// Counted from the piece's first.
    pub leaf: u64,
}

/// A leaf, and the sibling of each node on its way to the root.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, DecodeWithMemTracking, TypeInfo)]
pub struct LeafProof {
    pub leaf: Node,
    pub path: Vec<Node>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProofError {
    WrongCount,
    WrongPathLength,
    WrongRoot,
}

impl LeafProof {
    /// The node that the path leads to from the leaf at this index.
    pub fn root(&self, mut index: u64) -> Node {
        self.path.iter().fold(self.leaf, |node, sibling| {
            let is_left = index.is_multiple_of(2);
            index /= 2;
            if is_left { parent(&node, sibling) } else { parent(sibling, &node) }
        })
    }
}

/// Checks that each proof answers its challenge.
pub fn verify(challenges: &[Challenge], proofs: &[LeafProof]) -> Result<(), ProofError> {
    if proofs.len() != challenges.len() {
        return Err(ProofError::WrongCount);
    }
    let pairs = || challenges.iter().zip(proofs);
    // With a shorter path, an inner node or the root itself would pass for a leaf.
    if pairs().any(|(challenge, proof)| proof.path.len() != usize::from(challenge.piece.height)) {
        return Err(ProofError::WrongPathLength);
    }
    if pairs().any(|(challenge, proof)| proof.root(challenge.leaf) != challenge.piece.id.root) {
        return Err(ProofError::WrongRoot);
    }
    Ok(())
}

pub fn seed_of(material: impl Encode) -> Seed {
    Sha256::digest(material.encode()).into()
}

/// `count` independent, uniform picks from `0..bound`; none if `bound` is zero.
pub fn pick(seed: Seed, count: u32, bound: u64) -> impl Iterator<Item = u64> {
    (0..count).filter_map(move |index| {
        // With 128 bits, the bias of the remainder is beyond measuring.
        let random = u128::from_le_bytes(*seed_of((seed, index)).first_chunk()?);
        random.checked_rem(bound.into()).map(|picked| picked as u64)
    })
}
