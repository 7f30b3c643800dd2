//! The nodes that tie some spans of a piece to its root, for a reader that does not have the piece's tags.
//!
//! From the tags' level upwards, a proof has the node left of the range if the range begins with a right child, and
//! then the node right of it if it ends with a left child.

use crate::{SPAN, Tags, subtrees::SubtreeHasher, tags::tag_height, upper_layer::parent_layer};
use holdfast_primitives::{Node, PieceId, merkle::zero_root};
use std::ops::Range;

/// The range of nodes over these spans, at each level from the tags' up to the one below the root.
fn levels(piece: &PieceId, spans: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let count = piece.height() - tag_height(piece.raw_size);
    std::iter::successors(Some(spans), |nodes| Some(nodes.start / 2..nodes.end.div_ceil(2)))
        .take(count.into())
}

/// The indices of the nodes that complete the pairs at each end.
fn neighbours(nodes: &Range<u64>) -> [Option<u64>; 2] {
    [(nodes.start % 2 == 1).then(|| nodes.start - 1), (nodes.end % 2 == 1).then_some(nodes.end)]
}

/// How many nodes the proof of these spans has.
pub fn range_proof_len(piece: &PieceId, spans: Range<u64>) -> usize {
    levels(piece, spans).map(|nodes| neighbours(&nodes).iter().flatten().count()).sum()
}

impl Tags {
    /// `spans` must be one or more of the piece's.
    pub fn range_proof(&self, spans: Range<u64>) -> Vec<Node> {
        let (mut layer, mut zero) = (self.nodes().to_vec(), zero_root(tag_height(self.piece().raw_size)));
        let (mut proof, len) = (Vec::new(), range_proof_len(self.piece(), spans.clone()));
        for nodes in levels(self.piece(), spans) {
            if proof.len() == len {
                break;
            }
            let node = |index: u64| layer.get(index as usize).copied().unwrap_or(zero);
            proof.extend(neighbours(&nodes).into_iter().flatten().map(node));
            layer = parent_layer(layer, &mut zero);
        }
        proof
    }
}

/// Whether `bytes` are exactly these spans of the piece, of which there must be at least one.
pub fn verify_range(piece: &PieceId, spans: Range<u64>, bytes: &[u8], proof: &[Node]) -> bool {
    let [start, end] =
        [spans.start, spans.end].map(|span| span.saturating_mul(SPAN as u64).min(piece.raw_size));
    let is_within = start < end && spans.end <= Tags::count(piece) as u64;
    if !is_within || bytes.len() as u64 != end - start || proof.len() != range_proof_len(piece, spans.clone())
    {
        return false;
    }
    let (mut layer, mut proof) = (Vec::new(), proof.iter().copied());
    SubtreeHasher::default().append_roots(bytes, tag_height(piece.raw_size), &mut layer);
    for nodes in levels(piece, spans) {
        let [left, right] = neighbours(&nodes).map(|index| index.and_then(|_| proof.next()));
        // The layer is even now, so no zero is needed.
        layer = parent_layer(left.into_iter().chain(layer).chain(right).collect(), &mut [0; 32]);
    }
    layer == [piece.root]
}
