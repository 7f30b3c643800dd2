//! `key`, `balance` and `transfer`.

use crate::{
    context::CommonArgs,
    replies::account::{AccountReply, BalanceReply, TransferReply},
};
use anyhow::ensure;
use clap::{Args, Subcommand};
use holdfast_chain::{AccountId, Call, Confirmation, Tokens};
use holdfast_network_file::create_key;
use std::path::PathBuf;

#[derive(Subcommand)]
pub enum KeyCommand {
    /// Write a new key to a file that only you can read, and print its account
    New {
        /// The file to create; it must not exist
        path: PathBuf,
    },
    /// Print the account of the key given by --key-file or --key
    Show,
}

#[derive(Args)]
pub struct BalanceArgs {
    /// The account to show [default: your key's]
    #[arg(value_parser = parse_account)]
    account: Option<AccountId>,
}

#[derive(Args)]
pub struct TransferArgs {
    /// The recipient's account
    #[arg(value_parser = parse_account)]
    account: AccountId,
    /// The amount in HOLD, such as 100 or 0.25
    amount: Tokens,
}

pub fn parse_account(text: &str) -> Result<AccountId, String> {
    text.trim().parse().map_err(|error| format!("it is not an account such as 5Grw…utQY: {error}"))
}

pub fn key(common: &CommonArgs, command: KeyCommand) -> anyhow::Result<()> {
    let account = match command {
        KeyCommand::New { path } => create_key(&path)?,
        KeyCommand::Show => common.key()?.account(),
    };
    common.print(AccountReply { account: account.to_string() }, || account.to_string())
}

pub async fn balance(common: &CommonArgs, args: BalanceArgs) -> anyhow::Result<()> {
    let account = args.account.map_or_else(|| common.key().map(|key| key.account()), Ok)?;
    let chain = common.chain().await?;
    let free = chain.best().free_balance(&account).await?;
    common.print(BalanceReply { account: account.to_string(), free: free.to_string() }, || {
        Tokens(free).to_string()
    })
}

pub async fn transfer(
    common: &CommonArgs,
    TransferArgs { account, amount }: TransferArgs,
) -> anyhow::Result<()> {
    let (key, chain) = (common.key()?, common.chain().await?);
    let free = chain.best().free_balance(&key.account()).await?;
    ensure!(free > amount.0, "account {} has only {}", key.account(), Tokens(free));
    let block = chain.submit(&key, Call::transfer(&account, amount.0), Confirmation::Final).await?.number;
    common.print(TransferReply { account: account.to_string(), amount: amount.0.to_string(), block }, || {
        format!("Sent {amount} to {account} in block {block}")
    })
}
