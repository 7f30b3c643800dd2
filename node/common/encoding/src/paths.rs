//! The path from a leaf to its piece's root, built from one span and the cached layers above it.

use crate::{
    Tags, fr32,
    tags::{SPAN, tag_height},
    upper_layer::{TAGS_PER_UPPER_NODE, UPPER_LAYER_HEIGHT, parent_layer, upper_layer_len},
};
use holdfast_primitives::{Node, PieceId, merkle::zero_root, proof::LeafProof};
use std::ops::Range;

/// What the proof of one leaf is made from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProofPlan {
    piece: PieceId,
    leaf: u64,
    /// The bytes of the leaf's span.
    pub bytes: Range<u64>,
    /// The tags under the same node of the upper layer: at most 16 KiB of them.
    pub tags: Range<usize>,
}

impl ProofPlan {
    /// `None` for a leaf past the piece's last span.
    pub fn new(piece: &PieceId, leaf: u64) -> Option<Self> {
        let (span, count) = (leaf >> tag_height(piece.raw_size), Tags::count(piece));
        let span = usize::try_from(span).ok().filter(|span| *span < count)?;
        let (start, first_tag) = (span as u64 * SPAN as u64, span - span % TAGS_PER_UPPER_NODE);
        Some(Self {
            piece: *piece,
            leaf,
            bytes: start..piece.raw_size.min(start + SPAN as u64),
            tags: first_tag..count.min(first_tag + TAGS_PER_UPPER_NODE),
        })
    }

    /// Takes the planned bytes and tags, and the whole upper layer. `None` unless the path that they give
    /// leads to the piece's root.
    pub fn prove(&self, bytes: &[u8], tags: &[Node], upper_layer: &[Node]) -> Option<LeafProof> {
        let (height, low) = (self.piece.height(), tag_height(self.piece.raw_size));
        let lengths = (bytes.len() as u64, tags.len(), upper_layer.len());
        if lengths != (self.bytes.end - self.bytes.start, self.tags.len(), upper_layer_len(&self.piece)) {
            return None;
        }
        let mut leaves = vec![[0; 32]; 1 << low];
        fr32::pad(bytes, &mut leaves);
        let mut proof = LeafProof { leaf: leaves[(self.leaf % (1 << low)) as usize], path: Vec::new() };
        self.climb(leaves, 0..low, &mut proof.path);
        self.climb(tags.into(), low..height.min(UPPER_LAYER_HEIGHT), &mut proof.path);
        self.climb(upper_layer.into(), UPPER_LAYER_HEIGHT..height, &mut proof.path);
        (proof.root(self.leaf) == self.piece.root).then_some(proof)
    }

    /// `layer` is the start of the lowest of `levels` in the subtree that has the leaf.
    fn climb(&self, mut layer: Vec<Node>, levels: Range<u8>, path: &mut Vec<Node>) {
        let mut zero = zero_root(levels.start);
        for level in levels.clone() {
            let index = (self.leaf % (1 << levels.end)) >> level;
            path.push(layer.get(index as usize ^ 1).copied().unwrap_or(zero));
            layer = parent_layer(layer, &mut zero);
        }
    }
}

impl Tags {
    /// Proves a leaf of a piece that is in memory. `None` if `bytes` are not the piece's there.
    pub fn prove(&self, bytes: &[u8], leaf: u64) -> Option<LeafProof> {
        let plan = ProofPlan::new(self.piece(), leaf)?;
        let span = bytes.get(plan.bytes.start as usize..plan.bytes.end as usize)?;
        plan.prove(span, &self.nodes()[plan.tags.clone()], &self.upper_layer())
    }
}
