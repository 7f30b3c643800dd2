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

/// `space show`, and each purchase. The default is the reply for an account that has no space.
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
    /// Only for a dry run, whose other fields are what the purchase would make them.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub dry_run: bool,
}

/// `space quote`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct QuoteReply {
    pub size: u64,
    pub charged_bytes: u64,
    /// The least space that holds the file.
    pub gib: u32,
    pub days: u32,
    /// The price of that space.
    pub quoted_price: String,
    /// The part of that price that is for `charged_bytes`.
    pub file_share: String,
    /// The most that the purchase and the declaration cost in fees.
    pub fee: String,
    pub deposit: String,
    pub total: String,
}
