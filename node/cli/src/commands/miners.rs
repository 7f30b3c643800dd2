//! `miners`.

use crate::{args::Common, output};
use holdfast_primitives::views::MinerState;
use serde_json::json;

pub async fn list(common: &Common) -> anyhow::Result<()> {
    let chain = common.chain().await?;
    let miners = chain.miners(chain.heads().best).await?;
    let state = |state: MinerState| match state {
        MinerState::Active => "Active",
    };
    let json = miners.iter().map(|(account, info)| {
        json!({
            "account": account.to_string(),
            "state": state(info.state),
            "collateral": info.collateral.to_string(),
            "capacityBytes": info.capacity_bytes,
            "usedBytes": info.used_bytes,
            "lockedBytes": info.locked_bytes,
            "provenPeriods": info.proven_periods,
            "faults": info.faults,
            "earned": info.earned.to_string(),
        })
    });
    common.print(json.collect(), || {
        let rows = miners.iter().map(|(account, info)| {
            let [capacity, used, locked] =
                [info.capacity_bytes, info.used_bytes, info.locked_bytes].map(output::size);
            [
                account.to_string(),
                state(info.state).into(),
                capacity,
                used,
                locked,
                output::tokens(info.collateral),
            ]
        });
        output::table(["ACCOUNT", "STATE", "CAPACITY", "USED", "LOCKED", "COLLATERAL"], rows)
    })
}
