//! The replies of `miners` and `miner`, except those of `miner service`.

use holdfast_chain::{AccountId, Balance};
use holdfast_http::monitor::{Check, Level};
use holdfast_primitives::{
    proof::SetId,
    safeguards::MinerDetails,
    views::{MinerInfo, MinerState},
};
use holdfast_store::DiskState;
use serde::Serialize;

/// A miner's books.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct MinerSummary {
    pub account: String,
    pub state: &'static str,
    pub collateral: String,
    pub capacity_bytes: u64,
    pub used_bytes: u64,
    pub locked_bytes: u64,
    pub proven_periods: u64,
    pub faults: u64,
    pub earned: String,
    pub exit_by: Option<u32>,
}

impl MinerSummary {
    pub fn new(account: &AccountId, info: &MinerInfo<Balance>) -> Self {
        Self {
            account: account.to_string(),
            state: miner_state(info),
            collateral: info.collateral.to_string(),
            capacity_bytes: info.capacity_bytes,
            used_bytes: info.used_bytes,
            locked_bytes: info.locked_bytes,
            proven_periods: info.proven_periods,
            faults: info.faults,
            earned: info.earned.to_string(),
            exit_by: info.exit_by,
        }
    }
}

/// What `miners` and `miner status` show beside a [`MinerSummary`].
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct MinerDetailsReply {
    pub domain: Option<String>,
    pub domain_is_fixed: bool,
    pub listed: bool,
    pub unbonding: Option<Unbonding>,
    pub resumable_until: Option<u32>,
}

impl From<&MinerDetails> for MinerDetailsReply {
    fn from(details: &MinerDetails) -> Self {
        Self {
            domain: details.domain.as_deref().map(crate::output::name),
            domain_is_fixed: details.domain_is_fixed,
            listed: details.listed,
            unbonding: details.unbonding.map(Unbonding::from),
            resumable_until: details.resumable_until,
        }
    }
}

/// Collateral that is still on hold after an exit or a cut in capacity.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Unbonding {
    pub amount: String,
    pub free_at: u32,
}

impl From<(Balance, u32)> for Unbonding {
    fn from((amount, free_at): (Balance, u32)) -> Self {
        Self { amount: amount.to_string(), free_at }
    }
}

/// One row of `miners`.
#[derive(Serialize)]
pub struct MinerRow {
    #[serde(flatten)]
    pub summary: MinerSummary,
    #[serde(flatten)]
    pub details: MinerDetailsReply,
}

impl MinerRow {
    pub fn new(account: &AccountId, info: &MinerInfo<Balance>, details: &MinerDetails) -> Self {
        Self { summary: MinerSummary::new(account, info), details: details.into() }
    }
}

pub fn miner_state(info: &MinerInfo<Balance>) -> &'static str {
    match info.state {
        MinerState::Terminated => "Terminated",
        _ if info.exit_by.is_some() => "Exiting",
        _ if info.is_in_good_standing() => "Active",
        MinerState::Active | MinerState::Suspended => "Suspended",
    }
}

/// `miner init`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct MinerInitReply {
    pub account: String,
    /// `None` for a miner that signs with its account's own key.
    pub hot_key: Option<String>,
    pub peer_id: String,
    pub domain: Option<String>,
    pub dir: String,
}

/// `miner register`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct RegisterReply {
    #[serde(flatten)]
    pub miner: MinerSummary,
    pub hot_key: Option<String>,
}

/// `miner run`, once the miner is registered and serving.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct MinerReadyReply {
    pub account: String,
    pub peer_id: String,
    pub addresses: Vec<String>,
    pub rpc: String,
    pub http: String,
}

/// `miner status`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct MinerStatusReply {
    #[serde(flatten)]
    pub miner: MinerRow,
    pub block: u32,
    pub hot_key: Option<String>,
    pub health: Level,
    pub checks: Vec<Check>,
    pub data_sets: Vec<DataSetRow>,
    pub repairs: RepairCounts,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct DataSetRow {
    pub id: SetId,
    /// `bank` or `pdp`.
    pub kind: &'static str,
    pub pieces: u64,
    pub bytes: u64,
    pub faults_in_a_row: u32,
    pub next_challenge: u32,
    /// `None` while no challenge is open.
    pub proof_due_by: Option<u32>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct RepairCounts {
    pub assigned: usize,
    pub of_own_fragments: usize,
}

/// `miner exit`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ExitReply {
    pub account: String,
    /// `Exiting` or `Exited`.
    pub state: &'static str,
    pub exit_by: u32,
    pub open_orders: usize,
    pub collateral: String,
    pub earned: String,
    /// How long the collateral stays on hold after the exit.
    pub unbonding_blocks: u32,
    pub unbonding: Option<Unbonding>,
    /// What the hot key sent back to the account.
    pub returned_funds: String,
}

/// `miner reindex`.
#[derive(Serialize)]
pub struct ReindexReply {
    pub disks: Vec<DiskRow>,
    /// How many fragments the chain lists for this miner.
    pub owed: u64,
    /// How many of those are on no disk.
    pub missing: u64,
}

/// One row of every `miner disk` command.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct DiskRow {
    pub path: String,
    pub state: &'static str,
    pub limit_bytes: u64,
    pub used_bytes: u64,
    pub room_bytes: u64,
    pub pieces: u64,
    pub fault: Option<String>,
}

impl DiskRow {
    pub fn new(disk: &DiskState, keep_free_bytes: u64) -> Self {
        Self {
            path: disk.plan.dir.to_string_lossy().into(),
            state: match (&disk.fault, disk.plan.is_draining, disk.held.pieces) {
                (Some(_), ..) => "Lost",
                (None, true, 0) => "Drained",
                (None, true, _) => "Draining",
                (None, false, _) => "Active",
            },
            limit_bytes: disk.plan.limit.bytes(),
            used_bytes: disk.held.bytes,
            room_bytes: disk.available_bytes(keep_free_bytes),
            pieces: disk.held.pieces,
            fault: disk.fault.clone(),
        }
    }
}
