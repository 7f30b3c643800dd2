//! The replies of `network`.

use holdfast_primitives::safeguards::FaultStatus;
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
    pub final_block: u32,
    pub session: u32,
    pub spec_version: u32,
    pub sudo: Option<String>,
    pub validators: Vec<ValidatorRow>,
    /// Keys and values as `network set` takes them.
    pub settings: BTreeMap<&'static str, String>,
    /// The keys of the network file that cannot change after the launch.
    pub fixed: BTreeMap<&'static str, String>,
    /// As `settings`. This and `faults` are `None` on a chain whose runtime has no safeguards.
    pub safeguards: Option<BTreeMap<&'static str, String>>,
    pub faults: Option<FaultsReply>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct FaultsReply {
    /// The block at which governance's pause ends, while it lasts.
    pub paused_until: Option<u32>,
    /// The block at which a general outage began, while it lasts.
    pub outage_since: Option<u32>,
    /// The bytes of fragments whose miners missed their last proof, and of all fragments.
    pub unproven_bytes: u64,
    pub total_bytes: u64,
}

impl FaultsReply {
    pub fn new(status: &FaultStatus, now: u32) -> Self {
        Self {
            paused_until: Some(status.paused_until).filter(|until| *until > now),
            outage_since: status.outage_since,
            unproven_bytes: status.unproven_bytes.try_into().unwrap_or(u64::MAX),
            total_bytes: status.total_bytes.try_into().unwrap_or(u64::MAX),
        }
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ValidatorRow {
    pub account: String,
    pub state: String,
    /// The last block that it authored, if that is a recent one.
    pub last_authored: Option<u32>,
    /// Whether its finality votes reach the node. `None` if the node cannot tell.
    pub voting: Option<bool>,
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
