//! `miner`: its subcommands, and the work of `init` and `run`.

use super::{miner_status, service};
use crate::{
    args::Common,
    output,
    process::{Stop, stdin_closed},
};
use bytesize::ByteSize;
use clap::{Args, Subcommand};
use holdfast_chain::Chain;
use holdfast_miner::{Config, Directory, Miner, Serving};
use holdfast_service::EmbeddedNode;
use holdfast_transfer::Multiaddr;
use serde_json::json;
use std::{ffi::OsString, net::SocketAddr, path::PathBuf};

#[derive(Subcommand)]
pub enum MinerCommand {
    /// Make a miner's directory, with its configuration and keys; needs no chain
    ///
    /// The miner gets a new account, unless you give a key. Fund that account before `miner run`.
    Init(InitArgs),
    /// Run a miner until SIGINT or SIGTERM
    ///
    /// At the start it registers, or updates its capacity and addresses, and the collateral for
    /// that capacity is put on hold.
    Run(RunArgs),
    /// Show a miner's state, proofs, faults, earnings and repairs
    Status(Location),
    /// Hand a miner's fragments over to others, and then free its collateral
    ///
    /// Keep the miner running meanwhile: it must go on proving, and stops by itself at the end. An exit
    /// cannot be called off. Run this again to go on waiting for one.
    Exit {
        #[command(flatten)]
        location: Location,
        /// Return once the exit has begun
        #[arg(long)]
        no_wait: bool,
    },
    /// Say who may use this miner's PDP API, and make their keys and tokens
    #[command(subcommand)]
    Service(service::ServiceCommand),
}

impl MinerCommand {
    pub fn embeds_node(&self) -> bool {
        matches!(self, Self::Run(RunArgs { embedded_node: true, .. }))
    }
}

#[derive(Args)]
pub struct Location {
    /// The miner's directory
    #[arg(short = 'd', long, visible_alias = "dir", value_name = "DIR")]
    pub base_path: PathBuf,
}

#[derive(Args)]
pub struct InitArgs {
    #[command(flatten)]
    location: Location,
    /// How much to offer, such as "500 GiB" or 2TB
    #[arg(long, value_name = "SIZE")]
    capacity: ByteSize,
    /// Take no fragment that would leave less than this free on the disk
    #[arg(long, value_name = "SIZE", default_value = "1GiB")]
    keep_free: ByteSize,
    /// Where to listen. To serve other machines, use /ip4/0.0.0.0/tcp/30400 with --public-address
    #[arg(long, value_name = "MULTIADDR", default_value = "/ip4/127.0.0.1/tcp/30400")]
    listen: Multiaddr,
    /// Where users reach this miner, such as /dns/miner.example/tcp/30400; may be repeated
    #[arg(long, value_name = "MULTIADDR")]
    public_address: Vec<Multiaddr>,
    /// Where to serve /pdp and /piece [default: 127.0.0.1:4702, or any free port if that is taken]
    #[arg(long, value_name = "IP:PORT")]
    http: Option<SocketAddr>,
}

#[derive(Args)]
pub struct RunArgs {
    #[command(flatten)]
    location: Location,
    /// Run a full node in this process, in place of --rpc. Its flags follow --
    #[arg(long)]
    embedded_node: bool,
    /// Flags of `holdfast node`, such as --chain and --bootnodes
    #[arg(last = true, value_name = "NODE_FLAGS", requires = "embedded_node")]
    node_flags: Vec<OsString>,
    /// Stop when standard input closes, so that a miner never outlives the `dev` that started it
    #[arg(long, hide = true)]
    stop_with_stdin: bool,
}

pub async fn run(common: &Common, command: MinerCommand, mut stop: Stop) -> anyhow::Result<()> {
    match command {
        MinerCommand::Init(args) => init(common, args),
        MinerCommand::Service(command) => service::run(common, command),
        MinerCommand::Run(args) => stop.unless(mine(common, args)).await.unwrap_or(Ok(())),
        MinerCommand::Status(location) => {
            stop.or_fail(miner_status::status(common, &location.base_path)).await
        }
        MinerCommand::Exit { location, no_wait } => {
            stop.or_fail(miner_status::exit(common, &location.base_path, !no_wait)).await
        }
    }
}

fn init(common: &Common, args: InitArgs) -> anyhow::Result<()> {
    let config = Config {
        rpc: common.rpc().into(),
        capacity_bytes: args.capacity.as_u64(),
        keep_free_bytes: args.keep_free.as_u64(),
        scrub_bytes_per_second: Config::USUAL_SCRUB_RATE,
        scrub_periods: Config::USUAL_SCRUB_PERIODS,
        listen: args.listen,
        public_addresses: args.public_address,
    };
    let directory = Directory::init(&args.location.base_path, &config, common.suri()?.as_deref())?;
    directory.add_tables(&Serving::template(args.http, None))?;
    let (account, peer) = (directory.account_key.account(), directory.peer_key.public().to_peer_id());
    let path = directory.path.to_string_lossy();
    common.print(json!({ "account": account.to_string(), "peerId": peer.to_string(), "dir": path }), || {
        let path = output::shown(&path);
        format!(
            "Account  {account}\nPeer id  {peer}\n\n\
             Back up {path}/account.key, and fund the account for collateral and fees. Then:\n  \
             holdfast miner run --base-path {path}"
        )
    })
}

async fn mine(common: &Common, args: RunArgs) -> anyhow::Result<()> {
    let directory = Directory::open(&args.location.base_path)?;
    let mut rpc = common.rpc.clone().unwrap_or_else(|| directory.config.rpc.clone());
    let mut node = None;
    if args.embedded_node {
        // The user's flags come later, and so override these.
        let usual =
            ["--base-path".into(), directory.path.join("node").into(), "--rpc-port".into(), "0".into()];
        let started = EmbeddedNode::start(usual.into_iter().chain(args.node_flags))?;
        rpc = format!("ws://127.0.0.1:{}", started.rpc_port()?);
        node = Some(started);
    }
    let work = async {
        let miner =
            Miner::start(directory, Chain::connect(&rpc).await?, common.allow_private_addresses).await?;
        let (account, peer) = (miner.account.to_string(), miner.peer.id.to_string());
        let addresses: Vec<String> = miner.peer.addresses.iter().map(Multiaddr::to_string).collect();
        let http = &miner.http_url;
        let json =
            json!({ "account": account, "peerId": peer, "addresses": addresses, "rpc": rpc, "http": http });
        common
            .print(json, || format!("Miner {account} is serving at {} and {http}", addresses.join(", ")))?;
        let left = miner.run().await?;
        if left > 0 {
            tracing::warn!("no one has taken {left} of the fragments; keep this directory");
        }
        tracing::info!("the exit is final, and the collateral is free");
        Ok(())
    };
    tokio::select! {
        outcome = work => outcome,
        Some(failure) = async { Some(node.as_mut()?.failure().await) } => Err(failure.into()),
        () = stdin_closed(), if args.stop_with_stdin => Ok(()),
    }
}
