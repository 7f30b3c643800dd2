//! `network`: launching a chain, and governing it.

mod faults;
mod init;
mod operators;
mod places;
mod settings;
mod show;
mod sudo;

use super::account::parse_account;
use crate::{
    context::CommonArgs,
    replies::{account::AccountReply, network::RotateKeysReply},
};
use anyhow::ensure;
use clap::Subcommand;
use holdfast_chain::{AccountId, Call, Confirmation};
use holdfast_miner::FailureDomain;
use operators::OperatorArgs;
use std::path::{Path, PathBuf};
use sudo::{MultisigArgs, SudoArgs};

#[derive(Subcommand)]
pub enum NetworkCommand {
    /// Create a new network's keys and chain spec from a TOML file; needs no chain
    Init {
        /// The network file
        file: PathBuf,
        /// The directory to write them to; it must be new or empty
        #[arg(short, long, value_name = "DIR")]
        output: PathBuf,
    },
    /// Show the best and final blocks, the runtime, the sudo key, what each validator is doing, and the settings
    Show,
    /// Give a validator new session keys, which take effect in the session after the next
    ///
    /// Run it against the validator's own node, with the key of its account. The node generates and stores the keys.
    RotateKeys,
    /// Make an account a validator, once it has run rotate-keys (needs the sudo key)
    AddValidator {
        /// The validator's account
        #[arg(value_parser = parse_account)]
        account: AccountId,
        #[command(flatten)]
        sudo: SudoArgs,
    },
    /// Remove a validator, at the end of the next session (needs the sudo key)
    RemoveValidator {
        /// The validator's account
        #[arg(value_parser = parse_account)]
        account: AccountId,
        #[command(flatten)]
        sudo: SudoArgs,
    },
    /// Admit accounts as miners, for a network that sets safeguards.listed_operators_only (needs the sudo key)
    AddOperator {
        /// Also put them in this failure domain, as fix-domain does
        #[arg(long, value_name = "NAME")]
        domain: Option<FailureDomain>,
        #[command(flatten)]
        operators: OperatorArgs,
    },
    /// Take accounts off the list of operators (needs the sudo key)
    ///
    /// Under safeguards.listed_operators_only, their miners keep what they hold, and get nothing new.
    RemoveOperator(OperatorArgs),
    /// Put miners in a failure domain that they cannot change (needs the sudo key)
    ///
    /// It counts in later uploads and repairs. Fragments that are stored already do not move.
    FixDomain {
        /// The domain, such as the name of the company that runs them
        #[arg(long, value_name = "NAME")]
        domain: FailureDomain,
        #[command(flatten)]
        operators: OperatorArgs,
    },
    /// Clear miners' failure domains, and let them declare their own (needs the sudo key)
    FreeDomain(OperatorArgs),
    /// Forgive missed proofs for a time, such as during an outage of the chain (needs the sudo key)
    ///
    /// It replaces any earlier pause. No silent miner is terminated meanwhile, so its fragments are not repaired.
    PauseFaults(faults::PauseArgs),
    /// End a pause of faults (needs the sudo key)
    ResumeFaults(SudoArgs),
    /// Give each safeguard that is off its recommended value, as after an upgrade (needs the sudo key)
    ///
    /// Safeguards that are on keep their values.
    EnableSafeguards {
        /// Include the check of reports. Upgrade every miner first: an older one fails the check, and is fined
        #[arg(long)]
        check_reports: bool,
        #[command(flatten)]
        sudo: SudoArgs,
    },
    /// Change prices, limits and safeguards, all or none (needs the sudo key)
    Set {
        /// Keys of the network file with their values, such as prices.gib_day=0.002 safeguards.unbonding=14d
        #[arg(required = true, value_name = "KEY=VALUE")]
        settings: Vec<String>,
        #[command(flatten)]
        sudo: SudoArgs,
    },
    /// Upgrade the chain's runtime (needs the sudo key)
    Upgrade {
        /// A Wasm runtime [default: this binary's]
        #[arg(long, value_name = "FILE")]
        runtime: Option<PathBuf>,
        #[command(flatten)]
        sudo: SudoArgs,
    },
    /// Print the account of a multisig; needs no chain
    #[command(mut_arg("signers", |arg| arg.required(true)))]
    Multisig(MultisigArgs),
    /// Make another account, such as a multisig, the sudo key. You cannot undo this (needs the sudo key)
    HandOver {
        /// The new sudo account
        #[arg(value_parser = parse_account)]
        account: AccountId,
        #[command(flatten)]
        sudo: SudoArgs,
    },
}

