//! One layer of a piece's tree, against which any range of the piece can be checked.

use crate::{
    subtrees::SubtreeHasher,
    upper_layer::{UPPER_LAYER_HEIGHT, upper_layer_over},
};
use holdfast_primitives::{Node, PieceId, merkle::fold, piece::height_for};
use std::{fmt, sync::Arc};

/// The height of the tags in a piece's tree.
pub const SPAN_HEIGHT: u8 = 9;
/// The raw bytes under one tag.
pub const SPAN: usize = 16_256;

const _: () = assert!(SPAN as u64 == holdfast_primitives::piece::capacity(SPAN_HEIGHT));

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TagError {
    #[error("the piece has {expected} bytes of tags, but {found} were given")]
    WrongLength { expected: usize, found: usize },
    #[error("the tags do not fold to the piece's root")]
    WrongRoot,
    #[error("{len} bytes from span {first_span} on pass the end of a piece of {size} bytes")]
    OutOfRange { first_span: u64, len: usize, size: u64 },
    #[error("the bytes stop partway through span {span}")]
    PartialSpan { span: u64 },
    #[error("the bytes of span {span} do not match its tag")]
    Mismatch { span: u64 },
}

/// A node for each span that holds data, known to fold to the piece's root. Cheap to clone.
///
/// A piece of at most one span has one tag: its root.
#[derive(Clone, PartialEq, Eq)]
pub struct Tags {
    piece: PieceId,
    nodes: Arc<[Node]>,
}

impl Tags {
    pub(crate) fn trusted(piece: PieceId, nodes: Vec<Node>) -> Self {
        Self { piece, nodes: nodes.into() }
    }

    /// Accepts tags from a disk or a peer if they are the ones of `piece`.
    pub fn verified(piece: &PieceId, bytes: &[u8]) -> Result<Tags, TagError> {
        let expected = Self::byte_len(piece);
        if bytes.len() != expected {
            return Err(TagError::WrongLength { expected, found: bytes.len() });
        }
        let nodes = bytes.as_chunks().0;
        if root_of_tags(nodes, piece.raw_size) != piece.root {
            return Err(TagError::WrongRoot);
        }
        Ok(Self { piece: *piece, nodes: nodes.into() })
    }

    /// How many tags this piece has.
    pub fn count(piece: &PieceId) -> usize {
        usize::try_from(piece.raw_size.div_ceil(SPAN as u64).max(1)).unwrap_or(usize::MAX)
    }

    /// The length of [`Tags::as_bytes`] for this piece.
    pub fn byte_len(piece: &PieceId) -> usize {
        Self::count(piece).saturating_mul(size_of::<Node>())
    }

    pub fn piece(&self) -> &PieceId {
        &self.piece
    }

    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub fn as_bytes(&self) -> &[u8] {
        self.nodes.as_flattened()
    }

    /// Checks that `bytes` are the piece's own, from span `first_span` on.
    ///
    /// They must stop where a span or the piece ends. How many spans there should be is for the
    /// caller to check: none at all pass too.
    pub fn check_spans(&self, first_span: u64, bytes: &[u8]) -> Result<(), TagError> {
        let (size, len) = (self.piece.raw_size, bytes.len());
        let end = first_span
            .checked_mul(SPAN as u64)
            .and_then(|start| start.checked_add(len as u64))
            .filter(|end| *end <= size)
            .ok_or(TagError::OutOfRange { first_span, len, size })?;
        if end != size && !len.is_multiple_of(SPAN) {
            return Err(TagError::PartialSpan { span: end / SPAN as u64 });
        }
        let mut found = Vec::with_capacity(len.div_ceil(SPAN));
        SubtreeHasher::default().append_roots(bytes, tag_height(size), &mut found);
        match found.iter().zip(&self.nodes[first_span as usize..]).position(|(found, tag)| found != tag) {
            Some(index) => Err(TagError::Mismatch { span: first_span + index as u64 }),
            None => Ok(()),
        }
    }
}

impl fmt::Debug for Tags {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tags").field("piece", &self.piece).finish_non_exhaustive()
    }
}

/// A piece lower than a span has its one tag at its root.
pub(crate) fn tag_height(raw_size: u64) -> u8 {
    height_for(raw_size).min(SPAN_HEIGHT)
}

/// `tags` must be no more than a piece of this size has.
pub(crate) fn root_of_tags(tags: &[Node], raw_size: u64) -> Node {
    let root = match height_for(raw_size) {
        height if height > UPPER_LAYER_HEIGHT => fold(&upper_layer_over(tags), UPPER_LAYER_HEIGHT, height),
        height => fold(tags, tag_height(raw_size), height),
    };
    root.expect("a piece's tree has room for its tags")
}
