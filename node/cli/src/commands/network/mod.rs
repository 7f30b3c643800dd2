//! `network`: launching a chain, and governing it.

mod file;
mod govern;
mod launch;
mod show;
mod terms;

use super::account::parse_account;
use crate::args::Common;
use clap::Subcommand;
use govern::{Governor, Signers};
use holdfast_chain::{AccountId, Call, Depth};
use serde_json::json;
use std::path::PathBuf;

#[derive(Subcommand)]
pub enum NetworkCommand {
    /// Make a new network's keys and chain spec from a TOML file; needs no chain
    Init {
        /// The network file
        file: PathBuf,
        /// Where to put them; it must be new or empty
        #[arg(short, long, value_name = "DIR")]
        output: PathBuf,
    },
    /// Show the runtime's version, the sudo key, the validators, and the prices and limits
    Show,
    /// Give a validator new session keys, from the session after the next
    ///
    /// Run it against the validator's own node, with the key of its account. The node makes the keys and keeps them.
    RotateKeys,
    /// Make an account a validator, once it has run rotate-keys (governed)
    AddValidator {
        /// The validator's account
        #[arg(value_parser = parse_account)]
        account: AccountId,
        #[command(flatten)]
        governor: Governor,
    },
    /// Remove a validator, at the end of the next session (governed)
    RemoveValidator {
        /// The validator's account
        #[arg(value_parser = parse_account)]
        account: AccountId,
        #[command(flatten)]
        governor: Governor,
    },
    /// Change prices and limits (governed)
    Set {
        /// Keys of the network file with their values, such as prices.gib_day=0.002 timings.grace=14d
        #[arg(required = true, value_name = "KEY=VALUE")]
        settings: Vec<String>,
        #[command(flatten)]
        governor: Governor,
    },
    /// Upgrade the chain's runtime (governed)
    Upgrade {
        /// A Wasm runtime [default: this binary's]
        #[arg(long, value_name = "FILE")]
        runtime: Option<PathBuf>,
        #[command(flatten)]
        governor: Governor,
    },
    /// Print the account of a multisig; needs no chain
    #[command(mut_arg("signers", |arg| arg.required(true)))]
    Multisig(Signers),
    /// Hand the sudo key's power to another account, such as a multisig. It cannot be taken back (governed)
    HandOver {
        /// The new holder
        #[arg(value_parser = parse_account)]
        account: AccountId,
        #[command(flatten)]
        governor: Governor,
    },
}

pub async fn run(common: &Common, command: NetworkCommand) -> anyhow::Result<()> {
    match command {
        NetworkCommand::Init { file, output } => launch::run(common, &file, &output),
        NetworkCommand::Show => show::run(common).await,
        NetworkCommand::RotateKeys => rotate_keys(common).await,
        NetworkCommand::AddValidator { account, governor } => {
            governor.as_root(common, Call::add_validator(&account)).await
        }
        NetworkCommand::RemoveValidator { account, governor } => {
            governor.as_root(common, Call::remove_validator(&account)).await
        }
        NetworkCommand::Set { settings, governor } => {
            let (settings, chain) = (terms::Settings::from_assignments(&settings)?, common.chain().await?);
            let terms = settings.terms(chain.block_time(chain.heads().best).await?)?;
            governor.as_root(common, Call::set_terms(&terms)).await
        }
        NetworkCommand::Upgrade { runtime, governor } => {
            governor.as_root(common, Call::set_code(&govern::runtime(runtime.as_deref())?)).await
        }
        NetworkCommand::Multisig(signers) => {
            let account =
                signers.multisig()?.map(|multisig| multisig.account().to_string()).unwrap_or_default();
            common.print(json!({ "account": account }), || account.clone())
        }
        NetworkCommand::HandOver { account, governor } => {
            governor.sign(common, &common.chain().await?, Call::hand_over_sudo(&account)).await
        }
    }
}

async fn rotate_keys(common: &Common) -> anyhow::Result<()> {
    let (key, chain) = (common.key()?, common.chain().await?);
    let (call, public) = chain.rotate_session_keys(&key).await?;
    let block = chain.submit(&key, call, Depth::Final).await?;
    let (account, session) = (key.account().to_string(), chain.session_index(block).await? + 2);
    let json = json!({ "account": account, "sessionKeys": format!("0x{}", hex::encode(public)), "fromSession": session });
    common.print(json, || {
        format!("Account {account} has new session keys, which count from session {session}.")
    })
}
