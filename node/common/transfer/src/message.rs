//! The messages, and the bytes of a piece that a request means.
//!
//! Push, on a stream: `Push`, then `Proceed`, the bytes and the end of the stream, then `Stored`.
//! Push, in a session: `Put` and the bytes, then `Stored` or `Held`.
//! Offer, in a session: `Offer`, then `Proceed` or `Held`.
//! Fetch: `Fetch`, then `Proceed`, the evidence, and the spans. On a stream, the evidence is all of the piece's tags.
//! In a session it is a range proof, so that one span fits in a new connection's first window.
//! Tags: `Tags`, then `Proceed` and as many tags as the piece has.
//! Doubt: `Doubt`, then `Proceed`.
//! The miner may answer `Refused` in place of any reply.
//!
//! In a session, a client need not wait for a reply before its next request. The replies come in order.

use codec::{Decode, Encode};
use holdfast_encoding::SPAN;
use holdfast_primitives::PieceId;
use std::ops::Range;

#[derive(Clone, Debug, Encode, Decode)]
pub(crate) enum Request {
    /// `assigned_at` is a block that assigns the piece, for a miner that has not seen it yet.
    Push {
        piece: PieceId,
        assigned_at: u32,
    },
    Fetch {
        piece: PieceId,
        spans: Range<u64>,
    },
    /// A reader got wrong bytes of this piece. It is only a hint: the miner checks for itself.
    Doubt {
        piece: PieceId,
    },
    /// Asks whether the miner would take the piece. It reserves nothing.
    Offer {
        piece: PieceId,
        assigned_at: u32,
    },
    /// All the piece's bytes follow at once, whatever the miner replies.
    Put {
        piece: PieceId,
        assigned_at: u32,
    },
    Tags {
        piece: PieceId,
        which: TagSet,
    },
}

/// The two sets of tags that a miner may keep with a piece.
#[derive(Clone, Copy, Debug, Encode, Decode)]
pub(crate) enum TagSet {
    Own,
    /// Those of another fragment of the piece's segment.
    Backup,
}

#[derive(Clone, Copy, Debug, Encode, Decode)]
pub(crate) enum Reply {
    Proceed,
    /// The piece is verified and on disk.
    Stored,
    Refused(Refusal),
    /// The miner had the piece already.
    Held,
}

/// A miner's reason. It travels as its index, so variants are only ever appended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
pub enum Refusal {
    #[error("the chain has not assigned it this fragment")]
    NotAssigned,
    #[error("the bytes do not match the fragment's hash")]
    WrongBytes,
    #[error("fewer bytes came than the fragment has")]
    TooShort,
    #[error("more bytes came than the fragment has")]
    TooLong,
    #[error("its disk is full")]
    DiskFull,
    #[error("it cannot read or write its disk")]
    DiskFault,
    #[error("it does not hold this fragment")]
    NotHeld,
    #[error("the range is outside the fragment")]
    BadRange,
    #[error("it is busy with other transfers")]
    Busy,
    #[error("its view of the chain is behind")]
    Behind,
    #[error("it did not understand the request")]
    BadRequest,
}

/// The bytes of these spans, or `None` unless they are one or more spans of the piece.
pub(crate) fn byte_range(piece: &PieceId, spans: &Range<u64>) -> Option<Range<u64>> {
    let span = SPAN as u64;
    (spans.start < spans.end && spans.end <= piece.raw_size.div_ceil(span))
        .then(|| spans.start * span..spans.end.saturating_mul(span).min(piece.raw_size))
}
