//! `miner`: its subcommands, and the work of `init`, `register` and `run`.

use super::{account::parse_account, miner_disks, miner_status, service};
use crate::{
    args::Common,
    output,
    process::{Stop, stdin_closed},
};
use bytesize::ByteSize;
use clap::{Args, Subcommand};
use holdfast_chain::{AccountId, Chain};
use holdfast_miner::{Config, Directory, Miner, Serving, registration};
use holdfast_service::EmbeddedNode;
use holdfast_transfer::Multiaddr;
use serde_json::json;
use std::{ffi::OsString, net::SocketAddr, path::PathBuf};

#[derive(Subcommand)]
pub enum MinerCommand {
    /// Make a miner's directory, with its configuration and keys; needs no chain
    ///
    /// The miner gets a new account, unless you give a key or --account. Fund that account before `miner run`.
    Init(InitArgs),
    /// Put the miner's capacity, addresses and hot key on chain, and make its collateral whole
    ///
    /// It signs with the account's key: account.key in the directory, or else the one that you give. A miner
    /// that has account.key does all this by itself.
    Register {
        #[command(flatten)]
        location: Location,
        /// Make a hot key, in place of any that the miner has; stop the miner first
        #[arg(long)]
        new_hot_key: bool,
    },
    /// Run a miner until SIGINT or SIGTERM
    ///
    /// If it has the account's key, it first registers, or updates its capacity and addresses, and the
    /// collateral for that capacity is put on hold.
    Run(RunArgs),
    /// Show a miner's state, proofs, earnings and repairs, and diagnose it
    Status(Location),
    /// List, add, drain, move or remove a miner's disks
    #[command(subcommand)]
    Disk(miner_disks::DiskCommand),
    /// Rebuild the index of each disk from its files, and compare it with the chain; stop the miner first
    ///
    /// It hashes every piece, and deletes one that does not match its name.
    Reindex(Location),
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
    /// Keep this account's key off the machine: make a hot key for it, which can only do the daily work
    #[arg(long, value_name = "ACCOUNT", value_parser = parse_account)]
    account: Option<AccountId>,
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
        MinerCommand::Disk(command) => miner_disks::run(common, command),
        MinerCommand::Reindex(location) => {
            stop.or_fail(miner_disks::reindex(common, &location.base_path)).await
        }
        MinerCommand::Register { location, new_hot_key } => {
            stop.or_fail(register(common, location, new_hot_key)).await
        }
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
    let directory = match &args.account {
        Some(account) => Directory::init_with_hot_key(&args.location.base_path, &config, account)?,
        None => Directory::init(&args.location.base_path, &config, common.suri()?.as_deref())?,
    };
    directory.add_tables(&Serving::template(args.http, None))?;
    let (account, peer, hot_key) =
        (directory.account()?, directory.peer_key.public().to_peer_id(), hot_key(&directory)?);
    let path = directory.path.to_string_lossy();
    let json =
        json!({ "account": account.to_string(), "hotKey": hot_key, "peerId": peer.to_string(), "dir": path });
    common.print(json, || {
        let path = output::shown(&path);
        let next = match &hot_key {
            Some(hot_key) => format!(
                "Hot key  {hot_key}\n\nFund the account for collateral and fees. Then:\n  \
                 holdfast miner register --base-path {path} --key-file ACCOUNT_KEY"
            ),
            None => {
                format!("\nBack up {path}/account.key, and fund the account for collateral and fees. Then:")
            }
        };
        format!("Account  {account}\nPeer id  {peer}\n{next}\n  holdfast miner run --base-path {path}")
    })
}

pub fn hot_key(directory: &Directory) -> anyhow::Result<Option<String>> {
    let signer = directory.account_key.account();
    Ok((signer != directory.account()?).then(|| signer.to_string()))
}

async fn register(common: &Common, location: Location, new_hot_key: bool) -> anyhow::Result<()> {
    let (mut directory, chain) = miner_status::open(common, &location.base_path).await?;
    let owner = miner_status::owner_key(common, &directory)?;
    registration::register(&mut directory, &chain, &owner, new_hot_key).await?;
    let (account, hot_key) = (owner.account(), hot_key(&directory)?);
    let info = miner_status::books(&chain, chain.heads().best, &account).await?;
    let mut json = super::miners::json(&account, &info);
    json["hotKey"] = hot_key.clone().into();
    common.print(json, || {
        let signer =
            hot_key.map(|key| format!("\nIts hot key is {key}, so it runs without the account's key."));
        let (capacity, collateral) = (output::size(info.capacity_bytes), output::tokens(info.collateral));
        format!(
            "Miner {account} offers {capacity}, with a collateral of {collateral}.{}",
            signer.unwrap_or_default()
        )
    })
}

async fn mine(common: &Common, args: RunArgs) -> anyhow::Result<()> {
    let directory = Directory::open(&args.location.base_path)?;
    let mut rpc = common.rpc.clone().unwrap_or_else(|| directory.config.rpc.clone());
    let mut node = None;
    if args.embedded_node {
        // Before the node touches its part of the directory.
        directory.check_usable()?;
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
