//! The piece commitment (CommP) of a stream of bytes, on one thread.

use crate::{
    subtrees::SubtreeHasher,
    tags::{SPAN, SPAN_HEIGHT, Tags, root_of_tags, tag_height},
    upper_layer::{TAGS_PER_UPPER_NODE, UPPER_LAYER_HEIGHT, upper_layer_over},
};
use holdfast_primitives::{Node, PieceId, merkle::fold, piece::height_for};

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

    pub fn finish(self) -> Commitment {
        let (raw_size, tags) = self.end();
        let piece = PieceId { root: root_of_tags(&tags, raw_size), raw_size };
        Commitment { piece, tags: Tags::trusted(piece, tags) }
    }

    fn end(mut self) -> (u64, Vec<Node>) {
        if self.raw_size == 0 {
            // Even the empty piece has a tree: that of a single zero.
            self.pending.push(0);
        }
        self.hasher.append_roots(&self.pending, tag_height(self.raw_size), &mut self.tags);
        (self.raw_size, self.tags)
    }
}

/// A [`Commp`] that hands its tags out as it goes, and keeps only the upper layer over them.
#[derive(Default)]
pub struct StreamingCommp {
    commp: Commp,
    upper_layer: Vec<Node>,
}

/// What a [`StreamingCommp`] has not handed out yet.
pub struct CommpTail {
    pub piece: PieceId,
    pub last_tags: Vec<Node>,
    /// The upper layer.
    pub crown: Vec<Node>,
}

impl StreamingCommp {
    /// Returns the next tags, which are none for a piece that has no upper layer.
    pub fn update(&mut self, bytes: &[u8]) -> Vec<Node> {
        self.commp.update(bytes);
        let nodes = self.commp.tags.len().saturating_sub(1) / TAGS_PER_UPPER_NODE;
        if nodes == 0 {
            return Vec::new();
        }
        let tags: Vec<Node> = self.commp.tags.drain(..nodes * TAGS_PER_UPPER_NODE).collect();
        self.upper_layer.extend(upper_layer_over(&tags));
        tags
    }

    pub fn finish(self) -> CommpTail {
        let ((raw_size, last_tags), mut upper_layer) = (self.commp.end(), self.upper_layer);
        let root = match height_for(raw_size) {
            height if height > UPPER_LAYER_HEIGHT => {
                upper_layer.extend(upper_layer_over(&last_tags));
                fold(&upper_layer, UPPER_LAYER_HEIGHT, height)
                    .expect("a piece's tree has room for its upper layer")
            }
            _ => root_of_tags(&last_tags, raw_size),
        };
        CommpTail { piece: PieceId { root, raw_size }, last_tags, crown: upper_layer }
    }
}

/// The name of these bytes, worked out on the calling thread.
pub fn piece_of(bytes: &[u8]) -> PieceId {
    let mut commp = Commp::new();
    commp.update(bytes);
    commp.finish().piece
}
