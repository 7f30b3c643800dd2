//! The replies of `network`.

use serde::Serialize;
use std::collections::BTreeMap;

/// `network init`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct NetworkInitReply {
    pub id: String,
    pub sudo: String,
    /// The new accounts, by name.
    pub accounts: BTreeMap<String, String>,
    pub boot_nodes: Vec<String>,
    /// The path of the chain spec.
    pub spec: String,
}

/// `network show`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct NetworkShowReply {
    pub genesis_hash: String,
    pub block: u32,
    pub session: u32,
    pub spec_version: u32,
    pub sudo: Option<String>,
    pub validators: Vec<ValidatorRow>,
    /// Keys and values as `network set` takes them.
    pub settings: BTreeMap<&'static str, String>,
}

#[derive(Serialize)]
pub struct ValidatorRow {
    pub account: String,
    pub state: String,
}

/// `network rotate-keys`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct RotateKeysReply {
    pub account: String,
    pub session_keys: String,
    pub from_session: u32,
}

/// Every command that needs the sudo key.
#[derive(Serialize)]
#[serde(tag = "state")]
pub enum ApprovalReply {
    Executed {
        block: u32,
    },
    /// A multisig needs more approvals than these.
    Waiting {
        approvals: usize,
    },
}
