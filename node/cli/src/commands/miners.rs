//! `miners`.

use crate::{
    context::CommonArgs,
    output,
    replies::miner::{MinerSummary, miner_state},
};

pub async fn list(common: &CommonArgs) -> anyhow::Result<()> {
    let chain = common.chain().await?;
    let miners = chain.best().miners().await?;
    let reply: Vec<_> = miners.iter().map(|(account, info)| MinerSummary::new(account, info)).collect();
    common.print(reply, || {
        let rows = miners.iter().map(|(account, info)| {
            let [capacity, used] = [info.capacity_bytes, info.used_bytes].map(output::size);
            let [proven, faults] = [info.proven_periods, info.faults].map(|count| count.to_string());
            let [collateral, earned] = [info.collateral, info.earned].map(output::tokens);
            [
                account.to_string(),
                miner_state(info).into(),
                capacity,
                used,
                proven,
                faults,
                collateral,
                earned,
            ]
        });
        output::table(
            ["ACCOUNT", "STATE", "CAPACITY", "USED", "PROVEN", "FAULTS", "COLLATERAL", "EARNED"],
            rows,
        )
    })
}
