//! `gateway`: the bank's files over HTTP.

use crate::{args::Common, process::stdin_closed};
use clap::Args;
use holdfast_chain::{DEFAULT_RPC, text::Parsed};
use holdfast_client::Client;
use holdfast_gateway::{Config, Gateway};
use serde_json::json;
use std::{net::SocketAddr, path::PathBuf};

#[derive(Args)]
pub struct GatewayArgs {
    /// The gateway's directory, where config.toml is written if it is absent [default: none, and the usual settings]
    #[arg(short = 'd', long, visible_alias = "dir", value_name = "DIR")]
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

pub async fn run(common: &Common, args: GatewayArgs) -> anyhow::Result<()> {
    let mut config = args.base_path.as_deref().map(Config::open).transpose()?.unwrap_or_default();
    config.http.listen = args.listen.map(Parsed).or(config.http.listen);
    if let Some(path) = args.denylist {
        anyhow::ensure!(path.is_file(), "the denylist {path:?} is not there, or is not a file");
        config.http.denylist = path;
    }
    let rpc = common.rpc.as_deref().or(config.rpc.as_deref()).unwrap_or(DEFAULT_RPC);
    let gateway = Gateway::start(&config, Client::connect(rpc, common.allow_private_addresses).await?)?;
    let http = gateway.url();
    common.print(json!({ "http": http, "rpc": rpc }), || {
        format!("The gateway is serving at {http}/piece/CID")
    })?;
    tokio::select! {
        failure = gateway.run() => Err(failure.into()),
        () = stdin_closed(), if args.stop_with_stdin => Ok(()),
    }
}
