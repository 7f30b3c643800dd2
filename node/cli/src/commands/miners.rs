//! `miners`.

use crate::{
    context::CommonArgs,
    output,
    replies::miner::{MinerRow, miner_state},
};
use futures::{StreamExt, TryStreamExt, stream};
use holdfast_chain::{AccountId, Balance, ChainError, ChainState, if_supported};
use holdfast_primitives::{safeguards::MinerDetails, views::MinerInfo};

const CONCURRENT_READS: usize = 64;

pub async fn list(common: &CommonArgs) -> anyhow::Result<()> {
    let chain = common.chain().await?;
    let miners = chain.best().snapshot(read_miners).await?;
    let reply: Vec<_> =
        miners.iter().map(|(account, info, details)| MinerRow::new(account, info, details)).collect();
    common.print(reply, || {
        let rows = miners.iter().map(|(account, info, details)| {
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
                details.unbonding.map_or("-".into(), |(amount, _)| output::tokens(amount)),
                if details.listed { "yes" } else { "no" }.into(),
                details.domain.as_ref().map_or("-".into(), |domain| domain.escape_ascii().to_string()),
            ]
        });
        let header = [
            "ACCOUNT",
            "STATE",
            "CAPACITY",
            "USED",
            "PROVEN",
            "FAULTS",
            "COLLATERAL",
            "EARNED",
            "UNBONDING",
            "LISTED",
            "DOMAIN",
        ];
        output::table(header, rows)
    })
}

async fn read_miners(
    state: ChainState<'_>,
) -> Result<Vec<(AccountId, MinerInfo<Balance>, MinerDetails)>, ChainError> {
    let miners = state.miners().await?;
    let accounts: Vec<AccountId> = miners.iter().map(|(account, _)| *account).collect();
    let reads = stream::iter(accounts).map(|account| async move { state.miner_details(&account).await });
    let details: Vec<_> =
        if_supported(reads.buffered(CONCURRENT_READS).try_collect().await)?.unwrap_or_default();
    let mut details = details.into_iter();
    Ok(miners
        .into_iter()
        .map(|(account, info)| (account, info, details.next().unwrap_or_default()))
        .collect())
}
