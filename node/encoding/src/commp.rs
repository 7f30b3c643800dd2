//! The piece commitment (CommP) of a stream of bytes, on one thread.

use crate::{
    subtrees::SubtreeHasher,
    tags::{SPAN, SPAN_HEIGHT, Tags, root_of_tags, tag_height},
};
use holdfast_primitives::{Node, PieceId};

/// What hashing a piece yields.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Commitment {
    pub piece: PieceId,
    pub tags: Tags,
}

/// A streaming hasher. How the input is cut into calls makes no difference to the result.
///
/// It keeps the tags, so its memory grows by 0.2% of the input.
#[derive(Clone, Default)]
pub struct Commp {
    hasher: SubtreeHasher,
    tags: Vec<Node>,
    /// The start of a span whose end has yet to come.
    pending: Vec<u8>,
    raw_size: u64,
}

impl Commp {
    pub fn new() -> Self {
        Self::default()
    }

    /// With room for the tags of this many spans, since a list that grows leaves its old copies behind.
    pub fn with_capacity(spans: usize) -> Self {
        Self { tags: Vec::with_capacity(spans), ..Self::default() }
    }

    pub fn update(&mut self, mut bytes: &[u8]) {
        self.raw_size += bytes.len() as u64;
        if !self.pending.is_empty() {
            let (head, rest) = bytes.split_at(bytes.len().min(SPAN - self.pending.len()));
            self.pending.extend_from_slice(head);
            if self.pending.len() < SPAN {
                return;
            }
            self.hasher.append_roots(&self.pending, SPAN_HEIGHT, &mut self.tags);
            self.pending.clear();
            bytes = rest;
        }
        let (spans, rest) = bytes.as_chunks::<SPAN>();
        self.hasher.append_roots(spans.as_flattened(), SPAN_HEIGHT, &mut self.tags);
        self.pending.extend_from_slice(rest);
    }

    pub fn finish(mut self) -> Commitment {
        if self.raw_size == 0 {
            // Even the empty piece has a tree: that of a single zero.
            self.pending.push(0);
        }
        self.hasher.append_roots(&self.pending, tag_height(self.raw_size), &mut self.tags);
        let piece = PieceId { root: root_of_tags(&self.tags, self.raw_size), raw_size: self.raw_size };
        Commitment { piece, tags: Tags::trusted(piece, self.tags) }
    }
}

/// The name of these bytes, worked out on the calling thread.
pub fn piece_of(bytes: &[u8]) -> PieceId {
    let mut commp = Commp::new();
    commp.update(bytes);
    commp.finish().piece
}
