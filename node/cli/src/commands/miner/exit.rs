//! `miner exit`.

use super::directory::{describe_unbonding, miner_details, miner_info, open_and_connect, owner_key};
use crate::{
    clock::BlockClock,
    context::CommonArgs,
    keys, output,
    replies::{
        exit::{ExitPlanReply, ReturnedFundsReply},
        miner::ExitReply,
    },
};
use anyhow::anyhow;
use holdfast_chain::{AccountId, Balance, Call, Chain, ChainError, Confirmation, Tokens, if_supported};
use holdfast_miner::{Directory, standing};
use holdfast_primitives::{
    geometry::{DATA_FRAGMENTS, DEFAULT_PARITY, MIN_PARITY},
    safeguards::Safeguard,
};
use std::path::Path;

pub async fn run(common: &CommonArgs, path: &Path, wait: bool) -> anyhow::Result<()> {
    let (directory, chain) = open_and_connect(common, path).await?;
    let account = directory.account()?;
    // The miner may have completed its exit by itself, or this command was interrupted at its last step.
    if chain.best().miner(&account).await?.is_none()
        && let returned @ 1.. = return_hot_funds(&chain, &directory, &account).await?
    {
        warn_of_account_key(&directory);
        let reply = ReturnedFundsReply {
            account: account.to_string(),
            state: "Exited",
            returned_funds: returned.to_string(),
        };
        return common.print(reply, || format!("Miner {account} has left.{}", describe_returned(returned)));
    }
    let key = owner_key(common, &directory)?;
    keys::log_if_public(&chain, &key).await;
    let mut info = miner_info(&chain, &account).await?;
    Remaining::read(&chain, &account).await?.warn(info.used_bytes);
    if info.exit_by.is_none() {
        let block = chain.submit(&key, Call::exit(), Confirmation::Final).await?;
        info = chain.at(block).miner(&account).await?.map_or(info, |(now, _)| now);
    }
    let exit_by = info.exit_by.unwrap_or_default();
    let deadline = BlockClock::read(chain.best()).await?.describe(exit_by);
    let (mut watcher, mut last_reported) = (chain.watch(), None);
    while wait && !standing::tick(&chain, &key).await? {
        watcher.next().await?;
        info = chain.best().miner(&account).await?.map_or(info, |(now, _)| now);
        if last_reported.replace(info.used_bytes) != Some(info.used_bytes) && info.used_bytes > 0 {
            let left = output::size(info.used_bytes);
            output::note(format_args!(
                "{left} left to hand over, by {deadline} at the latest; keep the miner running"
            ));
        }
    }
    let open = chain.best().repair_tasks(&account).await?.len();
    if wait && open > 0 {
        output::note(format_args!(
            "warning: no one has taken {open} of its fragments; keep its directory, from which `miner run` can serve them again"
        ));
    }
    // Until the exit is over, the hot key needs its funds for reports.
    let returned = if wait { return_hot_funds(&chain, &directory, &account).await? } else { 0 };
    if wait {
        warn_of_account_key(&directory);
    }
    let unbonding = miner_details(chain.best(), &account).await?.unbonding;
    let unbonding_blocks = unbonding_blocks(&chain).await?;
    let exit = ExitReply {
        account: account.to_string(),
        state: if wait { "Exited" } else { "Exiting" },
        exit_by,
        open_orders: open,
        collateral: info.collateral.to_string(),
        earned: info.earned.to_string(),
        unbonding_blocks,
        unbonding: unbonding.map(Into::into),
        returned_funds: returned.to_string(),
    };
    let mut text = match (wait, unbonding) {
        (true, Some(unbonding)) => format!(
            "Miner {account} has left. Its collateral of {}, and is then released by itself.",
            describe_unbonding(unbonding)
        ),
        (true, None) => format!(
            "Miner {account} has left. Its collateral of {} is free.",
            output::tokens(info.collateral)
        ),
        (false, _) => format!(
            "Miner {account} is exiting. Keep it running: it stops by itself, by {deadline}. \
             Its collateral is free {}.",
            if unbonding_blocks == 0 {
                "then".into()
            } else {
                format!("{unbonding_blocks} blocks after that")
            }
        ),
    };
    if returned > 0 {
        text += &describe_returned(returned);
    } else if !wait && directory.account_key.account() != account {
        text += " Run this command again at the end, to get the hot key's funds back.";
    }
    common.print(exit, || text)
}

