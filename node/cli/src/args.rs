//! The command line: the flags that all commands share, and the list of commands.

use crate::{
    commands::{account, dev, encryption, files, gateway, generate, get, miner, network, put, space},
    logs,
};
use clap::{Args, CommandFactory, Parser, Subcommand, error::ErrorKind};
use holdfast_chain::{Chain, DEFAULT_RPC, Key};
use holdfast_client::Client;
use std::{ffi::OsString, fmt::Display, path::PathBuf};

pub const VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), " (", env!("HOLDFAST_COMMIT"), ")");

const EXAMPLES: &str = "\
Examples:
  holdfast dev                            start a local network
  holdfast put photo.jpg --key //Alice    store a file, and print its CID
  holdfast get CID -o copy.jpg            read it back

Everything stored is public: anyone can read a file by its CID. Use put --encrypt for what is private.
Exit status: 0 done, 1 failed, 2 wrong usage.";

/// Stores files on a Holdfast network, erasure-coded across miners.
#[derive(Parser)]
#[command(name = "holdfast", version = VERSION, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// The node to use [default: ws://127.0.0.1:9944]
    #[arg(long, global = true, value_name = "URL", env = "HOLDFAST_RPC")]
    pub rpc: Option<String>,
    /// Print one JSON value on standard output, and nothing else there
    #[arg(long, global = true)]
    pub json: bool,
    /// Sign with the secret phrase, seed or URI in this file; it takes precedence over --key
    #[arg(long, global = true, value_name = "PATH")]
    key_file: Option<PathBuf>,
    /// Sign with this secret URI, such as //Alice; other users of the machine can see it
    #[arg(long, global = true, value_name = "SURI", env = "HOLDFAST_KEY", hide_env_values = true)]
    key: Option<String>,
    /// Dial miners at private and loopback addresses, even if the chain is not a local one
    #[arg(long, global = true)]
    pub allow_private_addresses: bool,
    /// How to write the log on standard error
    #[arg(long, global = true, value_name = "FORMAT", env = logs::FORMAT_VARIABLE, default_value = "text")]
    pub log_format: logs::Format,
}

#[derive(Subcommand)]
pub enum Command {
    /// Store a file. Run it again to resume one that was interrupted
    Put(put::PutArgs),
    /// Read a file back, checking every byte against its CID
    Get(get::GetArgs),
    /// Show a file's state, owners and miners
    Status(files::CidArg),
    /// List your files
    Ls(encryption::IdentityArg),
    /// Give up a file and free its space; in Transfer, withdraw the declaration
    Rm(files::CidArg),
    /// Show or buy space
    #[command(subcommand)]
    Space(space::SpaceCommand),
    /// Print a file's Piece CID; needs no chain
    Cid(put::FileArg),
    /// Print a file's declaration as JSON, for polkadot-js; needs no chain
    Prepare(put::PrepareArgs),
    /// Deliver the fragments of a deal that was declared some other way; needs no key
    Send(put::SendArgs),
    /// Make a key, or show the account of one; needs no chain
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
    /// Serve the bank's files at /piece/CID, and the Xet API, until SIGINT or SIGTERM
    Gateway(gateway::GatewayArgs),
    /// Run a local network on loopback: one validator, its miners and a gateway
    Dev(dev::DevArgs),
    /// Launch a network of your own, and govern it
    #[command(subcommand)]
    Network(network::NetworkCommand),
    /// Print shell completions or the command reference, or write the manual pages
    #[command(subcommand)]
    Generate(generate::Document),
    /// Run a chain node; see `holdfast node --help`
    Node {
        #[arg(allow_hyphen_values = true, hide = true)]
        arguments: Vec<OsString>,
    },
}

impl Common {
    pub fn rpc(&self) -> &str {
        self.rpc.as_deref().unwrap_or(DEFAULT_RPC)
    }

    pub async fn chain(&self) -> anyhow::Result<Chain> {
        Ok(Chain::connect(self.rpc()).await?)
    }

    pub async fn client(&self) -> anyhow::Result<Client> {
        Ok(Client::connect(self.rpc(), self.allow_private_addresses).await?)
    }

    pub fn suri(&self) -> anyhow::Result<Option<String>> {
        Ok(self.key_file.as_deref().map(Key::suri_in_file).transpose()?.or_else(|| self.key.clone()))
    }

    pub fn key(&self) -> anyhow::Result<Key> {
        match self.suri()? {
            Some(suri) => Ok(Key::from_suri(&suri)?),
            None => wrong_usage(
                "this command needs a key: give --key-file PATH or --key SURI, or set HOLDFAST_KEY",
            ),
        }
    }
}

/// Exits with status 2, as the parser does.
pub fn wrong_usage(message: impl Display) -> ! {
    Cli::command().error(ErrorKind::InvalidValue, message).exit()
}
