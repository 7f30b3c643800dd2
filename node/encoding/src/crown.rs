//! A layer above the tags, which spares a proof from reading all those of a large piece.

use crate::{Tags, kernel::hash_level, tags::SPAN_HEIGHT};
use holdfast_primitives::{
    Node, PieceId,
    geometry::{SEGMENT_HEIGHT, fragment_height},
    merkle::{parent, zero_root},
};

/// That of a full fragment's root.
pub(crate) const CROWN_HEIGHT: u8 = fragment_height(SEGMENT_HEIGHT);
pub(crate) const TAGS_UNDER_A_CROWN_NODE: usize = 1 << (CROWN_HEIGHT - SPAN_HEIGHT);

/// The nodes in a piece's crown. One that is no larger than a fragment has none.
pub fn crown_len(piece: &PieceId) -> usize {
    if piece.height() > CROWN_HEIGHT { Tags::count(piece).div_ceil(TAGS_UNDER_A_CROWN_NODE) } else { 0 }
}

impl Tags {
    pub fn crown(&self) -> Vec<Node> {
        if crown_len(self.piece()) == 0 { Vec::new() } else { crown_over(self.nodes()) }
    }
}

/// One node at a time, so that it never copies more than that node's tags.
pub(crate) fn crown_over(tags: &[Node]) -> Vec<Node> {
    let lowest_zero = zero_root(SPAN_HEIGHT);
    let node_over = |tags: &[Node]| {
        let mut zero = lowest_zero;
        (SPAN_HEIGHT..CROWN_HEIGHT).fold(tags.to_vec(), |layer, _| rise(layer, &mut zero))
    };
    tags.chunks(TAGS_UNDER_A_CROWN_NODE).flat_map(node_over).collect()
}

/// The layer above. `zero` is the root of an empty subtree, and rises too.
pub(crate) fn rise(mut layer: Vec<Node>, zero: &mut Node) -> Vec<Node> {
    layer.resize(layer.len().next_multiple_of(2), *zero);
    let mut parents = vec![[0; 32]; layer.len() / 2];
    hash_level(&layer, &mut parents);
    *zero = parent(zero, zero);
    parents
}
