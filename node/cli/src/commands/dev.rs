//! `dev`: a validator in this process, and each miner and the gateway in one of its own.

use super::{
    dev_directory::DevDirectory,
    dev_gateway,
    dev_process::DevProcess,
    dev_roles::{self, Services},
};
use crate::{args::Common, logs, output, process::Stop};
use anyhow::anyhow;
use clap::{Args, builder::RangedU64ValueParser};
use futures::future::{join_all, try_join_all};
use holdfast_chain::Chain;
use holdfast_ipfs::Indexer;
use holdfast_service::{DEV_MINERS, EmbeddedNode};
use serde_json::json;
use std::{
    ffi::OsString,
    net::TcpListener,
    path::{Path, PathBuf},
};

const USUAL_PORT: u16 = 9944;

#[derive(Args)]
pub struct DevArgs {
    /// Keep the network's data here, and resume it if it is there [default: a temporary directory]
    #[arg(short = 'd', long, value_name = "DIR")]
    base_path: Option<PathBuf>,
    /// How many miners to run; a file takes 8 [default: 9, or as many as the network had]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(0..=DEV_MINERS as u64))]
    miners: Option<usize>,
    /// Take any free ports for RPC and the gateway, in place of 9944 and 8080
    #[arg(long)]
    random_ports: bool,
    /// Have the miners announce IPFS content to this indexer on loopback, from now on. It may be repeated
    #[arg(long = "indexer", value_name = "URL", value_parser = local_indexer)]
    indexers: Vec<Indexer>,
}

fn local_indexer(url: &str) -> Result<Indexer, &'static str> {
    Some(url.parse()?).filter(Indexer::is_loopback).ok_or("a development network dials only loopback")
}

pub async fn run(common: &Common, args: DevArgs, mut stop: Stop) -> anyhow::Result<()> {
    let temporary;
    let base = match &args.base_path {
        Some(path) => std::path::absolute(path)?,
        None => {
            temporary = tempfile::Builder::new().prefix("holdfast-dev-").tempdir()?;
            temporary.path().into()
        }
    };
    let directory = DevDirectory::lock(&base)?;
    let count = directory.settle_miners(args.miners)?;
    let mut node = start_validator(&base, args.random_ports)?;
    let rpc = format!("ws://127.0.0.1:{}", node.rpc_port()?);
    let services = Services::open(&directory)?;

    // The miners, and then the gateway.
    let mut children = Vec::new();
    let network = async {
        for index in 0..count {
            children.push(dev_roles::miner(directory.miner(index), index, &rpc, &services, &args.indexers)?);
        }
        let chain = Chain::connect(&rpc).await?;
        children.push(dev_gateway::start(directory.gateway(), &chain, &rpc, args.random_ports).await?);
        try_join_all(children.iter_mut().map(DevProcess::ready)).await?;
        let miners = &children[..count];
        wait_for_standing(&chain, miners).await?;
        announce(common, &chain, &rpc, &base, miners, &children[count], &services).await?;
        join_all(children.iter_mut().map(DevProcess::watch)).await;
        std::future::pending().await
    };
    let outcome = tokio::select! {
        biased;
        () = stop.requested() => Ok(()),
        failure = node.failure() => Err(failure.into()),
        outcome = network => outcome,
    };
    join_all(children.into_iter().map(DevProcess::stop)).await;
    // The SDK logs the end of its own tasks as a failure.
    logs::stop();
    node.stop().await;
    outcome
}

fn start_validator(base: &Path, random_ports: bool) -> anyhow::Result<EmbeddedNode> {
    let port = if random_ports { 0 } else { USUAL_PORT };
    // The SDK would quietly take another port, and commands would then reach the wrong network.
    TcpListener::bind(("127.0.0.1", port)).map_err(|error| {
        anyhow!("cannot listen on 127.0.0.1:{port}: {error}; --random-ports takes a free port")
    })?;
    let flags = format!(
        "--dev --rpc-port {port} --listen-addr /ip4/127.0.0.1/tcp/0 \
         --no-mdns --no-telemetry --no-prometheus --base-path"
    );
    Ok(EmbeddedNode::start(flags.split(' ').map(OsString::from).chain([base.join("validator").into()]))?)
}

/// A miner that was dead when the network last ran gets no deals until it has rejoined or made a proof.
/// One that cannot is not waited for beyond three periods.
async fn wait_for_standing(chain: &Chain, ours: &[DevProcess]) -> anyhow::Result<()> {
    let (mut watcher, mut best) = (chain.watch(), chain.heads().best);
    let limit = best.number + 3 * chain.period_blocks(best).await?;
    while best.number < limit {
        let miners = chain.miners(best).await?;
        let mut mine = miners
            .iter()
            .filter(|(account, _)| ours.iter().any(|miner| miner.said("account") == account.to_string()));
        if mine.all(|(_, info)| info.is_in_good_standing() || info.exit_by.is_some()) {
            break;
        }
        best = watcher.next().await?.best;
    }
    Ok(())
}

async fn announce(
    common: &Common,
    chain: &Chain,
    rpc: &str,
    base: &Path,
    miners: &[DevProcess],
    gateway: &DevProcess,
    services: &Services,
) -> anyhow::Result<()> {
    let addresses: Vec<String> = chain.request("system_localListenAddresses", &[]).await?;
    let entry = |child: &DevProcess| json!({ "pid": child.pid, "http": child.said("http"), "dir": child.dir.to_string_lossy() });
    let listed = miners.iter().map(|miner| {
        let mut listed = entry(miner);
        listed["account"] = miner.said("account").into();
        listed
    });
    let ([pdp, pdp_other], [xet_read, xet_write]) = (services.tokens(), dev_gateway::tokens(&gateway.dir)?);
    let json = json!({
        "rpc": rpc,
        "bootNode": addresses.first(),
        "gateway": entry(gateway),
        "miners": listed.collect::<Vec<_>>(),
        "tokens": { "pdp": pdp, "pdpOther": pdp_other, "xetRead": xet_read, "xetWrite": xet_write },
    });
    common.print(json, || {
        let rows = miners.iter().map(|miner| [miner.said("account").into(), miner.pid.to_string(), miner.said("http").into()]);
        let flag =
            if rpc.ends_with(&format!(":{USUAL_PORT}")) { String::new() } else { format!(" --rpc {rpc}") };
        format!(
            "A development network is running at {rpc}, with its data in {}\n\n{}\n\n\
             The console:\n  {gateway}/\n\n\
             A token for the miners' PDP API:\n  {pdp}\n\n\
             A token for the Xet API at {gateway}:\n  {xet_write}\n\n\
             In another terminal:\n  holdfast put FILE --key //Alice{flag}\n  curl -O {gateway}/piece/CID\n\nCtrl-C stops it.",
            output::shown(&base.to_string_lossy()),
            output::table(["MINER", "PID", "HTTP"], rows),
            gateway = gateway.said("http"),
        )
    })
}
