//! The messages. Each is a length byte and that many bytes of SCALE; a fragment's bytes follow bare.
//!
//! Push: `Push`, then `Proceed`, the bytes and the end of the stream, then `Stored`.
//! Fetch: `Fetch`, then `Proceed`, all of the piece's tags, and the spans.
//! Doubt: `Doubt`, then `Proceed`.
//! The miner may answer `Refused` in place of any reply.

use crate::{Refusal, TransferError, io};
use codec::{Decode, DecodeAll, Encode};
use futures::{AsyncRead, AsyncWrite};
use holdfast_encoding::SPAN;
use holdfast_primitives::PieceId;
use libp2p::StreamProtocol;
use std::ops::Range;

pub(crate) const PROTOCOL: StreamProtocol = StreamProtocol::new("/holdfast/transfer/1");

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
}

#[derive(Clone, Copy, Debug, Encode, Decode)]
pub(crate) enum Reply {
    Proceed,
    /// The piece is verified and on disk.
    Stored,
    Refused(Refusal),
}

pub(crate) async fn send(
    stream: &mut (impl AsyncWrite + Unpin),
    message: &impl Encode,
) -> Result<(), TransferError> {
    let body = message.encode();
    let len = u8::try_from(body.len()).map_err(|_| TransferError::Malformed)?;
    io::write_all(stream, &[&[len], &body[..]].concat()).await
}

pub(crate) async fn receive<Message: Decode>(
    stream: &mut (impl AsyncRead + Unpin),
) -> Result<Message, TransferError> {
    let mut len = [0];
    io::read_exact(stream, &mut len).await?;
    receive_body(stream, len[0]).await
}

pub(crate) async fn receive_body<Message: Decode>(
    stream: &mut (impl AsyncRead + Unpin),
    len: u8,
) -> Result<Message, TransferError> {
    let mut body = vec![0; len.into()];
    io::read_exact(stream, &mut body).await?;
    Message::decode_all(&mut &body[..]).map_err(|_| TransferError::Malformed)
}

/// The bytes of these spans, or `None` unless they are one or more spans of the piece.
pub(crate) fn byte_range(piece: &PieceId, spans: &Range<u64>) -> Option<Range<u64>> {
    let span = SPAN as u64;
    (spans.start < spans.end && spans.end <= piece.raw_size.div_ceil(span))
        .then(|| spans.start * span..spans.end.saturating_mul(span).min(piece.raw_size))
}