pub async fn run(common: &CommonArgs, command: NetworkCommand) -> anyhow::Result<()> {
    match command {
        NetworkCommand::Init { file, output } => init::run(common, &file, &output),
        NetworkCommand::Show => show::run(common).await,
        NetworkCommand::RotateKeys => rotate_keys(common).await,
        NetworkCommand::AddValidator { account, sudo } => {
            sudo.submit_as_root(common, Call::add_validator(&account)).await
        }
        NetworkCommand::RemoveValidator { account, sudo } => {
            sudo.submit_as_root(common, Call::remove_validator(&account)).await
        }
        NetworkCommand::AddOperator { domain, operators } => {
            operators.change(common, Some(true), domain.as_ref().map(|domain| Some(domain.as_str()))).await
        }
        NetworkCommand::RemoveOperator(operators) => operators.change(common, Some(false), None).await,
        NetworkCommand::FixDomain { domain, operators } => {
            operators.change(common, None, Some(Some(domain.as_str()))).await
        }
        NetworkCommand::FreeDomain(operators) => operators.change(common, None, Some(None)).await,
        NetworkCommand::PauseFaults(args) => faults::pause(common, args).await,
        NetworkCommand::ResumeFaults(sudo) => sudo.submit_as_root(common, Call::pause_faults(0)).await,
        NetworkCommand::EnableSafeguards { check_reports, sudo } => {
            settings::enable_safeguards(common, check_reports, &sudo).await
        }
        NetworkCommand::Set { settings, sudo } => settings::set(common, &settings, &sudo).await,
        NetworkCommand::Upgrade { runtime, sudo } => upgrade(common, runtime.as_deref(), &sudo).await,
        NetworkCommand::Multisig(signers) => {
            let account =
                signers.multisig()?.map(|multisig| multisig.account().to_string()).unwrap_or_default();
            common.print(AccountReply { account: account.clone() }, || account)
        }
        NetworkCommand::HandOver { account, sudo } => {
            sudo.submit(common, &common.chain().await?, Call::set_sudo_key(&account)).await
        }
    }
}

async fn upgrade(common: &CommonArgs, runtime: Option<&Path>, sudo: &SudoArgs) -> anyhow::Result<()> {
    let (wasm, chain) = (sudo::read_runtime(runtime)?, common.chain().await?);
    let (running, own) = (chain.best().spec_version().await?, holdfast_service::runtime_version());
    // Only the chain can tell the version of a runtime in a file.
    ensure!(
        runtime.is_some() || own > running,
        "there is nothing to upgrade: the chain already runs version {running}, and this holdfast has version \
         {own}; install a newer one, or give --runtime FILE"
    );
    sudo.submit_all_as_root(common, &chain, &[Call::set_code(&wasm)]).await
}

async fn rotate_keys(common: &CommonArgs) -> anyhow::Result<()> {
    let (key, chain) = (common.key()?, common.chain().await?);
    let (call, public) = chain.rotate_session_keys(&key).await?;
    let block = chain.submit(&key, call, Confirmation::Final).await?;
    let (account, session) = (key.account().to_string(), chain.at(block).session_index().await? + 2);
    let reply = RotateKeysReply {
        account: account.clone(),
        session_keys: format!("0x{}", hex::encode(public)),
        from_session: session,
    };
    common.print(reply, || {
        format!("Account {account} has new session keys, which count from session {session}.")
    })
}
