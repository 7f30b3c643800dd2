//! What the `miner` commands share: the miner's directory, its keys, and its record on chain.

use crate::context::CommonArgs;
use anyhow::anyhow;
use clap::Args;
use holdfast_chain::{AccountId, Balance, Chain, Key};
use holdfast_miner::Directory;
use holdfast_primitives::views::MinerInfo;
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
    Ok(chain.best().miner(account).await?.ok_or_else(|| not_a_miner(account))?.0)
}

pub fn not_a_miner(account: &AccountId) -> anyhow::Error {
    anyhow!("account {account} is not a miner: it has exited, or `holdfast miner run` has yet to register it")
}
