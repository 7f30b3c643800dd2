//! What every command is given: the shared flags, and the connection and the key that they select.

use crate::{keys, logs, output};
use anyhow::bail;
use clap::Args;
use holdfast_chain::{Chain, DEFAULT_RPC, Key};
use holdfast_client::Client;
use std::{fmt, path::PathBuf, sync::OnceLock};

#[derive(Args)]
#[command(next_help_heading = "Common options")]
pub struct CommonArgs {
    /// The RPC address of the node to use [default: ws://127.0.0.1:9944]
    #[arg(long, global = true, value_name = "URL", env = "HOLDFAST_RPC", hide_env_values = true)]
    pub rpc: Option<String>,
    /// Print one JSON value on standard output, and nothing else there
    #[arg(long, global = true)]
    pub json: bool,
    /// Sign with the secret phrase, seed or URI in this file; it takes precedence over --key
    #[arg(long, global = true, value_name = "PATH")]
    key_file: Option<PathBuf>,
    /// Sign with this secret URI, such as //Alice, and not a path; other users of the machine can see it
    #[arg(long, global = true, value_name = "SURI", env = "HOLDFAST_KEY", hide_env_values = true)]
    key: Option<String>,
    /// Connect to miners at private and loopback addresses, even if the chain is not a local one
    #[arg(long, global = true)]
    pub allow_private_addresses: bool,
    /// The format of the log on standard error
    #[arg(long, global = true, value_name = "FORMAT", env = logs::FORMAT_VARIABLE, default_value = "text")]
    pub log_format: logs::LogFormat,
    /// The key that the command has asked for, if it has.
    #[arg(skip)]
    used_key: OnceLock<Key>,
}

impl CommonArgs {
    pub fn rpc(&self) -> &str {
        self.rpc.as_deref().unwrap_or(DEFAULT_RPC)
    }

    /// Connects, and warns if the command has taken a [key](Self::key) that is unsafe on this network.
    pub async fn chain(&self) -> anyhow::Result<Chain> {
        let chain = Chain::connect(self.rpc()).await?;
        self.warn_of_public_key(&chain).await;
        Ok(chain)
    }

    pub async fn client(&self) -> anyhow::Result<Client> {
        let client = Client::connect(self.rpc(), self.allow_private_addresses).await?;
        self.warn_of_public_key(client.chain()).await;
        Ok(client)
    }

    /// For a command that takes its key only after it has connected.
    pub async fn warn_of_public_key(&self, chain: &Chain) {
        if let Some(key) = self.used_key.get()
            && let Some(warning) = keys::public_key_warning(chain, key).await
        {
            output::note(format_args!("warning: {warning}"));
        }
    }

    pub fn suri(&self) -> anyhow::Result<Option<String>> {
        if let Some(path) = &self.key_file {
            keys::check_not_a_secret(path)?;
            return Ok(Some(Key::suri_in_file(path)?));
        }
        if let Some(suri) = &self.key {
            keys::check_not_a_path(suri)?;
        }
        Ok(self.key.clone())
    }

    pub fn key(&self) -> anyhow::Result<Key> {
        match self.suri()? {
            Some(suri) => {
                let key = Key::from_suri(&suri)?;
                Ok(self.used_key.get_or_init(|| key).clone())
            }
            None => bail!(UsageError(
                "this command needs a key: give --key-file PATH or --key SURI, or set HOLDFAST_KEY"
            )),
        }
    }
}

/// A command that has ended, and has done only a part of what was asked. Its transactions need no mention.
#[derive(Debug)]
pub struct PartialFailure(pub String);

impl fmt::Display for PartialFailure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for PartialFailure {}

/// Wrong usage that the parser cannot detect. `main` reports it as the parser would, with exit status 2.
#[derive(Debug)]
pub struct UsageError(pub &'static str);

impl fmt::Display for UsageError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

impl std::error::Error for UsageError {}
