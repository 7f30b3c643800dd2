//! The replies of `miner exit` about its hot key and its dry run.

use serde::Serialize;

/// `miner exit`, for a miner that had left already, and whose hot key still had funds.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ReturnedFundsReply {
    pub account: String,
    pub state: &'static str,
    pub returned_funds: String,
}

/// `miner exit --dry-run`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ExitPlanReply {
    pub account: String,
    pub dry_run: bool,
    pub used_bytes: u64,
    pub collateral: String,
    pub unbonding_blocks: u32,
    pub hot_key_funds: String,
    /// The other miners that are in good standing.
    pub remaining_miners: usize,
    pub warnings: Vec<String>,
}
