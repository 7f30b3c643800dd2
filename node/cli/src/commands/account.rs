//! `key`, `balance` and `transfer`.

use crate::args::Common;
use anyhow::{anyhow, ensure};
use clap::{Args, Subcommand};
use holdfast_chain::{AccountId, Call, Depth, Key, Tokens, text};
use serde_json::json;
use std::path::{Path, PathBuf};

#[derive(Subcommand)]
pub enum KeyCommand {
    /// Write a new key to a file that only you can read, and print its account
    New {
        /// It must not exist
        path: PathBuf,
    },
    /// Print the account of the key that --key-file or --key gives
    Show,
}

#[derive(Args)]
pub struct BalanceArgs {
    /// [default: that of your key]
    #[arg(value_parser = parse_account)]
    account: Option<AccountId>,
}

#[derive(Args)]
pub struct TransferArgs {
    /// Who gets it
    #[arg(value_parser = parse_account)]
    account: AccountId,
    /// In HOLD, such as 100 or 0.25
    amount: Tokens,
}

pub fn parse_account(text: &str) -> Result<AccountId, String> {
    text.trim().parse().map_err(|error| format!("it is not an account such as 5Grw…utQY: {error}"))
}

pub fn create_key(path: &Path) -> anyhow::Result<AccountId> {
    ensure!(!path.exists(), "{path:?} exists already; nothing was changed");
    text::write_if_absent(path, &format!("{}\n", Key::generate_suri()))
        .map_err(|error| anyhow!("{path:?}: {error}"))?;
    Ok(Key::from_file(path)?.account())
}

pub fn key(common: &Common, command: KeyCommand) -> anyhow::Result<()> {
    let account = match command {
        KeyCommand::New { path } => create_key(&path)?,
        KeyCommand::Show => common.key()?.account(),
    };
    common.print(json!({ "account": account.to_string() }), || account.to_string())
}

pub async fn balance(common: &Common, args: BalanceArgs) -> anyhow::Result<()> {
    let account = args.account.map_or_else(|| common.key().map(|key| key.account()), Ok)?;
    let chain = common.chain().await?;
    let free = chain.free_balance(chain.heads().best, &account).await?;
    common.print(json!({ "account": account.to_string(), "free": free.to_string() }), || {
        Tokens(free).to_string()
    })
}

pub async fn transfer(common: &Common, TransferArgs { account, amount }: TransferArgs) -> anyhow::Result<()> {
    let (key, chain) = (common.key()?, common.chain().await?);
    let free = chain.free_balance(chain.heads().best, &key.account()).await?;
    ensure!(free > amount.0, "account {} has only {}", key.account(), Tokens(free));
    let block = chain.submit(&key, Call::transfer(&account, amount.0), Depth::Final).await?.number;
    common.print(
        json!({ "account": account.to_string(), "amount": amount.0.to_string(), "block": block }),
        || format!("Sent {amount} to {account} in block {block}"),
    )
}
