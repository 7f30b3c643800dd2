//! The binary Merkle tree of FRC-0069, one node at a time.

use alloc::vec::Vec;
use sha2::{Digest, Sha256};

/// A leaf, an inner node or a root.
pub type Node = [u8; 32];

/// SHA-256 of both children, with the top two bits of the last byte cleared.
pub fn parent(left: &Node, right: &Node) -> Node {
    let mut node: Node = Sha256::new().chain_update(left).chain_update(right).finalize().into();
    node[31] &= 0x3f;
    node
}

/// The root of a tree of this height whose leaves are all zero.
pub fn zero_root(height: u8) -> Node {
    (0..height).fold([0; 32], |node, _| parent(&node, &node))
}

/// The root at height `to` of the tree that starts with `nodes`, which stand at height `from`, and
/// holds zeros after them. `None` if that many nodes do not fit under such a root.
pub fn fold(nodes: &[Node], from: u8, to: u8) -> Option<Node> {
    if from > to {
        return None;
    }
    let mut layer: Vec<Node> = nodes.to_vec();
    // Worked out only when a layer is odd: full trees, the usual case, never need it.
    let mut zero = (0, [0; 32]);
    for height in from..to {
        if !layer.len().is_multiple_of(2) {
            zero = (height, (zero.0..height).fold(zero.1, |node, _| parent(&node, &node)));
            layer.push(zero.1);
        }
        layer = layer.as_chunks::<2>().0.iter().map(|[left, right]| parent(left, right)).collect();
    }
    match layer[..] {
        [] => Some(zero_root(to)),
        [root] => Some(root),
        _ => None,
    }
}
