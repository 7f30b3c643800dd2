//! `key`, `balance` and `transfer`.

use crate::{
    context::CommonArgs,
    keys, output,
    replies::account::{AccountReply, BalanceReply, TransferReply},
};
use anyhow::{anyhow, ensure};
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
    #[arg(required_unless_present = "all", conflicts_with = "all")]
    amount: Option<Tokens>,
    /// Send the whole free balance, less the fee and the 0.001 HOLD that keeps the account open
    #[arg(long)]
    all: bool,
}

pub fn parse_account(text: &str) -> Result<AccountId, String> {
    text.trim().parse().map_err(|error| format!("it is not an account such as 5Grw…utQY: {error}"))
}

pub fn key(common: &CommonArgs, command: KeyCommand) -> anyhow::Result<()> {
    let account = match command {
        KeyCommand::New { path } => create_key(&path)?,
        KeyCommand::Show => {
            let key = common.key()?;
            if key.is_public() {
                let danger = keys::describe_public_key(&key);
                output::note(format_args!("note: {danger}; use it only on a development network"));
            }
            key.account()
        }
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
    TransferArgs { account, amount, all }: TransferArgs,
) -> anyhow::Result<()> {
    let (key, chain) = (common.key()?, common.chain().await?);
    let sender = key.account();
    let free = Tokens(chain.best().free_balance(&sender).await?);
    let (amount, block) = match amount.filter(|_| !all) {
        Some(Tokens(amount)) => {
            let call = Call::transfer(&account, amount);
            let most = chain.transferable(&sender, &call).await?;
            ensure!(
                amount <= most,
                "account {sender} has only {free}, of which it can send {} after the fee; --all sends all that it can",
                Tokens(most)
            );
            (amount, chain.submit(&key, call, Confirmation::Final).await?)
        }
        None => chain.transfer_all(&key, &account).await?.ok_or_else(|| {
            anyhow!("account {sender} has only {free}, which leaves nothing to send after the fee")
        })?,
    };
    let (amount, block) = (Tokens(amount), block.number);
    common.print(TransferReply { account: account.to_string(), amount: amount.0.to_string(), block }, || {
        format!("Sent {amount} to {account} in block {block}")
    })
}
