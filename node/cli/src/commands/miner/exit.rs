//! `miner exit`.

use super::directory::{describe_unbonding, miner_details, miner_info, open_and_connect, owner_key};
use crate::{context::CommonArgs, output, replies::miner::ExitReply};
use holdfast_chain::{Call, Chain, ChainError, Confirmation, if_supported};
use holdfast_miner::standing;
use holdfast_primitives::safeguards::Safeguard;
use std::path::Path;

pub async fn run(common: &CommonArgs, path: &Path, wait: bool) -> anyhow::Result<()> {
    let (directory, chain) = open_and_connect(common, path).await?;
    let key = owner_key(common, &directory)?;
    let account = key.account();
    let mut info = miner_info(&chain, &account).await?;
    if info.exit_by.is_none() {
        let block = chain.submit(&key, Call::exit(), Confirmation::Final).await?;
        info = chain.at(block).miner(&account).await?.map_or(info, |(now, _)| now);
    }
    let exit_by = info.exit_by.unwrap_or_default();
    let (mut watcher, mut last_reported) = (chain.watch(), None);
    while wait && !standing::tick(&chain, &key).await? {
        watcher.next().await?;
        info = chain.best().miner(&account).await?.map_or(info, |(now, _)| now);
        if last_reported.replace(info.used_bytes) != Some(info.used_bytes) && info.used_bytes > 0 {
            let left = output::size(info.used_bytes);
            eprintln!("{left} left to hand over, by block {exit_by} at the latest; keep the miner running");
        }
    }
    let open = chain.best().repair_tasks(&account).await?.len();
    if wait && open > 0 {
        eprintln!(
            "warning: no one has taken {open} of its fragments; keep its directory, from which `miner run` can serve them again"
        );
    }
    let unbonding = miner_details(chain.best(), &account).await?.unbonding;
    let unbonding_blocks = unbonding_blocks(&chain).await?;
    let reply = ExitReply {
        account: account.to_string(),
        state: if wait { "Exited" } else { "Exiting" },
        exit_by,
        open_orders: open,
        collateral: info.collateral.to_string(),
        earned: info.earned.to_string(),
        unbonding_blocks,
        unbonding: unbonding.map(Into::into),
    };
    common.print(reply, || match (wait, unbonding) {
        (true, Some(unbonding)) => format!(
            "Miner {account} has left. Its collateral of {}, and is then released by itself.",
            describe_unbonding(unbonding)
        ),
        (true, None) => format!(
            "Miner {account} has left. Its collateral of {} is free.",
            output::tokens(info.collateral)
        ),
        (false, _) => format!(
            "Miner {account} is exiting. Keep it running: it stops by itself, by about block {exit_by}. \
             Its collateral is free {}.",
            if unbonding_blocks == 0 {
                "then".into()
            } else {
                format!("{unbonding_blocks} blocks after that")
            }
        ),
    })
}

async fn unbonding_blocks(chain: &Chain) -> Result<u32, ChainError> {
    let safeguards = if_supported(chain.best().safeguards().await)?.unwrap_or_default();
    let blocks = safeguards.into_iter().find_map(|safeguard| match safeguard {
        Safeguard::UnbondingBlocks(blocks) => Some(blocks),
        _ => None,
    });
    Ok(blocks.unwrap_or(0))
}
