//! `gateway`: the console, the bank's files and the Xet API over HTTP, and Xet tokens.

use crate::{
    context::{CommonArgs, UsageError},
    process::stdin_closed,
    replies::gateway::{GatewayReadyReply, XetTokenReply},
};
use anyhow::{bail, ensure};
use clap::{Args, Subcommand};
use holdfast_chain::{Chain, DEFAULT_RPC, redact_url};
use holdfast_client::Client;
use holdfast_gateway::{Config, Directory, Gateway};
use holdfast_util::text::Parsed;
use holdfast_xet::{TokenClaims, TokenScope, refresh_url};
use std::{
    net::SocketAddr,
    path::{Path, PathBuf},
};

#[derive(Args)]
pub struct GatewayArgs {
    #[command(subcommand)]
    command: Option<GatewayCommand>,
    /// The gateway's directory, where config.toml and its keys are written if they are absent. Without one,
    /// it has the default settings and no Xet API
    #[arg(short = 'd', long, visible_alias = "dir", value_name = "DIR", global = true)]
    base_path: Option<PathBuf>,
    /// Where to listen [default: 127.0.0.1:8080, or any free port if that is taken]
    #[arg(long, value_name = "IP:PORT")]
    listen: Option<SocketAddr>,
    /// The file of CIDs to refuse [default: denylist.txt, in the gateway's directory or else this one]
    #[arg(long, value_name = "PATH")]
    denylist: Option<PathBuf>,
    /// Stop when standard input closes, so that a gateway never outlives the `dev` that started it
    #[arg(long, hide = true)]
    stop_with_stdin: bool,
}

#[derive(Subcommand)]
enum GatewayCommand {
    /// Print a token for the Xet API. A running gateway accepts it at once
    Token {
        /// read or write; a write token can read too
        #[arg(long, value_name = "SCOPE", default_value = "read")]
        scope: TokenScope,
        /// How long the token is valid
        #[arg(long, value_name = "TIME", default_value = "30d")]
        expires_in: humantime::Duration,
    },
}

pub async fn run(common: &CommonArgs, args: GatewayArgs) -> anyhow::Result<()> {
    match (&args.command, &args.base_path) {
        (None, _) => serve(common, args).await,
        (Some(GatewayCommand::Token { scope, expires_in }), Some(dir)) => {
            token(common, dir, TokenClaims::expiring_in(*scope, **expires_in))
        }
        (Some(_), None) => bail!(UsageError("give the gateway's directory with -d DIR")),
    }
}

async fn serve(common: &CommonArgs, args: GatewayArgs) -> anyhow::Result<()> {
    let mut config = args.base_path.as_deref().map(Config::open).transpose()?.unwrap_or_default();
    config.http.listen = args.listen.map(Parsed).or(config.http.listen);
    if let Some(path) = args.denylist {
        ensure!(path.is_file(), "the denylist {path:?} is not there, or is not a file");
        config.http.denylist = path;
    }
    let suri = common.suri()?.filter(|suri| !suri.is_empty());
    let directory = args.base_path.map(|dir| Directory::open(&dir, suri.as_deref())).transpose()?;
    directory.iter().for_each(Directory::warn_if_keys_are_new);
    let account = directory.as_ref().map(|directory| directory.keys.account.account().to_string());
    let rpc = common.rpc.as_deref().or(config.rpc.as_deref()).unwrap_or(DEFAULT_RPC);
    let stop =
        async { if args.stop_with_stdin { stdin_closed().await } else { std::future::pending().await } };
    tokio::pin!(stop);
    let chain = tokio::select! {
        chain = Chain::connect_when_up(rpc) => chain?,
        () = &mut stop => return Ok(()),
    };
    let client = Client::from_chain(chain, common.allow_private_addresses).await?;
    if let Some(directory) = &directory {
        crate::keys::log_if_public(client.chain(), &directory.keys.account).await;
    }
    let gateway = Gateway::start(&config, directory, client)?;
    let http = gateway.url();
    let reply = GatewayReadyReply { http: http.clone(), rpc: redact_url(rpc), account: account.clone() };
    common.print(reply, || match &account {
        Some(account) => {
            format!("The gateway is serving the console, /piece/CID and the Xet API at {http}, with the account {account}")
        }
        None => format!("The gateway is serving the console and /piece/CID at {http}"),
    })?;
    tokio::select! {
        failure = gateway.run() => Err(failure.into()),
        () = &mut stop => Ok(()),
    }
}

fn token(common: &CommonArgs, dir: &Path, claims: TokenClaims) -> anyhow::Result<()> {
    let token = Directory::secret_in(dir)?.token(&claims);
    let url = Config::open(dir)?
        .public_url
        .map(|url| url.0.as_str().into())
        .or_else(|| Directory::last_url_in(dir));
    let refresh_url = url.as_ref().map(|url| refresh_url(url, &token));
    let reply = XetTokenReply { token, scope: claims.scope, exp: claims.expires_at, url, refresh_url };
    common.print(&reply, || reply.token.clone())
}
