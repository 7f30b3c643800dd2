//! `miners`.

use crate::{args::Common, output};
use holdfast_chain::{AccountId, Balance};
use holdfast_primitives::views::{MinerInfo, MinerState};
use serde_json::{Value, json};

pub fn state(info: &MinerInfo<Balance>) -> &'static str {
    match info.state {
        MinerState::Terminated => "Terminated",
        _ if info.exit_by.is_some() => "Exiting",
        _ if info.is_in_good_standing() => "Active",
        MinerState::Active | MinerState::Suspended => "Suspended",
    }
}

pub fn json(account: &AccountId, info: &MinerInfo<Balance>) -> Value {
    json!({
        "account": account.to_string(),
        "state": state(info),
        "collateral": info.collateral.to_string(),
        "capacityBytes": info.capacity_bytes,
        "usedBytes": info.used_bytes,
        "lockedBytes": info.locked_bytes,
        "provenPeriods": info.proven_periods,
        "faults": info.faults,
        "earned": info.earned.to_string(),
        "exitBy": info.exit_by,
    })
}

pub async fn list(common: &Common) -> anyhow::Result<()> {
    let chain = common.chain().await?;
    let miners = chain.at_best(|best| chain.miners(best)).await?;
    common.print(miners.iter().map(|(account, info)| json(account, info)).collect(), || {
        let rows = miners.iter().map(|(account, info)| {
            let [capacity, used] = [info.capacity_bytes, info.used_bytes].map(output::size);
            let [proven, faults] = [info.proven_periods, info.faults].map(|count| count.to_string());
            let [collateral, earned] = [info.collateral, info.earned].map(output::tokens);
            [account.to_string(), state(info).into(), capacity, used, proven, faults, collateral, earned]
        });
        output::table(
            ["ACCOUNT", "STATE", "CAPACITY", "USED", "PROVEN", "FAULTS", "COLLATERAL", "EARNED"],
            rows,
        )
    })
}
