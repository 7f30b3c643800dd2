//! Sending a transaction to the node's pool, and what its refusals mean.

use crate::{Chain, ChainError, Key, error::Result};
use serde_json::{Value, json};
use subxt::rpcs::methods::legacy::Bytes;

/// A transaction that is still pending after this many blocks is sent again, in case the pool has lost it.
pub const RESEND_AFTER_BLOCKS: u32 = 4;

// The error codes of `author_submitExtrinsic`.
const INVALID: i32 = 1010;
const PRIORITY_TOO_LOW: i32 = 1014;
const POOL_IS_FULL: i32 = 1016;

/// What a pool says of a valid transaction when it validates at another block than we signed at: the runtime has
/// just been upgraded, or the node has just synced and its pool has not caught up.
const OTHER_BLOCK_MESSAGES: [&str; 2] = ["bad signature", "ancient birth block"];

impl Chain {
    pub(super) async fn send_to_pool(&self, key: &Key, extrinsic: &[u8]) -> Result<()> {
        let extrinsic = Bytes(extrinsic.into());
        match self.rpc().request::<Value>("author_submitExtrinsic", &[json!(extrinsic)]).await {
            Err(ChainError::Rpc { code: INVALID, message, .. }) if message.contains("Inability to pay") => {
                Err(ChainError::NoFunds(key.account()))
            }
            response => response.map(drop),
        }
    }
}

impl ChainError {
    /// Whether the pool has another transaction in this one's place.
    pub(super) fn is_outbid(&self) -> bool {
        matches!(self, Self::Rpc { code: PRIORITY_TOO_LOW, .. })
    }

    pub(super) fn is_nonce_taken(&self) -> bool {
        self.is_outbid()
            || matches!(self, Self::Rpc { code: INVALID, message, .. } if message.contains("outdated"))
    }

    /// Whether the pool may accept the same call after another block.
    pub(super) fn is_temporary_refusal(&self) -> bool {
        match self {
            Self::Rpc { code: POOL_IS_FULL, .. } => true,
            Self::Rpc { code: INVALID, message, .. } => {
                OTHER_BLOCK_MESSAGES.iter().any(|known| message.contains(known))
            }
            // The pool of a node that has just synced may validate at a block that is already pruned.
            other => other.is_pruned(),
        }
    }
}
