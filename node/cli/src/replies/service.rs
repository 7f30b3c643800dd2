//! The replies of `miner service`.

use holdfast_pdp::{PublicKey, Service};
use serde::Serialize;

/// `miner service add`, and one row of `miner service list`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ServiceRow {
    pub name: String,
    pub algorithm: Option<String>,
    /// In PEM.
    pub public_key: Option<String>,
    pub quota_bytes: u64,
    pub max_sets: u64,
    pub max_pieces: u64,
    pub stored_bytes: u64,
    pub stored_pieces: u64,
    pub data_sets: u64,
    pub bytes_in_sets: u64,
    pub pieces_in_sets: u64,
}

impl From<&Service> for ServiceRow {
    fn from(Service { name, key, limits, usage, .. }: &Service) -> Self {
        Self {
            name: name.as_str().into(),
            algorithm: key.as_ref().map(|key| key.scheme().to_string()),
            public_key: key.as_ref().map(PublicKey::to_pem),
            quota_bytes: limits.bytes,
            max_sets: limits.sets,
            max_pieces: limits.pieces,
            stored_bytes: usage.held_bytes,
            stored_pieces: usage.held_pieces,
            data_sets: usage.sets,
            bytes_in_sets: usage.set_bytes,
            pieces_in_sets: usage.set_pieces,
        }
    }
}

/// `miner service remove`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct RemoveServiceReply {
    pub name: String,
    pub data_sets: u64,
    pub deleting_sets: bool,
}

/// `miner service token`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PdpTokenReply {
    pub name: String,
    pub token: String,
    /// In PEM.
    pub public_key: String,
    pub public_key_file: String,
}
