//! Messages on a stream. Each is a length byte and that many bytes of SCALE; a fragment's bytes follow bare.

use crate::{TransferError, io};
use codec::{Decode, DecodeAll, Encode};
use futures::{AsyncRead, AsyncWrite};

pub(crate) const PROTOCOL: &str = "/holdfast/transfer/1";

/// A stream to or from a miner, on which the protocol has been agreed.
pub type BoxedStream = Box<dyn Duplex>;

pub trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> Duplex for S {}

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
