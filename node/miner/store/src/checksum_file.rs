//! The cache of a piece's checksums, one for each span. The tags can always stand in for them, so no
//! fault here is an error.

use crate::layout::{Layout, open_cached};
use holdfast_encoding::{Checksum, SPAN, span_checksum};
use holdfast_primitives::{Node, PieceId};
use std::{fs::File, os::unix::fs::FileExt};

/// A magic word, then the format's version. The piece's root follows, and then the checksums.
const MAGIC: &[u8; 8] = b"HFSUMS\x00\x01";
const HEADER_LEN: usize = MAGIC.len() + size_of::<Node>();

fn header(piece: &PieceId) -> Vec<u8> {
    [&MAGIC[..], &piece.root].concat()
}

pub(crate) fn offset_of(span: u64) -> u64 {
    HEADER_LEN as u64 + span * size_of::<Checksum>() as u64
}

/// `None` if the file is absent, unreadable, of another version or of another piece.
pub(crate) fn open(layout: &Layout, piece: &PieceId) -> Option<File> {
    let (file, mut found) = (File::open(layout.checksum_file(piece)).ok()?, [0; HEADER_LEN]);
    file.read_exact_at(&mut found, 0).ok()?;
    (found[..] == header(piece)).then_some(file)
}

/// Writes in place and without a sync: what a crash leaves half done matches no span.
pub(crate) fn save(layout: &Layout, piece: &PieceId, first_span: u64, sums: &[Checksum]) {
    let (path, is_ours) = (layout.checksum_file(piece), open(layout, piece).is_some());
    let saved = open_cached(&path).and_then(|file| {
        if !is_ours {
            file.set_len(0)?;
            file.write_all_at(&header(piece), 0)?;
        }
        file.write_all_at(sums.as_flattened(), offset_of(first_span))
    });
    if let Err(error) = saved {
        tracing::warn!(path = %path.display(), %error, "cannot cache a piece's checksums");
    }
}

/// The checksum of each span of `bytes`. Only a piece's last span may be short.
pub(crate) fn checksums_of(first_span: u64, bytes: &[u8]) -> impl Iterator<Item = Checksum> {
    (first_span..).zip(bytes.chunks(SPAN)).map(|(span, bytes)| span_checksum(span, bytes))
}

/// Computes the span checksums of a stream that arrives in chunks of any size.
pub(crate) struct Checksummer {
    sums: Vec<Checksum>,
    /// The start of a span whose end has yet to come.
    pending: Vec<u8>,
}

impl Checksummer {
    pub(crate) fn with_capacity(spans: usize) -> Self {
        Self { sums: Vec::with_capacity(spans), pending: Vec::new() }
    }

    pub(crate) fn update(&mut self, bytes: &[u8]) {
        let missing = (SPAN - self.pending.len()) % SPAN;
        let (head, rest) = bytes.split_at(bytes.len().min(missing));
        self.pending.extend_from_slice(head);
        if self.pending.len() == SPAN {
            self.sums.push(span_checksum(self.sums.len() as u64, &self.pending));
            self.pending.clear();
        }
        let (spans, tail) = rest.as_chunks::<SPAN>();
        self.sums.extend(checksums_of(self.sums.len() as u64, spans.as_flattened()));
        self.pending.extend_from_slice(tail);
    }

    pub(crate) fn finish(mut self) -> Vec<Checksum> {
        self.sums.extend(checksums_of(self.sums.len() as u64, &self.pending));
        self.sums
    }
}
