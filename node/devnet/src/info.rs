//! How to reach a running development network.

use serde::Serialize;

/// The reply of `holdfast dev --json`.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct DevnetInfo {
    /// The validator's WebSocket URL.
    pub rpc: String,
    /// The multiaddress at which another node can join the chain.
    pub boot_node: Option<String>,
    pub gateway: ProcessInfo,
    pub miners: Vec<MinerProcessInfo>,
    pub tokens: DevTokens,
    pub s3: DevS3,
}

/// The gateway's S3 API, with the keys of two tenants.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct DevS3 {
    pub endpoint: String,
    pub access_key: String,
    pub secret_key: String,
    pub other_access_key: String,
    pub other_secret_key: String,
}

/// The process of a miner or of the gateway.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct ProcessInfo {
    pub pid: u32,
    /// The URL of its HTTP server.
    pub http: String,
    pub dir: String,
}

#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct MinerProcessInfo {
    pub account: String,
    #[serde(flatten)]
    pub process: ProcessInfo,
}

/// Bearer tokens for the miners' PDP API and the gateway's Xet and Hub APIs.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct DevTokens {
    /// Valid at every miner.
    pub pdp: String,
    /// Like `pdp`, for a second service.
    pub pdp_other: String,
    pub xet_read: String,
    pub xet_write: String,
    /// For the Hub API, as the tenant `dev`.
    pub hub: String,
    /// Likewise, as the tenant `other`.
    pub hub_other: String,
}
