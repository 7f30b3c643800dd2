//! The bytes of a tag file.

use holdfast_encoding::{Tags, upper_layer_len};
use holdfast_primitives::{Node, PieceId};
use std::io;

/// A magic word, then the format's version. The tags follow, and then the upper layer if there is one.
pub(crate) const HEADER: &[u8; 8] = b"HFTAGS\x00\x01";

pub(crate) fn file_len(piece: &PieceId) -> usize {
    HEADER.len() + Tags::byte_len(piece) + upper_layer_len(piece) * size_of::<Node>()
}

/// Fails unless these are the tags of this piece.
pub(crate) fn parse(piece: &PieceId, bytes: &[u8]) -> io::Result<Tags> {
    let nodes = bytes.strip_prefix(HEADER).ok_or_else(|| io::Error::other("its header is unknown"))?;
    let (nodes, upper_layer) = nodes.split_at(nodes.len().min(Tags::byte_len(piece)));
    let tags = Tags::verified(piece, nodes).map_err(io::Error::other)?;
    if upper_layer == tags.upper_layer().as_flattened() {
        Ok(tags)
    } else {
        Err(io::Error::other("its upper layer is wrong"))
    }
}
