//! Messages on a stream. Each is a length byte and that many bytes of SCALE; a fragment's bytes follow bare.

use crate::{TransferError, io};
use codec::{Decode, DecodeAll, Encode};
use futures::{AsyncRead, AsyncReadExt, AsyncWrite};

pub(crate) const PROTOCOL: &str = "/holdfast/transfer/1";
pub(crate) const SESSION_PROTOCOL: &str = "/holdfast/transfer/2";

/// What the spans of a fetch are checked against.
#[derive(Clone, Copy)]
pub(crate) enum Evidence {
    AllTags,
    RangeProof,
}

/// A stream to or from a miner, on which the protocol has been agreed.
pub type BoxedStream = Box<dyn Duplex>;

pub trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> Duplex for S {}

pub(crate) async fn send(
    stream: &mut (impl AsyncWrite + Unpin),
    message: &impl Encode,
) -> Result<(), TransferError> {
    io::write_all(stream, &frame(message)?).await
}

pub(crate) fn frame(message: &impl Encode) -> Result<Vec<u8>, TransferError> {
    let body = message.encode();
    let len = u8::try_from(body.len()).map_err(|_| TransferError::Malformed)?;
    Ok([&[len], &body[..]].concat())
}

pub(crate) async fn receive<Message: Decode>(
    stream: &mut (impl AsyncRead + Unpin),
) -> Result<Message, TransferError> {
    let mut len = [0];
    io::read_exact(stream, &mut len).await?;
    receive_body(stream, len[0]).await
}

/// As [`receive`], but it waits for the message to begin for as long as the caller does.
pub(crate) async fn receive_eventually<Message: Decode>(
    stream: &mut (impl AsyncRead + Unpin),
) -> Result<Message, TransferError> {
    let mut len = [0];
    stream.read_exact(&mut len).await?;
    receive_body(stream, len[0]).await
}

async fn receive_body<Message: Decode>(
    stream: &mut (impl AsyncRead + Unpin),
    len: u8,
) -> Result<Message, TransferError> {
    let mut body = vec![0; len.into()];
    io::read_exact(stream, &mut body).await?;
    Message::decode_all(&mut &body[..]).map_err(|_| TransferError::Malformed)
}