pub async fn dry_run(common: &CommonArgs, path: &Path) -> anyhow::Result<()> {
    let (directory, chain) = open_and_connect(common, path).await?;
    let (account, signer) = (directory.account()?, directory.account_key.account());
    let info = miner_info(&chain, &account).await?;
    match directory.owner_key(common.suri()?.as_deref())? {
        Some(key) if info.exit_by.is_none() => chain.dry_run(&key, &Call::exit()).await?,
        Some(_) => {}
        None => output::note(
            "note: give the account's key with --key-file to check that the chain would accept the exit",
        ),
    }
    let remaining = Remaining::read(&chain, &account).await?;
    let hot_funds = if signer == account { 0 } else { chain.best().free_balance(&signer).await? };
    let unbonding_blocks = unbonding_blocks(&chain).await?;
    let reply = ExitPlanReply {
        account: account.to_string(),
        dry_run: true,
        used_bytes: info.used_bytes,
        collateral: info.collateral.to_string(),
        unbonding_blocks,
        hot_key_funds: hot_funds.to_string(),
        remaining_miners: remaining.miners,
        warnings: remaining.warn(info.used_bytes),
    };
    common.print(reply, || {
        let [used, room] = [info.used_bytes, remaining.free_bytes].map(output::size);
        let [collateral, hot_funds] = [info.collateral, hot_funds].map(Tokens);
        format!(
            "This is a dry run of the exit of miner {account}.\nTo hand over  {used}\n\
             Other miners  {} in good standing, with {room} free\n\
             Collateral    {collateral}, free {unbonding_blocks} blocks after the exit\n\
             Hot key       {hot_funds} to return to the account, less a fee\nNothing was changed.",
            remaining.miners
        )
    })
}

/// Sends the hot key's funds to the account, and returns how much that was.
async fn return_hot_funds(
    chain: &Chain,
    directory: &Directory,
    account: &AccountId,
) -> anyhow::Result<Balance> {
    if directory.account_key.account() == *account {
        return Ok(0);
    }
    let sent = chain.transfer_all(&directory.account_key, account).await.map_err(|cause| {
        anyhow!("the miner has left, but its hot key may still have funds: {cause}; keep hot.key, and run this again")
    })?;
    Ok(sent.map_or(0, |(amount, _)| amount))
}

fn describe_returned(amount: Balance) -> String {
    format!(" Its hot key has returned {} to the account.", Tokens(amount))
}

fn warn_of_account_key(directory: &Directory) {
    let path = directory.path.join("account.key");
    if path.exists() {
        output::note(format_args!(
            "note: {path:?} is the key to the account's funds and collateral; keep it until the collateral is free \
             and you have emptied the account with `holdfast transfer ACCOUNT --all`"
        ));
    }
}

/// The miners in good standing that an exit leaves.
struct Remaining {
    miners: usize,
    free_bytes: u64,
}

impl Remaining {
    async fn read(chain: &Chain, leaving: &AccountId) -> Result<Self, ChainError> {
        let mut others = chain.best().miners().await?;
        others.retain(|(account, info)| account != leaving && info.is_in_good_standing());
        let free_bytes = others.iter().map(|(_, info)| info.free_bytes()).fold(0, u64::saturating_add);
        Ok(Self { miners: others.len(), free_bytes })
    }

    /// Prints the warnings, and returns them.
    fn warn(&self, used_bytes: u64) -> Vec<String> {
        let warnings = self.warnings(used_bytes);
        for warning in &warnings {
            output::note(format_args!("warning: {warning}"));
        }
        warnings
    }

    /// Each fragment of a segment needs a miner of its own, and a repair needs one more.
    fn warnings(&self, used_bytes: u64) -> Vec<String> {
        let [least, usual] = [MIN_PARITY, DEFAULT_PARITY].map(|parity| DATA_FRAGMENTS + usize::from(parity));
        let too_few = if self.miners < least {
            Some(format!("too few to store or repair any file, which takes at least {least}"))
        } else if self.miners < usual {
            Some(format!(
                "too few to store or repair a file with the default parity, which takes {usual}; no one can take \
                 over this miner's fragments of such files"
            ))
        } else {
            (self.miners == usual).then(|| {
                "just enough to store a file with the default parity, and too few to repair it if one more fails".into()
            })
        };
        let too_few =
            too_few.map(|why| format!("the exit leaves {} miners in good standing: {why}", self.miners));
        let too_full = (self.free_bytes < used_bytes).then(|| {
            let [free, used] = [self.free_bytes, used_bytes].map(output::size);
            format!("the other miners have {free} free, too little to take over this miner's {used}")
        });
        too_few.into_iter().chain(too_full).collect()
    }
}

async fn unbonding_blocks(chain: &Chain) -> Result<u32, ChainError> {
    let safeguards = if_supported(chain.best().safeguards().await)?.unwrap_or_default();
    let blocks = safeguards.into_iter().find_map(|safeguard| match safeguard {
        Safeguard::UnbondingBlocks(blocks) => Some(blocks),
        _ => None,
    });
    Ok(blocks.unwrap_or(0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_exit_warns_unless_a_spare_miner_and_enough_room_remain() {
        let warnings = |miners, used| Remaining { miners, free_bytes: 100 }.warnings(used).join("\n");
        assert_eq!(warnings(9, 100), "");
        assert!(warnings(9, 101).contains("too little to take over"));
        for (miners, words) in
            [(8, "too few to repair it"), (7, "which takes 8"), (5, "which takes 8"), (4, "any file")]
        {
            assert!(warnings(miners, 0).contains(words), "{miners}");
        }
    }
}
