//! What every command is given: the shared flags, and the connection and the key that they select.

use crate::logs;
use anyhow::bail;
use clap::Args;
use holdfast_chain::{Chain, DEFAULT_RPC, Key};
use holdfast_client::Client;
use std::{fmt, path::PathBuf};

#[derive(Args)]
#[command(next_help_heading = "Common options")]
pub struct CommonArgs {
    /// The RPC address of the node to use [default: ws://127.0.0.1:9944]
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
    /// Connect to miners at private and loopback addresses, even if the chain is not a local one
    #[arg(long, global = true)]
    pub allow_private_addresses: bool,
    /// The format of the log on standard error
    #[arg(long, global = true, value_name = "FORMAT", env = logs::FORMAT_VARIABLE, default_value = "text")]
    pub log_format: logs::LogFormat,
}

impl CommonArgs {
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
            None => bail!(UsageError(
                "this command needs a key: give --key-file PATH or --key SURI, or set HOLDFAST_KEY"
            )),
        }
    }
}

/// Wrong usage that the parser cannot detect. `main` reports it as the parser would, with exit status 2.
#[derive(Debug)]
pub struct UsageError(pub &'static str);

impl fmt::Display for UsageError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

impl std::error::Error for UsageError {}
