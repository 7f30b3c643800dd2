//! Reads verified bytes of a stored piece at any offset. It reads ahead, since a CAR is mostly read in order.

use crate::car::Source;
use holdfast_encoding::SPAN;
use holdfast_primitives::PieceId;
use holdfast_store::{CheckedPiece, Store};
use std::{io, ops::Range};

/// The read-ahead doubles up to this while the reads are sequential.
const MAX_SPANS_AHEAD: u64 = 64;

pub(crate) struct PieceReader {
    pub piece: PieceId,
    stored: CheckedPiece,
    start: u64,
    bytes: Vec<u8>,
    ahead: u64,
}

impl PieceReader {
    pub fn open(store: &Store, piece: PieceId) -> io::Result<Self> {
        let stored = store.read_checked(&piece).map_err(io::Error::other)?;
        let stored = stored.ok_or_else(|| io::Error::other("it is not in the store"))?;
        Ok(Self { piece, stored, start: 0, bytes: Vec::new(), ahead: 1 })
    }
}

impl Source for PieceReader {
    fn size(&self) -> u64 {
        self.piece.raw_size
    }

    fn bytes(&mut self, range: Range<u64>) -> io::Result<&[u8]> {
        if range.is_empty() {
            return Ok(&[]);
        }
        let end = self.start + self.bytes.len() as u64;
        if range.start < self.start || range.end > end {
            let continues = (self.start..end + SPAN as u64).contains(&range.start);
            self.ahead = if continues { MAX_SPANS_AHEAD.min(2 * self.ahead) } else { 1 };
            let (first, mut bytes) = (range.start / SPAN as u64, std::mem::take(&mut self.bytes));
            let count = self.ahead.max(range.end.div_ceil(SPAN as u64) - first);
            self.stored.read(first, count, &mut bytes).map_err(io::Error::other)?;
            (self.start, self.bytes) = (first * SPAN as u64, bytes);
        }
        let within = (range.start - self.start) as usize..(range.end - self.start) as usize;
        self.bytes.get(within).ok_or_else(|| io::ErrorKind::UnexpectedEof.into())
    }
}
