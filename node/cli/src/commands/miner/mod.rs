//! `miner`: its subcommands, and the work of `init`, `register` and `run`.

mod directory;
mod disks;
mod exit;
mod service;
mod status;

use super::account::parse_account;
use crate::{
    context::CommonArgs,
    keys, output,
    process::{StopSignals, stdin_closed},
    replies::miner::{MinerInitReply, MinerReadyReply, MinerSummary, RegisterReply},
};
use bytesize::ByteSize;
use clap::{Args, Subcommand};
use directory::{
    MinerDirArg, describe_unbonding, hot_key, miner_details, miner_info, open_and_connect, owner_key,
};
use holdfast_chain::{AccountId, Chain, redact_url};
use holdfast_miner::{Config, Directory, FailureDomain, HttpConfig, Miner, registration, standing};
use holdfast_primitives::views::MinerState;
use holdfast_service::EmbeddedNode;
use holdfast_transfer::Multiaddr;
use std::{ffi::OsString, net::SocketAddr};

#[derive(Subcommand)]
pub enum MinerCommand {
    /// Create a miner's directory, with its configuration and keys; needs no chain
    ///
    /// The miner gets a new account, unless you give a key or --account. Fund that account before `miner run`.
    Init(InitArgs),
    /// Record the miner's capacity, addresses, failure domain and hot key on chain, and top up its collateral
    ///
    /// It signs with the account's key: account.key in the directory, or else the one that you give. A miner
    /// that has account.key does all this by itself.
    Register {
        #[command(flatten)]
        dir: MinerDirArg,
        /// Create a hot key, replacing any that the miner has; stop the miner first
        #[arg(long)]
        new_hot_key: bool,
        /// Rejoin after a termination even if a proof could still resume the miner, as when its disks are lost
        #[arg(long)]
        rejoin: bool,
    },
    /// Run a miner until SIGINT or SIGTERM
    ///
    /// If it has the account's key, it first registers, or updates its capacity, addresses and failure domain,
    /// and the collateral for that capacity is put on hold.
    Run(RunArgs),
    /// Show a miner's state, proofs, earnings and repairs, and diagnose it
    Status(status::StatusArgs),
    /// List, add, drain, move or remove a miner's disks
    #[command(subcommand)]
    Disk(disks::DiskCommand),
    /// Rebuild the index of each disk from its files, and compare it with the chain; stop the miner first
    ///
    /// It hashes every piece, and deletes one that does not match its name.
    Reindex(MinerDirArg),
    /// Hand a miner's fragments over to others, and then unbond its collateral
    ///
    /// Keep the miner running meanwhile: it must keep proving, and stops by itself at the end. An exit
    /// cannot be cancelled, so try --dry-run first. At the end, the hot key's funds go back to the account.
    /// Run this again to resume waiting for an exit.
    Exit {
        #[command(flatten)]
        dir: MinerDirArg,
        /// Return once the exit has begun
        #[arg(long)]
        no_wait: bool,
        /// Show what the exit would do, and whether enough miners would remain, and change nothing
        #[arg(long)]
        dry_run: bool,
    },
    /// Manage the services that may use this miner's PDP API, and create their keys and tokens
    #[command(subcommand)]
    Service(service::ServiceCommand),
}

impl MinerCommand {
    pub fn embeds_node(&self) -> bool {
        matches!(self, Self::Run(RunArgs { embedded_node: true, .. }))
    }
}

#[derive(Args)]
pub struct InitArgs {
    #[command(flatten)]
    dir: MinerDirArg,
    /// How much storage to offer, such as "500 GiB" or 2TB
    #[arg(long, value_name = "SIZE")]
    capacity: ByteSize,
    /// Refuse any fragment that would leave less than this free on the disk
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
    /// What this miner would fail together with, such as acme/fra-1. Give the same name to all miners that
    /// share a machine, a site or an operator, and the chain spreads each file beyond them
    #[arg(long, value_name = "NAME")]
    domain: Option<FailureDomain>,
    /// Keep this account's key off the machine: create a hot key for it, which can sign only routine
    /// transactions such as proofs
    #[arg(long, value_name = "ACCOUNT", value_parser = parse_account)]
    account: Option<AccountId>,
}

#[derive(Args)]
pub struct RunArgs {
    #[command(flatten)]
    dir: MinerDirArg,
    /// Run a full node in this process, instead of using --rpc. Its flags follow --
    #[arg(long)]
    embedded_node: bool,
    /// Flags of `holdfast node`, such as --chain and --bootnodes
    #[arg(last = true, value_name = "NODE_FLAGS", requires = "embedded_node")]
    node_flags: Vec<OsString>,
    /// Stop when standard input closes, so that a miner never outlives the `dev` that started it
    #[arg(long, hide = true)]
    stop_with_stdin: bool,
}

pub async fn run(common: &CommonArgs, command: MinerCommand, mut stop: StopSignals) -> anyhow::Result<()> {
    match command {
        MinerCommand::Init(args) => init(common, args),
        MinerCommand::Service(command) => service::run(common, command),
        MinerCommand::Disk(command) => disks::run(common, command),
        MinerCommand::Reindex(dir) => stop.run_or_interrupt(disks::reindex(common, &dir.base_path)).await,
        MinerCommand::Register { dir, new_hot_key, rejoin } => {
            stop.run_or_interrupt(register(common, dir, new_hot_key, rejoin)).await
        }
        MinerCommand::Run(args) => stop.run_until_signal(run_miner(common, args)).await.unwrap_or(Ok(())),
        MinerCommand::Status(args) => stop.run_or_interrupt(status::run(common, args)).await,
        MinerCommand::Exit { dir, dry_run: true, .. } => {
            stop.run_or_interrupt(exit::dry_run(common, &dir.base_path)).await
        }
        MinerCommand::Exit { dir, no_wait, dry_run: false } => {
            stop.run_or_interrupt(exit::run(common, &dir.base_path, !no_wait)).await
        }
    }
}

