//! Why a transfer did not happen.

use codec::{Decode, Encode};
use libp2p::Multiaddr;
use std::io;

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

/// Each message reads after a miner's name and a colon.
#[derive(Debug, thiserror::Error)]
pub enum TransferError {
    #[error("refused: {0}")]
    Refused(#[from] Refusal),
    #[error("its peer id on chain is malformed")]
    BadPeerId,
    #[error("no usable address: {0}")]
    NoAddress(String),
    #[error("unreachable: {0}")]
    Unreachable(String),
    #[error("it stalled")]
    Stalled,
    #[error("it sent bytes that do not match the fragment's hash")]
    Corrupt,
    #[error("it sent a malformed message")]
    Malformed,
    #[error("the connection broke: {0}")]
    Broken(#[from] io::Error),
}

#[derive(Debug, thiserror::Error)]
#[error("cannot listen on {address}: {reason}")]
pub struct ListenError {
    pub address: Multiaddr,
    pub reason: String,
}

/// The innermost cause, since libp2p's outer errors often print nothing.
pub(crate) fn root_cause(mut error: &dyn std::error::Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}
