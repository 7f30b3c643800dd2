//! What can go wrong between a client and the chain.

use crate::AccountId;

pub(crate) type Result<T, E = ChainError> = std::result::Result<T, E>;

/// The word that marks a pruned block in a node's error: "State already discarded for …".
const PRUNED_MARKER: &str = "discarded";
/// The code that a node gives that error. Others have it too.
const CLIENT_ERROR: i32 = 4003;

#[derive(Debug, thiserror::Error)]
pub enum ChainError {
    #[error("cannot connect to a node at {url}: {reason}")]
    NoNode { url: String, reason: String },
    #[error("lost the connection to the node at {url}: {reason}")]
    ConnectionLost { url: String, reason: String },
    #[error("the node at {url} runs {spec_name:?}, which is not a Holdfast chain")]
    NotHoldfast { url: String, spec_name: String },
    #[error("the node refused {method}: {message}")]
    Rpc { method: &'static str, code: i32, message: String },
    #[error("cannot read the node's answer to {what}: {reason}; this program may be too old for the chain")]
    Undecodable { what: &'static str, reason: String },
    #[error(
        "this program is too old for the chain, whose runtime is now version {spec_version}; install a newer holdfast"
    )]
    TooOld { spec_version: u32 },
    #[error("the chain's runtime has no {0}: it needs an upgrade, or this program is too old for it")]
    Unsupported(String),
    #[error("the chain has finalized no block for {seconds} s (best is {best}, final is {finalized})")]
    Stalled { seconds: u64, best: u32, finalized: u32 },
    #[error("account {0} has too little funds to pay the transaction fee")]
    NoFunds(AccountId),
    #[error("other transactions of account {0} keep taking its next nonce")]
    NonceContention(AccountId),
    #[error("the chain refused: {0}")]
    Rejected(Rejection),
}

/// A call's error, as the runtime documents it.
#[derive(Debug, thiserror::Error)]
#[error("{explanation} ({name})")]
pub struct Rejection {
    /// Such as `FileBank.TooFewMiners`.
    pub name: String,
    pub explanation: String,
}

impl ChainError {
    pub(crate) fn undecodable(what: &'static str, reason: impl ToString) -> Self {
        Self::Undecodable { what, reason: reason.to_string() }
    }

    /// For a method that answers null, and not with an error, when the node has pruned the block.
    pub(crate) fn pruned(method: &'static str, block: u32) -> Self {
        Self::Rpc { method, code: CLIENT_ERROR, message: format!("block {block} is already {PRUNED_MARKER}") }
    }

    /// Whether the node has pruned the block that was asked for, because it is old or its fork has lost.
    pub fn is_pruned(&self) -> bool {
        matches!(self, Self::Rpc { message, .. } if message.contains(PRUNED_MARKER))
    }

    /// Whether the chain refused with the error of this name, such as `FileBank.NotOwner`.
    pub fn is_rejection(&self, name: &str) -> bool {
        matches!(self, Self::Rejected(rejection) if rejection.name == name)
    }
}

/// Turns [`ChainError::Unsupported`] into `None`, for a query or call that an older runtime lacks.
pub fn if_supported<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(ChainError::Unsupported(_)) => Ok(None),
        other => other.map(Some),
    }
}