fn init(common: &CommonArgs, args: InitArgs) -> anyhow::Result<()> {
    let config = Config {
        rpc: common.rpc().into(),
        capacity_bytes: args.capacity.as_u64(),
        keep_free_bytes: args.keep_free.as_u64(),
        scrub_bytes_per_second: Config::DEFAULT_SCRUB_RATE,
        scrub_periods: Config::DEFAULT_SCRUB_PERIODS,
        listen: args.listen,
        public_addresses: args.public_address,
    };
    let directory = match &args.account {
        Some(account) => Directory::init_with_hot_key(&args.dir.base_path, &config, account)?,
        None => Directory::init(&args.dir.base_path, &config, common.suri()?.as_deref())?,
    };
    if let Some(domain) = &args.domain {
        directory.set_domain(domain)?;
    }
    directory.add_tables(&HttpConfig::template(args.http, None))?;
    let (account, peer, hot_key) =
        (directory.account()?, directory.peer_key.public().to_peer_id(), hot_key(&directory)?);
    let path = directory.path.to_string_lossy();
    let reply = MinerInitReply {
        account: account.to_string(),
        hot_key: hot_key.clone(),
        peer_id: peer.to_string(),
        domain: args.domain.map(|domain| domain.to_string()),
        dir: path.to_string(),
    };
    common.print(reply, || {
        let path = output::escape(&path);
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

async fn register(
    common: &CommonArgs,
    dir: MinerDirArg,
    new_hot_key: bool,
    rejoin: bool,
) -> anyhow::Result<()> {
    let (mut directory, chain) = open_and_connect(common, &dir.base_path).await?;
    let owner = owner_key(common, &directory)?;
    keys::log_if_public(&chain, &owner).await;
    registration::register(&mut directory, &chain, &owner, new_hot_key).await?;
    let (account, hot_key) = (owner.account(), hot_key(&directory)?);
    let mut info = miner_info(&chain, &account).await?;
    if info.state == MinerState::Terminated && info.exit_by.is_none() {
        if rejoin {
            standing::rejoin(&chain, &owner).await?;
            info = miner_info(&chain, &account).await?;
        } else {
            output::note(
                "warning: the miner is terminated. Run it, and a proof resumes it with the fragments that it \
                 still has. If its disks are lost, add --rejoin",
            );
        }
    }
    let reply = RegisterReply { miner: MinerSummary::new(&account, &info), hot_key: hot_key.clone() };
    common.print(reply, || {
        let signer =
            hot_key.map(|key| format!("\nIts hot key is {key}, so it runs without the account's key."));
        let (capacity, collateral) = (output::size(info.capacity_bytes), output::tokens(info.collateral));
        format!(
            "Miner {account} offers {capacity}, with a collateral of {collateral}.{}",
            signer.unwrap_or_default()
        )
    })
}

async fn run_miner(common: &CommonArgs, args: RunArgs) -> anyhow::Result<()> {
    let directory = Directory::open(&args.dir.base_path)?;
    let mut rpc = common.rpc.clone().unwrap_or_else(|| directory.config.rpc.clone());
    let mut node = None;
    if args.embedded_node {
        // Check before the node writes to its part of the directory.
        directory.check_usable()?;
        // The user's flags come later, and so override these.
        let defaults =
            ["--base-path".into(), directory.path.join("node").into(), "--rpc-port".into(), "0".into()];
        let started = EmbeddedNode::start(defaults.into_iter().chain(args.node_flags))?;
        rpc = format!("ws://127.0.0.1:{}", started.rpc_port()?);
        node = Some(started);
    }
    let work = async {
        let chain = Chain::connect_when_up(&rpc).await?;
        let signer = directory.account_key.clone();
        keys::log_if_public(&chain, &signer).await;
        let miner = Miner::start(directory, chain.clone(), common.allow_private_addresses).await?;
        let reply = MinerReadyReply {
            account: miner.account.to_string(),
            peer_id: miner.peer.id.to_string(),
            addresses: miner.peer.addresses.iter().map(Multiaddr::to_string).collect(),
            rpc: redact_url(&rpc),
            http: miner.http_url.clone(),
        };
        let MinerReadyReply { account, addresses, http, .. } = &reply;
        common
            .print(&reply, || format!("Miner {account} is serving at {} and {http}", addresses.join(", ")))?;
        let account = miner.account;
        let left = miner.run().await?;
        if left > 0 {
            tracing::warn!("no one has taken {left} of the fragments; keep this directory");
        }
        let unbonding = miner_details(chain.best(), &account).await?.unbonding;
        let collateral = unbonding.map_or("the collateral is free".into(), describe_unbonding);
        tracing::info!("the exit is final, and {collateral}");
        if signer.account() != account {
            tracing::info!("keep hot.key until `holdfast miner exit` has returned its funds to the account");
        }
        Ok(())
    };
    tokio::select! {
        outcome = work => outcome,
        Some(failure) = async { Some(node.as_mut()?.failure().await) } => Err(failure.into()),
        () = stdin_closed(), if args.stop_with_stdin => Ok(()),
    }
}
