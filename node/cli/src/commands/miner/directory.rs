//! What the `miner` commands share: the miner's directory, its keys, and its record on chain.

use crate::{context::CommonArgs, output};
use anyhow::anyhow;
use clap::Args;
use holdfast_chain::{AccountId, Balance, Chain, ChainError, ChainState, Key, if_supported};
use holdfast_miner::Directory;
use holdfast_primitives::{safeguards::MinerDetails, views::MinerInfo};
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct MinerDirArg {
    /// The miner's directory
    #[arg(short = 'd', long, visible_alias = "dir", value_name = "DIR")]
    pub base_path: PathBuf,
}

/// Opens the directory, and connects to the node of `--rpc`, or else to the one in its configuration.
pub async fn open_and_connect(common: &CommonArgs, path: &Path) -> anyhow::Result<(Directory, Chain)> {
    let directory = Directory::open(path)?;
    let chain = Chain::connect(common.rpc.as_deref().unwrap_or(&directory.config.rpc)).await?;
    Ok((directory, chain))
}

pub fn owner_key(common: &CommonArgs, directory: &Directory) -> anyhow::Result<Key> {
    let key = directory.owner_key(common.suri()?.as_deref())?;
    key.ok_or_else(|| {
        anyhow!("this takes the account's own key, which is not in the miner's directory: give --key-file")
    })
}

/// The account of the miner's hot key, or `None` if it signs with its account's own key.
pub fn hot_key(directory: &Directory) -> anyhow::Result<Option<String>> {
    let signer = directory.account_key.account();
    Ok((signer != directory.account()?).then(|| signer.to_string()))
}

pub async fn miner_info(chain: &Chain, account: &AccountId) -> anyhow::Result<MinerInfo<Balance>> {
    match chain.best().miner(account).await? {
        Some((info, _)) => Ok(info),
        None => Err(not_a_miner(account, &miner_details(chain.best(), account).await?)),
    }
}

/// They are empty on a chain whose runtime has none.
pub async fn miner_details(state: ChainState<'_>, account: &AccountId) -> Result<MinerDetails, ChainError> {
    Ok(if_supported(state.miner_details(account).await)?.unwrap_or_default())
}

pub fn not_a_miner(account: &AccountId, details: &MinerDetails) -> anyhow::Error {
    match details.unbonding {
        Some(unbonding) => {
            anyhow!("account {account} is not a miner: it has exited, and {}", describe_unbonding(unbonding))
        }
        None => anyhow!(
            "account {account} is not a miner: it has exited, or `holdfast miner run` has yet to register it"
        ),
    }
}

pub fn describe_unbonding((amount, free_at): (Balance, u32)) -> String {
    format!("{} stays on hold until block {free_at}", output::tokens(amount))
}
