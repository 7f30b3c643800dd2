//! `dev`.

use crate::{context::CommonArgs, logs, output, process::StopSignals};
use clap::{Args, builder::RangedU64ValueParser};
use holdfast_devnet::{DEFAULT_RPC_PORT, Devnet, DevnetConfig, DevnetInfo};
use holdfast_ipfs::Indexer;
use holdfast_service::DEV_MINERS;
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct DevArgs {
    /// Keep the network's data in this directory, and resume the network if it is already there [default: a
    /// temporary directory]
    #[arg(short = 'd', long, value_name = "DIR")]
    base_path: Option<PathBuf>,
    /// How many miners to run; a file needs 8 [default: 9, or as many as the resumed network had]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(0..=DEV_MINERS as u64))]
    miners: Option<usize>,
    /// Use any free ports for RPC and the gateway, instead of 9944, 8080 and 8333
    #[arg(long)]
    random_ports: bool,
    /// Have the miners announce IPFS content to this indexer, which must be on loopback. The setting is
    /// saved. May be repeated
    #[arg(long = "indexer", value_name = "URL", value_parser = local_indexer)]
    indexers: Vec<Indexer>,
}

fn local_indexer(url: &str) -> Result<Indexer, &'static str> {
    Some(url.parse()?).filter(Indexer::is_loopback).ok_or("a development network dials only loopback")
}

pub async fn run(common: &CommonArgs, args: DevArgs, mut stop: StopSignals) -> anyhow::Result<()> {
    let mut config = DevnetConfig::default();
    config.base_path = args.base_path;
    config.miners = args.miners;
    config.random_ports = args.random_ports;
    config.indexers = args.indexers;
    let mut devnet = Devnet::open(config)?;
    let base_path = devnet.base_path().to_owned();
    let on_ready = |info: DevnetInfo| common.print(&info, || ready_text(&info, &base_path));
    let outcome = stop.run_until_signal(devnet.run(on_ready)).await.unwrap_or(Ok(()));
    devnet.stop_children().await;
    // The SDK logs the end of its own tasks as a failure.
    logs::silence();
    devnet.stop().await;
    outcome
}

fn ready_text(DevnetInfo { rpc, gateway, miners, tokens, s3, .. }: &DevnetInfo, base_path: &Path) -> String {
    let rows = miners
        .iter()
        .map(|miner| [miner.account.clone(), miner.process.pid.to_string(), miner.process.http.clone()]);
    let flag =
        if rpc.ends_with(&format!(":{DEFAULT_RPC_PORT}")) { String::new() } else { format!(" --rpc {rpc}") };
    format!(
        "A development network is running at {rpc}, with its data in {}\n\n{}\n\n\
         The console:\n  {gateway}/\n\n\
         A token for the miners' PDP API:\n  {pdp}\n\n\
         A token for the Xet API at {gateway}:\n  {xet_write}\n\n\
         For the Hugging Face Hub API:\n  export HF_ENDPOINT={gateway}\n  export HF_TOKEN={hub}\n\n\
         For S3:\n  export AWS_ENDPOINT_URL={}\n  export AWS_ACCESS_KEY_ID={}\n  export AWS_SECRET_ACCESS_KEY={}\n\n\
         In another terminal:\n  holdfast put FILE --key //Alice{flag}\n  curl -O {gateway}/piece/CID\n\nCtrl-C stops it.",
        output::escape(&base_path.to_string_lossy()),
        output::table(["MINER", "PID", "HTTP"], rows),
        s3.endpoint,
        s3.access_key,
        s3.secret_key,
        gateway = gateway.http,
        pdp = tokens.pdp,
        hub = tokens.hub,
        xet_write = tokens.xet_write,
    )
}
