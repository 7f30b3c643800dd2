//! Why a transfer did not happen.

use crate::Refusal;
use libp2p::Multiaddr;
use std::io;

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
