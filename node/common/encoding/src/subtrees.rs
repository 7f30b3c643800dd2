//! The bottom of a piece's tree, where nearly all the hashing is.

use crate::{fr32, kernel::hash_level};
use holdfast_primitives::{Node, piece::capacity};

/// Four spans make 96 KiB of leaves and parents, which stay in the second-level cache.
const SUBTREES_PER_BLOCK: usize = 4;

/// Hashes raw bytes into the roots of low subtrees, and keeps its buffers between calls.
#[derive(Clone, Default)]
pub(crate) struct SubtreeHasher {
    leaves: Vec<Node>,
    parents: Vec<Node>,
}

impl SubtreeHasher {
    /// Appends the root of each subtree of this height that `bytes` reach into. Zeros fill the last.
    pub(crate) fn append_roots(&mut self, bytes: &[u8], height: u8, roots: &mut Vec<Node>) {
        let subtree_len = capacity(height) as usize;
        for block in bytes.chunks(SUBTREES_PER_BLOCK * subtree_len) {
            let mut width = block.len().div_ceil(subtree_len) << height;
            if self.leaves.len() < width {
                self.leaves.resize(width, [0; 32]);
                self.parents.resize(width / 2, [0; 32]);
            }
            let (mut lower, mut upper) = (&mut self.leaves, &mut self.parents);
            fr32::pad(block, &mut lower[..width]);
            for _ in 0..height {
                hash_level(&lower[..width], &mut upper[..width / 2]);
                (lower, upper, width) = (upper, lower, width / 2);
            }
            roots.extend_from_slice(&lower[..width]);
        }
    }
}
