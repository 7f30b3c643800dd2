//! The upper layer: a cached level of a piece's tree above its tags, so that a proof need not read all the tags
//! of a large piece.

use crate::{Tags, kernel::hash_level, tags::SPAN_HEIGHT};
use holdfast_primitives::{
    Node, PieceId,
    geometry::{SEGMENT_HEIGHT, fragment_height},
    merkle::{parent, zero_root},
};

/// The height of a full fragment's root.
pub(crate) const UPPER_LAYER_HEIGHT: u8 = fragment_height(SEGMENT_HEIGHT);
pub(crate) const TAGS_PER_UPPER_NODE: usize = 1 << (UPPER_LAYER_HEIGHT - SPAN_HEIGHT);

/// The nodes in a piece's upper layer. One that is no larger than a fragment has none.
pub fn upper_layer_len(piece: &PieceId) -> usize {
    if piece.height() > UPPER_LAYER_HEIGHT { Tags::count(piece).div_ceil(TAGS_PER_UPPER_NODE) } else { 0 }
}

impl Tags {
    pub fn upper_layer(&self) -> Vec<Node> {
        if upper_layer_len(self.piece()) == 0 { Vec::new() } else { upper_layer_over(self.nodes()) }
    }
}

/// One node at a time, so that it never copies more than that node's tags.
pub(crate) fn upper_layer_over(tags: &[Node]) -> Vec<Node> {
    let lowest_zero = zero_root(SPAN_HEIGHT);
    let node_over = |tags: &[Node]| {
        let mut zero = lowest_zero;
        (SPAN_HEIGHT..UPPER_LAYER_HEIGHT).fold(tags.to_vec(), |layer, _| parent_layer(layer, &mut zero))
    };
    tags.chunks(TAGS_PER_UPPER_NODE).flat_map(node_over).collect()
}

/// The layer above. `zero` is the root of an empty subtree, and moves up a level too.
pub(crate) fn parent_layer(mut layer: Vec<Node>, zero: &mut Node) -> Vec<Node> {
    layer.resize(layer.len().next_multiple_of(2), *zero);
    let mut parents = vec![[0; 32]; layer.len() / 2];
    hash_level(&layer, &mut parents);
    *zero = parent(zero, zero);
    parents
}
