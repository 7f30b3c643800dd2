//! The replies of `key`, `balance`, `transfer` and `space`.

use serde::Serialize;

/// `key new`, `key show` and `network multisig`.
#[derive(Serialize)]
pub struct AccountReply {
    pub account: String,
}

/// `balance`.
#[derive(Serialize)]
pub struct BalanceReply {
    pub account: String,
    pub free: String,
}

/// `transfer`.
#[derive(Serialize)]
pub struct TransferReply {
    /// The recipient.
    pub account: String,
    pub amount: String,
    pub block: u32,
}

/// Every `space` command. The default is the reply for an account that has no space.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct SpaceReply {
    pub total_bytes: u64,
    pub used_bytes: u64,
    pub locked_bytes: u64,
    pub expires_at: Option<u32>,
    /// The block at which the grace period ends.
    pub released_at: Option<u32>,
    /// Only for a purchase, or its dry run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quoted_price: Option<String>,
}
