//! `gateway`: the console, the bank's files, Xet, the Hub and S3 over HTTP, and the commands for a running gateway.

use super::tenants::{self, BucketCommand, KeyCommand, TenantCommand};
use crate::{
    context::{CommonArgs, UsageError},
    process::stdin_closed,
    replies::gateway::{FlushReply, GatewayReadyReply, XetTokenReply},
};
use anyhow::{Context, bail, ensure};
use clap::{Args, Subcommand};
use holdfast_chain::{Chain, DEFAULT_RPC, redact_url};
use holdfast_client::Client;
use holdfast_gateway::{AdminClient, Config, Directory, Gateway};
use holdfast_objects::admin::{Reply, Request};
use holdfast_util::text::Parsed;
use holdfast_xet::{TokenClaims, TokenScope, refresh_url};
use std::{
    net::SocketAddr,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

/// How long a command waits for a gateway that is starting or recovering.
const PATIENCE: Duration = Duration::from_secs(120);

#[derive(Args)]
pub struct GatewayArgs {
    #[command(subcommand)]
    command: Option<GatewayCommand>,
    /// The gateway's directory, where config.toml and its keys are written if they are absent. Without one,
    /// it has the default settings and no Xet, Hub or S3 API
    #[arg(short = 'd', long, visible_alias = "dir", value_name = "DIR", global = true)]
    base_path: Option<PathBuf>,
    /// Where to listen [default: 127.0.0.1:8080, or any free port if that is taken]
    #[arg(long, value_name = "IP:PORT")]
    listen: Option<SocketAddr>,
    /// Where to listen for S3 [default: 127.0.0.1:8333, or any free port if that is taken]
    #[arg(long, value_name = "IP:PORT", requires = "base_path")]
    s3_listen: Option<SocketAddr>,
    /// The file of CIDs to refuse [default: denylist.txt, in the gateway's directory or else this one]
    #[arg(long, value_name = "PATH")]
    denylist: Option<PathBuf>,
    /// Stop when standard input closes, so that a gateway never outlives the `dev` that started it
    #[arg(long, hide = true)]
    stop_with_stdin: bool,
    /// A tenant that is there from the start, for `dev`
    #[arg(long, hide = true, num_args = 3, value_names = ["NAME", "ACCESS_KEY", "SECRET_KEY"])]
    seed_tenant: Vec<String>,
}

#[derive(Subcommand)]
enum GatewayCommand {
    /// Print a token for the Hub and Xet APIs. A running gateway accepts it at once
    Token {
        /// read or write; a write token can read too
        #[arg(long, value_name = "SCOPE", default_value = "read")]
        scope: TokenScope,
        /// How long the token is valid
        #[arg(long, value_name = "TIME", default_value = "30d")]
        expires_in: humantime::Duration,
        /// Whose token it is. With this, the gateway must be running, and the token can be listed and revoked as a key can
        #[arg(long, value_name = "NAME")]
        tenant: Option<String>,
        /// Limit it to the tenant's model and dataset of this name
        #[arg(long, value_name = "NAME", requires = "tenant", value_parser = holdfast_hub::parse_name)]
        repo: Option<String>,
    },
    /// Add, list and remove the running gateway's tenants, who cannot see each other's data
    #[command(subcommand)]
    Tenant(TenantCommand),
    /// Make, list and revoke its S3 keys
    #[command(subcommand)]
    Key(KeyCommand),
    /// List its S3 buckets, and change their settings
    #[command(subcommand)]
    Bucket(BucketCommand),
    /// Wait until all that the running gateway has acknowledged is final in the bank
    Flush {
        /// How long to keep trying after the bank has first failed it
        #[arg(long, value_name = "TIME", default_value = "10m")]
        retry_for: humantime::Duration,
    },
}

pub async fn run(common: &CommonArgs, mut args: GatewayArgs) -> anyhow::Result<()> {
    let Some(command) = args.command.take() else { return serve(common, args).await };
    let Some(dir) = &args.base_path else { bail!(UsageError("give the gateway's directory with -d DIR")) };
    let request = match command {
        GatewayCommand::Token { scope, expires_in, tenant, repo } => {
            return token(common, dir, TokenClaims::expiring_in(scope, *expires_in), tenant, repo).await;
        }
        GatewayCommand::Flush { retry_for } => {
            return flush(common, &AdminClient::new(dir, *retry_for)).await;
        }
        GatewayCommand::Tenant(command) => command.into(),
        GatewayCommand::Key(command) => command.into(),
        GatewayCommand::Bucket(command) => command.into(),
    };
    tenants::run(common, &AdminClient::new(dir, PATIENCE), request).await
}

async fn flush(common: &CommonArgs, gateway: &AdminClient) -> anyhow::Result<()> {
    let started = Instant::now();
    gateway.flush().await?;
    let reply = FlushReply { flushed: true, seconds: started.elapsed().as_secs_f64() };
    common.print(reply, || "All that the gateway has acknowledged is final in the bank.".into())
}

async fn serve(common: &CommonArgs, args: GatewayArgs) -> anyhow::Result<()> {
    let mut config = args.base_path.as_deref().map(Config::open).transpose()?.unwrap_or_default();
    config.http.listen = args.listen.map(Parsed).or(config.http.listen);
    config.s3.listen = args.s3_listen.map(Parsed).or(config.s3.listen);
    config.objects.seed_tenants = args.seed_tenant.as_chunks().0.into();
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
    let (http, s3) = (gateway.url(), gateway.s3_url());
    let reply = GatewayReadyReply {
        http: http.clone(),
        rpc: redact_url(rpc),
        account: account.clone(),
        s3: s3.clone(),
    };
    common.print(reply, || match account.zip(s3) {
        Some((account, s3)) => {
            format!("The gateway is serving the console, /piece/CID, and the Hub and Xet APIs at {http}, with the account {account}\nIt is serving S3 at {s3}")
        }
        None => format!("The gateway is serving the console and /piece/CID at {http}"),
    })?;
    tokio::select! {
        failure = gateway.run() => Err(failure.into()),
        () = &mut stop => Ok(()),
    }
}

async fn token(
    common: &CommonArgs,
    dir: &Path,
    claims: TokenClaims,
    tenant: Option<String>,
    repo: Option<String>,
) -> anyhow::Result<()> {
    let token = match tenant {
        None => Directory::secret_in(dir)?.token(&claims),
        Some(tenant) => {
            let (read_only, expires_at) = (claims.scope == TokenScope::Read, Some(claims.expires_at));
            let request =
                Request::AddCredential { tenant, is_token: true, read_only, bucket: repo, expires_at };
            let Reply::Credentials(mut rows) = AdminClient::new(dir, PATIENCE).command(&request).await?
            else {
                bail!("the gateway made no token");
            };
            rows.pop().and_then(|row| row.token).context("the gateway made no token")?
        }
    };
    let url = Config::open(dir)?
        .public_url
        .map(|url| url.0.as_str().into())
        .or_else(|| Directory::last_url_in(dir));
    let refresh_url = url.as_ref().map(|url| refresh_url(url, &token));
    let reply = XetTokenReply { token, scope: claims.scope, exp: claims.expires_at, url, refresh_url };
    common.print(&reply, || reply.token.clone())
}
