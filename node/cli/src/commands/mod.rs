//! The list of commands, and one module for each group of them.

mod account;
mod dev;
mod encryption;
mod gateway;
mod generate;
mod get;
mod get_folder;
mod hub;
mod list_members;
mod member;
mod miner;
mod miners;
mod network;
mod put;
mod put_folder;
mod quote;
mod remove;
mod space;
mod status;
mod tenants;
mod versions;

use crate::{
    context::{CommonArgs, UsageError},
    process::{ProcessKind, StopSignals},
};
use anyhow::bail;
use clap::Subcommand;
use futures::FutureExt;
use std::ffi::OsString;

#[derive(Subcommand)]
pub enum Command {
    /// Store a file or a folder, as the newest version of its name. Run it again to resume an interrupted upload
    Put(put::PutArgs),
    /// Read a file, a folder or one of its members back, checking every byte against its CID
    Get(get::GetArgs),
    /// Show a file's state, owners and miners, or whether all of a folder is safe
    Status(status::CidArg),
    /// List your files and folders, or the members of a folder
    Ls(versions::ListArgs),
    /// List the versions of a name, the newest first
    Find(versions::FindArgs),
    /// Remove a file or a version of a folder from your account, and free its space; in Transfer, withdraw it
    Rm(status::CidArg),
    /// Remove old versions and what interrupted uploads have left, and rewrite packs that are mostly dead
    Prune(remove::PruneArgs),
    /// Show or buy space, or learn what a file will cost
    #[command(subcommand)]
    Space(space::SpaceCommand),
    /// Print a file's Piece CID; needs no chain
    Cid(put::FileArg),
    /// Print a file's declaration as JSON, for polkadot-js; needs no chain
    Prepare(put::PrepareArgs),
    /// Deliver the fragments of a deal that was declared some other way; needs no key
    Send(put::SendArgs),
    /// Create a key, or show a key's account; needs no chain
    #[command(subcommand)]
    Key(account::KeyCommand),
    /// Show an account's free balance
    Balance(account::BalanceArgs),
    /// Send HOLD to another account
    Transfer(account::TransferArgs),
    /// List the miners
    Miners,
    /// Set up, run, inspect or retire a miner
    #[command(subcommand)]
    Miner(miner::MinerCommand),
    /// Serve stored files at /piece/CID, folders at /files/CID, and the Hub, Xet and S3 APIs, until SIGINT or SIGTERM
    Gateway(gateway::GatewayArgs),
    /// Copy a model or a dataset from another Hugging Face Hub to a gateway
    #[command(subcommand)]
    Hub(hub::HubCommand),
    /// Run a local network on loopback: one validator, its miners and a gateway
    Dev(dev::DevArgs),
    /// Launch a network of your own, and govern it
    #[command(subcommand)]
    Network(network::NetworkCommand),
    /// Print shell completions or the command reference, or write the manual pages
    #[command(subcommand)]
    Generate(generate::GenerateCommand),
    /// Run a chain node; see `holdfast node --help`
    Node {
        #[arg(allow_hyphen_values = true, hide = true)]
        arguments: Vec<OsString>,
    },
}

impl Command {
    pub fn process_kind(&self) -> ProcessKind {
        match self {
            Self::Dev(_) => ProcessKind::Devnet,
            Self::Miner(command) if command.embeds_node() => ProcessKind::ServerWithNode,
            Self::Miner(_) | Self::Gateway(_) => ProcessKind::Server,
            _ => ProcessKind::Client,
        }
    }
}

/// `definition` builds the whole command line, for `generate` to describe.
pub async fn run(
    common: &CommonArgs,
    command: Command,
    mut stop: StopSignals,
    definition: fn() -> clap::Command,
) -> anyhow::Result<()> {
    let work = match command {
        // A signal is the normal way to end these, and not a failure.
        Command::Dev(args) => return dev::run(common, args, stop).await,
        Command::Miner(command) => return miner::run(common, command, stop).await,
        Command::Gateway(args) => {
            return stop.run_until_signal(gateway::run(common, args)).await.unwrap_or(Ok(()));
        }
        Command::Node { .. } => bail!(UsageError("`node` takes its own options, so it must come first")),

        Command::Put(args) => put::put(common, args).boxed_local(),
        Command::Send(args) => put::send(common, args).boxed_local(),
        Command::Prepare(args) => put::prepare(common, args).boxed_local(),
        Command::Cid(args) => put::cid(common, args).boxed_local(),
        Command::Get(args) => get::run(common, args).boxed_local(),
        Command::Status(args) => status::status(common, args).boxed_local(),
        Command::Ls(args) => versions::list(common, args).boxed_local(),
        Command::Find(args) => versions::find(common, args).boxed_local(),
        Command::Rm(args) => remove::remove(common, args).boxed_local(),
        Command::Prune(args) => remove::prune(common, args).boxed_local(),
        Command::Space(command) => space::run(common, command).boxed_local(),
        Command::Key(command) => return account::key(common, command),
        Command::Generate(document) => return generate::run(definition(), document),
        Command::Balance(args) => account::balance(common, args).boxed_local(),
        Command::Transfer(args) => account::transfer(common, args).boxed_local(),
        Command::Network(command) => network::run(common, command).boxed_local(),
        Command::Hub(command) => hub::run(common, command).boxed_local(),
        Command::Miners => miners::list(common).boxed_local(),
    };
    stop.run_or_interrupt(work).await
}
