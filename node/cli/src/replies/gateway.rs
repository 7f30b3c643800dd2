//! The replies of `gateway`.

use holdfast_xet::TokenScope;
use serde::Serialize;

/// `gateway`, once it is serving.
#[derive(Serialize)]
pub struct GatewayReadyReply {
    pub http: String,
    pub rpc: String,
    /// `None` for a gateway without a directory.
    pub account: Option<String>,
    /// The URL of the S3 API, which only a gateway with a directory has.
    pub s3: Option<String>,
}

/// `gateway flush`. The rows of `gateway tenant`, `key` and `bucket` are in [`holdfast_objects::admin`].
#[derive(Serialize)]
pub struct FlushReply {
    pub flushed: bool,
    /// How long it waited.
    pub seconds: f64,
}

/// `gateway token`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct XetTokenReply {
    pub token: String,
    pub scope: TokenScope,
    /// The expiry, in Unix seconds.
    pub exp: u64,
    /// The gateway's public URL, or else the one that it last served at.
    pub url: Option<String>,
    pub refresh_url: Option<String>,
}
